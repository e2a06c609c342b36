"""Finding the best posterior mode among many local ones.

A third of the starts come from the modes of a plain HMM, and follow the seed. The others are
random but the same for every seed, since on real data nearly each ends in a mode of its own. They
go through successive halving: each round uses more data, and keeps the better starts.
"""

from dataclasses import dataclass

import numpy as np

from ddhmm_core.data.sessions import Sessions
from ddhmm_core.inference.curvature import Preconditioner
from ddhmm_core.inference.optimizer import Optimizer
from ddhmm_core.inference.posterior import Mode
from ddhmm_core.inference.priors import Prior
from ddhmm_core.inference.starts import Starts
from ddhmm_core.inference.training import sample_of_symbols
from ddhmm_core.util.parallel import on_all_cores
from ddhmm_core.util.progress import Progress, portion, silent, ticker

_RANDOM_SEED = 0
_PLAIN_FINALISTS = 2


@dataclass(frozen=True)
class _Round:
    symbols: float
    legs: tuple[int, ...]
    progress: tuple[float, float]


_FIRST = _Round(30_000, (30,), (0.1, 0.35))
_SECOND = _Round(80_000, (35,), (0.35, 0.55))
_FINAL = _Round(np.inf, (40, 80, 100), (0.55, 1.0))


def search(
    prior: Prior, sessions: Sessions, starts: int, seed: int, progress: Progress = silent
) -> list[Mode]:
    """The modes reached in the last round, the best first."""
    progress("Finding starting points", 0.0)
    source, preconditioner = Starts(prior, sessions), Preconditioner(prior, sessions)

    def optimize_all(vectors: list[np.ndarray], stage: _Round) -> list[Mode]:
        if not vectors:
            return []
        optimizer = Optimizer(prior, sample_of_symbols(sessions, stage.symbols), preconditioner)
        tick = ticker(
            portion(progress, *stage.progress), "Searching for the best fit", len(vectors)
        )

        def run(vector: np.ndarray) -> Mode:
            mode = optimizer(vector, stage.legs)
            tick()
            return mode

        return sorted(on_all_cores(run, vectors), key=lambda mode: -mode.log_density)

    random = 2 * starts // 3
    plain = source.from_plain_hmm(starts - random, np.random.default_rng([seed, 2]))
    vectors = source.random(random, np.random.default_rng(_RANDOM_SEED))
    for stage in (_FIRST, _SECOND):
        vectors = [
            mode.vector for mode in optimize_all(vectors, stage)[: -(-len(vectors) * 3 // 8)]
        ]
    return optimize_all(plain[:_PLAIN_FINALISTS] + vectors, _FINAL)
