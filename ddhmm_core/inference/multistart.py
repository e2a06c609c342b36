"""Finding the best posterior mode among many local ones.

Without an exit step, every start fits a plain HMM without covariates, and the full model starts
from the best of those modes. With one, only a third of the starts do, and follow the seed. The
others are random but the same for every seed, since on real data nearly each ends in a mode of its
own. They go through successive halving: each round uses more data, and keeps the better starts.
"""

from dataclasses import dataclass, replace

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

    def optimize_all(points: list[Mode], stage: _Round) -> list[Mode]:
        if not points:
            return []
        optimizer = Optimizer(prior, sample_of_symbols(sessions, stage.symbols), preconditioner)
        tick = ticker(portion(progress, *stage.progress), "Searching for the best fit", len(points))

        def run(point: Mode) -> Mode:
            mode = optimizer(point.vector, stage.legs)
            tick()
            return replace(mode, starts=point.starts)

        return sorted(on_all_cores(run, points), key=lambda mode: -mode.log_density)

    random = 2 * starts // 3 if prior.layout.spec.exit_step else 0
    plain = source.from_plain_hmm(starts - random, np.random.default_rng([seed, 2]))
    vectors = source.random(random, np.random.default_rng(_RANDOM_SEED))
    others = [Mode(vector, -np.inf) for vector in vectors]
    for stage in (_FIRST, _SECOND):
        others = optimize_all(others, stage)[: -(-len(others) * 3 // 8)]
    return optimize_all(plain[:_PLAIN_FINALISTS] + others, _FINAL)
