"""The compiled recursions of the M3PP. Arrays have a row a view, and a column a state."""

import numpy as np
from numpy import ndarray

from ddhmm_core.util.compiled import kernel


@kernel
def excitation(offsets: ndarray, fading: ndarray) -> ndarray:
    """The Hawkes kernel summed over a session's clicks so far, just after each click.

    `fading[v]` is the share that survives the gap after view v.
    """
    left = np.ones(len(fading))
    for i in range(len(offsets) - 1):
        for v in range(offsets[i] + 1, offsets[i + 1]):
            left[v] += left[v - 1] * fading[v - 1]
    return left


@kernel
def forward(
    offsets: ndarray, first: ndarray, evidence: ndarray, stay: ndarray, jumps: ndarray
) -> tuple[ndarray, ndarray]:
    """The state in force after each view given the views so far, and the chance of what followed.

    `first` has each session's states after its first view. `evidence[v]` is the chance of what
    followed view v, and `stay[v]` that of the state outlasting the gap. Row v uses neither.
    """
    k = len(jumps)
    known, chance = np.zeros(evidence.shape), np.zeros(len(evidence))
    for i in range(len(first)):
        for s in range(k):
            known[offsets[i], s] = first[i, s]
        for v in range(offsets[i], offsets[i + 1]):
            for s in range(k):
                chance[v] += known[v, s] * evidence[v, s]
            if v + 1 < offsets[i + 1]:
                for s in range(k):
                    weight = known[v, s] * evidence[v, s] / chance[v]
                    known[v + 1, s] += weight * stay[v, s]
                    for to in range(k):
                        known[v + 1, to] += weight * (1 - stay[v, s]) * jumps[s, to]
    return known, chance


@kernel
def backward(
    offsets: ndarray,
    known: ndarray,
    chance: ndarray,
    evidence: ndarray,
    stay: ndarray,
    jumps: ndarray,
) -> tuple[ndarray, ndarray, ndarray]:
    """Smoothed states, the chance that each ends in a view's gap, and jump counts [from, to]."""
    k = len(jumps)
    future, ended, counts = np.empty(known.shape), np.zeros(known.shape), np.zeros((k, k))
    for i in range(len(offsets) - 1):
        for v in range(offsets[i + 1] - 1, offsets[i] - 1, -1):
            for s in range(k):
                future[v, s] = likely = evidence[v, s] / chance[v]
                if v + 1 < offsets[i + 1]:
                    future[v, s] = likely * stay[v, s] * future[v + 1, s]
                    for to in range(k):
                        jump = likely * (1 - stay[v, s]) * jumps[s, to] * future[v + 1, to]
                        future[v, s] += jump
                        ended[v, s] += known[v, s] * jump
                        counts[s, to] += known[v, s] * jump
    return known * future, ended, counts
