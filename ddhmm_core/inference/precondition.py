"""Coordinates in which the posterior is round, learnt from a sampler's first draws.

The curvature at the mode understates the spread of rare pages' intercepts, whose tails reach as
far as their prior allows. Unless those directions are stretched, the sampler creeps along them.
"""

import numpy as np
from scipy import linalg

from ddhmm_core.inference.laplace import Laplace
from ddhmm_core.inference.posterior import Density
from ddhmm_core.util.parallel import on_all_cores

_PRIOR_DRAWS = 30
"""The old coordinates count as much as this many draws."""


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = linalg.eigh(matrix)
    return (vectors * values**exponent) @ vectors.T


def reshaped(density: Density, around: Laplace, z: np.ndarray) -> Laplace:
    """A better `around`, from draws `z[draw, coordinate]` of a `density` in its coordinates."""
    count, size = z.shape
    gradients = np.array(on_all_cores(lambda draw: density(draw)[1], z))
    anchor = np.eye(size) * _PRIOR_DRAWS / count
    spread, steepness = np.cov(z.T), np.cov(gradients.T) + anchor

    # Where draws and gradients have one covariance. For a normal posterior this is exact.
    root, inverse_root = _power(steepness, 0.5), _power(steepness, -0.5)
    balanced = inverse_root @ _power(root @ (spread + anchor) @ root, 0.5) @ inverse_root

    # Long tails: directions that are still wider than chance makes them with this few draws.
    whiten = _power(balanced, -0.5)
    variances, directions = linalg.eigh(whiten @ spread @ whiten)
    long = variances > 1.4 * (1 + np.sqrt(size / count)) ** 2
    stretch = (directions * np.sqrt(np.where(long, variances, 1.0))) @ directions.T
    centre = around.mode + around.scale @ z.mean(axis=0)
    return Laplace(centre, around.scale @ _power(balanced, 0.5) @ stretch)
