"""A short run of Hamiltonian Monte Carlo from the mode, for the intervals of a small quick fit.

It moves in the coordinates that whiten the Laplace approximation, so it needs no pilot run. Unlike
NUTS in PyMC, it needs no compiler either, which would take longer than the sampling.
"""

import numpy as np

from ddhmm_core.inference.laplace import Laplace
from ddhmm_core.inference.posterior import Density
from ddhmm_core.util.parallel import on_all_cores
from ddhmm_core.util.progress import Progress, ticker

CHAINS, _WARMUP, _DRAWS = 4, 40, 150
_TARGET_ACCEPT = 0.8
_LONGEST = 16
"""Leapfrog steps in one trajectory."""


def sample_chains(density: Density, around: Laplace, seed: int, progress: Progress) -> np.ndarray:
    """Free vectors, [chain, draw, coordinate]."""
    tick = ticker(progress, "Working out the uncertainty", CHAINS * (_WARMUP + _DRAWS))

    def whitened(z: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = density(around.mode + around.scale @ z)
        return value, gradient @ around.scale

    def chain(number: int) -> list[np.ndarray]:
        rng = np.random.default_rng([seed, 3, number])
        z: np.ndarray = 0.5 * rng.normal(size=len(around.mode))
        step, draws = 0.25, []
        value, gradient = whitened(z)
        for iteration in range(_WARMUP + _DRAWS):
            momentum, size = rng.normal(size=len(z)), step * rng.uniform(0.7, 1.2)
            energy, end, slope = 0.5 * momentum @ momentum - value, z, gradient
            with np.errstate(all="ignore"):
                for _ in range(min(int(rng.uniform(1.5, 3) / size) + 1, _LONGEST)):
                    momentum = momentum + 0.5 * size * slope
                    end = end + size * momentum
                    reached, slope = whitened(end)
                    momentum = momentum + 0.5 * size * slope
                change = float(energy - (0.5 * momentum @ momentum - reached))
            accept = np.exp(min(change, 0.0)) if np.isfinite(change) else 0.0
            if rng.random() < accept:
                z, value, gradient = end, reached, slope
            if iteration < _WARMUP:
                step *= np.exp((accept - _TARGET_ACCEPT) / np.sqrt(iteration + 1))
            else:
                draws.append(z)
            tick()
        return draws

    return around.mode + np.array(on_all_cores(chain, range(CHAINS))) @ around.scale.T


def split_rhat(chains: np.ndarray) -> np.ndarray:
    """[...]: Gelman and Rubin's R-hat of the half chains of `chains[chain, draw, ...]`."""
    halves = np.concatenate(np.split(chains, 2, axis=1))
    n, within = halves.shape[1], halves.var(axis=1, ddof=1).mean(axis=0)
    return np.sqrt((n - 1) / n + halves.mean(axis=1).var(axis=0, ddof=1) / (within + 1e-300))
