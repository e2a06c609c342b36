"""How long computations report where they are."""

from collections.abc import Callable
from itertools import count

Progress = Callable[[str, float], None]
"""Called with the stage in plain words and the share of the whole work done, 0 to 1."""


def silent(stage: str, done: float) -> None:
    """Report nothing."""


def portion(progress: Progress, start: float, end: float) -> Progress:
    """Map a step's own 0 to 1 onto its part of a longer job."""
    return lambda stage, done: progress(stage, start + (end - start) * min(done, 1.0))


def ticker(progress: Progress, stage: str, total: int) -> Callable[[], None]:
    """A function to call, from any thread, each time one of `total` tasks is done."""
    done = count(1)
    progress(stage, 0.0)
    return lambda: progress(stage, next(done) / total)
