"""A scikit-learn classifier of views, as a detector."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ddhmm_core.compare.models.protocol import Task, as_filtered
from ddhmm_core.data.sessions import Sessions
from ddhmm_core.model.online.filtering import Filtered
from ddhmm_core.util.errors import InputError

Features = Callable[[Sessions], np.ndarray]
"""A row for each view, of what is known when it arrives."""
_PART_SESSIONS = 20_000


def one_thread() -> threadpool_limits:
    """Limit OpenMP to one thread, since several are very slow on a busy machine."""
    return threadpool_limits(1)


def table(task: Task, features: Features, sessions: Sessions) -> tuple[np.ndarray, np.ndarray]:
    """The rows and labels to learn from."""
    usable, exited = task.examples(sessions)
    if exited.all() or not exited.any():
        raise InputError(
            "Part of the training data has no exits, or nothing but exits. Fit on more sessions."
        )
    return features(sessions)[usable], exited


@dataclass(frozen=True, eq=False)
class Classifier:
    estimator: Any
    features: Features
    min_pages: int

    @classmethod
    def trained(cls, estimator: Any, features: Features, task: Task) -> "Classifier":
        with one_thread():
            estimator.fit(*table(task, features, task.training))
        return cls(estimator, features, task.settings.min_pages)

    def filter(self, sessions: Sessions) -> Filtered:
        starts = range(0, len(sessions), _PART_SESSIONS)
        parts = (sessions.take(slice(at, at + _PART_SESSIONS)) for at in starts)
        with one_thread():
            risks = [self.estimator.predict_proba(self.features(part))[:, 1] for part in parts]
        # Sums over threads and rows differ in their last digit, which would break ties at random.
        risk = np.concatenate([np.empty(0), *risks]).round(10)
        return as_filtered(risk, sessions, self.min_pages)
