"""The log posterior of the free vector, and maximising it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.optimize import minimize

from ddhmm_core.inference.priors import Prior

Density = Callable[[np.ndarray], tuple[float, np.ndarray]]
"""A log density and its gradient."""


@dataclass(frozen=True, eq=False)
class Posterior:
    likelihood: Density
    prior: Prior
    weight: float = 1.0
    """What each session counts for, where the likelihood is that of a sample."""

    def __call__(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        (fit, fit_gradient), (prior, prior_gradient) = self.likelihood(vector), self.prior(vector)
        return self.weight * fit + prior, self.weight * fit_gradient + prior_gradient


@dataclass(frozen=True, eq=False)
class Mode:
    """Where an optimisation stopped."""

    vector: np.ndarray
    log_density: float
    evaluations: int = 0
    starts: int = 1
    """How many starts of a search it stands for."""


def whitening(curvature: np.ndarray) -> np.ndarray:
    """The matrix A for which `A @ z` has covariance `curvature`⁻¹ when z is standard normal."""
    return linalg.lapack.dtrtri(linalg.cholesky(curvature))[0]


def optimize(
    density: Density, vector: np.ndarray, scale: np.ndarray, steps: int, tolerance: float
) -> Mode:
    """L-BFGS in the coordinates that `scale` whitens, until the gradient there is small."""

    def descent(z: np.ndarray) -> tuple[float, np.ndarray]:
        with np.errstate(all="ignore"):
            value, gradient = density(vector + scale @ z)
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return 1e15, np.zeros_like(z)
        return -value, -(gradient @ scale)

    options = {"maxiter": steps, "maxcor": 30, "gtol": tolerance, "ftol": 1e-14}
    found = minimize(descent, np.zeros_like(vector), jac=True, method="L-BFGS-B", options=options)
    return Mode(vector + scale @ found.x, -float(found.fun), found.nfev)
