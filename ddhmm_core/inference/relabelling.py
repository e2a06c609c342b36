"""Giving states the same numbers in every draw, chain and fit."""

from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from ddhmm_core.model.parameters import Parameters


def matching(reference: np.ndarray, emissions: np.ndarray) -> np.ndarray:
    """For each reference state, the most alike of the other states (Hungarian method).

    Both are [K, symbols]; the distance is Hellinger's.
    """
    return linear_sum_assignment(np.sqrt(reference) @ np.sqrt(emissions).T, maximize=True)[1]


def align(draws: Parameters, reference: Parameters) -> tuple[Parameters, float]:
    """Draws with their states matched to the reference's, and the share that had to change."""
    target = reference.emissions()
    orders = np.array([matching(target, emissions) for emissions in draws.emissions()])
    aligned = draws.map(np.copy)
    for order in np.unique(orders, axis=0):
        which = (orders == order).all(axis=1)
        for name, array in draws[which].relabelled(order).arrays().items():
            aligned.arrays()[name][which] = array
    # The random effect is symmetric about zero, so its sign is a label too.
    flipped = (aligned.spread * reference.spread).sum(axis=(1, 2), keepdims=True) < 0
    aligned = replace(aligned, spread=np.where(flipped, -aligned.spread, aligned.spread))
    return aligned, float((orders != np.arange(len(target))).any(axis=1).mean())


def display_order(values: Parameters) -> np.ndarray:
    """States by the rising shape of their stays, as in the paper, then by their chance of Exit."""
    return np.lexsort((values.emissions()[:, -1], *values.free_stays[1:]))
