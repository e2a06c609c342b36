"""Finding the best posterior mode among many local ones.

There are two kinds of start. Staged starts follow the seed; they grow from a bare HMM, whose best
peaks every seed finds. Scattered starts explore further, and on real data nearly each ends on a
peak of its own, so they are the same for every seed: otherwise the states that an analyst sees
would depend on it. They race in rounds, on more of the data each time, and the better ones go on.
"""

from dataclasses import dataclass

import numpy as np

from ddhmm_core.data.sessions import Sessions
from ddhmm_core.inference.curvature import RoughCurvature
from ddhmm_core.inference.optimizer import Climber
from ddhmm_core.inference.posterior import Peak
from ddhmm_core.inference.priors import Prior
from ddhmm_core.inference.starts import Starts
from ddhmm_core.inference.training import sample_of_symbols
from ddhmm_core.util.parallel import on_all_cores
from ddhmm_core.util.progress import Progress, portion, silent, ticker

_SCATTER_SEED = 0
_STAGED_FINALISTS = 2


@dataclass(frozen=True)
class _Round:
    symbols: float
    legs: tuple[int, ...]
    progress: tuple[float, float]


_HEAT = _Round(30_000, (30,), (0.1, 0.35))
_SEMIFINAL = _Round(80_000, (35,), (0.35, 0.55))
_FINAL = _Round(np.inf, (40, 80, 100), (0.55, 1.0))


def search(
    prior: Prior, sessions: Sessions, starts: int, seed: int, progress: Progress = silent
) -> list[Peak]:
    """The peaks that the finalists reached, the best first. A third of the starts are staged."""
    progress("Finding starting points", 0.0)
    source, rough = Starts(prior, sessions), RoughCurvature(prior, sessions)

    def race(vectors: list[np.ndarray], stage: _Round) -> list[Peak]:
        if not vectors:
            return []
        climber = Climber(prior, sample_of_symbols(sessions, stage.symbols), rough)
        tick = ticker(
            portion(progress, *stage.progress), "Searching for the best fit", len(vectors)
        )

        def run(vector: np.ndarray) -> Peak:
            peak = climber(vector, stage.legs)
            tick()
            return peak

        return sorted(on_all_cores(run, vectors), key=lambda peak: -peak.height)

    scattered = 2 * starts // 3
    staged = source.staged(starts - scattered, np.random.default_rng([seed, 2]))
    vectors = source.scattered(scattered, np.random.default_rng(_SCATTER_SEED))
    for stage in (_HEAT, _SEMIFINAL):
        vectors = [peak.vector for peak in race(vectors, stage)[: -(-len(vectors) * 3 // 8)]]
    return race(staged[:_STAGED_FINALISTS] + vectors, _FINAL)
