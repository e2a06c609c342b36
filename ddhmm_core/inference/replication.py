"""Whether the same states come back when the model is fitted to another period."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ddhmm_core.data.selection import MIN_TRAINING_SESSIONS, hold_out
from ddhmm_core.data.sessions import Sessions
from ddhmm_core.inference.multistart import search
from ddhmm_core.inference.priors import Prior
from ddhmm_core.inference.report import Replication
from ddhmm_core.inference.settings import FitSettings
from ddhmm_core.inference.training import sample_of_symbols
from ddhmm_core.model.fitted import FittedModel
from ddhmm_core.util.parallel import on_all_cores

_HALF_SYMBOLS = 40_000
_STARTS = 6


def likeliest_states(model: FittedModel, sessions: Sessions) -> np.ndarray:
    """The most likely filtered state of each view that the model sees, from the second on.

    First views are left out: most are bounces, on which any two fits agree.
    """
    states = model.filter(sessions).states[sessions.steps > 1]
    return states[~np.isnan(states[:, 0])].argmax(axis=1)


def confusion(first: np.ndarray, second: np.ndarray, k: int) -> np.ndarray:
    """[K, K] counts of two labellings, with the second's labels matched to the first's."""
    counts = np.bincount(first * k + second, minlength=k * k).reshape(k, k)
    return counts[:, linear_sum_assignment(counts, maximize=True)[1]]


def cohens_kappa(counts: np.ndarray) -> float:
    """Agreement beyond chance in a `confusion` matrix: 1 is perfect, and 0 is none."""
    shares = counts / counts.sum()
    chance = shares.sum(axis=0) @ shares.sum(axis=1)
    return float((np.trace(shares) - chance) / (1 - chance)) if chance < 1 else 0.0


def replicate(prior: Prior, training: Sessions, settings: FitSettings) -> Replication | None:
    """Fit two halves of the earlier sessions, each from scratch, and compare them on the latest.

    None if there are too few sessions.
    """
    learning, validation = hold_out(training)
    middle, layout = len(learning) // 2, prior.layout
    if middle < MIN_TRAINING_SESSIONS or validation.modelled_lengths.max() < 2:
        return None
    halves = [
        sample_of_symbols(learning.take(half), _HALF_SYMBOLS)
        for half in (slice(middle), slice(middle, None))
    ]

    def states(half: Sessions) -> np.ndarray:
        best = search(prior, half, min(settings.starts, _STARTS), settings.seed)[0]
        return likeliest_states(FittedModel.at(layout.spec, layout.unpack(best.vector)), validation)

    earlier, later = on_all_cores(states, halves)
    counts = confusion(earlier, later, layout.spec.states)
    return Replication(
        kappa=cohens_kappa(counts),
        agreement=np.trace(counts) / counts.sum(),
        sessions=(len(halves[0]), len(halves[1])),
        views=counts.sum(),
    )
