"""The normal approximation to the posterior at its mode."""

from dataclasses import dataclass
from itertools import count

import numpy as np

from ddhmm_core.inference.curvature import curvature_rows, made_positive
from ddhmm_core.inference.posterior import Posterior, whitening
from ddhmm_core.progress import Progress

DRAWS = 1000
_CHECKED = ("start", "theta", "c", "mu", "delta", "spread")
_FLOOR = 0.25
"""No direction is taken as more than twice as wide as its prior."""


@dataclass(frozen=True, eq=False)
class Laplace:
    mode: np.ndarray
    scale: np.ndarray
    """`mode + scale @ z` has the approximation's distribution for standard normal z."""

    def draws(self, seed: int, count: int = DRAWS) -> np.ndarray:
        """Free vectors, in pairs on opposite sides of the mode."""
        z = np.random.default_rng([seed, 1]).normal(size=(count // 2, len(self.mode)))
        steps = z @ self.scale.T
        return self.mode + np.stack([steps, -steps], axis=1).reshape(-1, len(self.mode))


def laplace(posterior: Posterior, mode: np.ndarray, progress: Progress) -> Laplace:
    done = count(1)
    hessian = curvature_rows(
        posterior,
        mode,
        np.arange(len(mode)),
        lambda: progress("Working out the uncertainty", next(done) / len(mode)),
    )
    return Laplace(mode, whitening(made_positive(hessian, posterior.prior.curvature, _FLOOR)))
