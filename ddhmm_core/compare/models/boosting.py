"""Histogram gradient boosting on all that is known of a visit, whatever the run's covariates."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingClassifier

from ddhmm_core.compare.models.classifier import Classifier, one_thread, table
from ddhmm_core.compare.models.protocol import Task, Tuning
from ddhmm_core.data.sessions import Sessions, spans
from ddhmm_core.features import history
from ddhmm_core.features.design import Design

_LEAVES = (4, 10, 31)
_LAGS = 4
_TRAIT_LEVELS = 30


@dataclass(frozen=True, eq=False)
class WholeHistory:
    """Unscaled features: the latest pages and the traits as categories, then numbers.

    The numbers are the visit's running history (counts by category, times on page, entry page,
    calendar, the user's own columns), and the latest, longest and shortest times on page.
    """

    design: Design
    traits: dict[str, pd.Index]
    kept: np.ndarray | slice
    """The columns that vary in the training data."""

    @classmethod
    def learn(cls, task: Task) -> "WholeHistory":
        traits = {
            str(name): pd.Index(trait.value_counts().index[:_TRAIT_LEVELS].astype("str"))
            for name, trait in task.training.traits.items()
        }
        everything = cls(task.without_covariates().design, traits, slice(None))
        rows = table(task, everything, task.training)[0]
        varies = np.fmin.reduce(rows) < np.fmax.reduce(rows)
        varies[0] = True
        return replace(everything, kept=np.flatnonzero(varies))

    @property
    def categorical(self) -> np.ndarray:
        return np.asarray(self.kept) < _LAGS + len(self.traits)

    def __call__(self, sessions: Sessions) -> np.ndarray:
        visits, steps = self.design.encode(sessions), sessions.steps
        owners = np.repeat(np.arange(len(sessions)), sessions.lengths)
        seconds = np.where(steps > 1, visits.seconds, np.nan)

        def lags(values: np.ndarray) -> list[np.ndarray]:
            return [np.where(steps > lag, np.roll(values, lag), np.nan) for lag in range(_LAGS)]

        def known(codes: np.ndarray) -> np.ndarray:
            return np.where(codes < 0, np.nan, codes)

        given = sessions.traits.reindex(columns=list(self.traits))
        traits = [
            known(levels.get_indexer(given[name].astype("str")))[owners]
            for name, levels in self.traits.items()
        ]
        running = np.full((sessions.n_views, self.design.plan.size), np.nan, np.float32)
        running[spans(visits.starts, visits.lengths)[0]] = history.histories(
            visits, self.design.plan
        )
        so_far = pd.Series(seconds).groupby(owners)
        columns = [*lags(known(visits.pages)), *traits, *lags(seconds)]
        columns += [so_far.cummax().to_numpy(), so_far.cummin().to_numpy(), running]
        return np.column_stack(columns)[:, self.kept]


def _estimator(
    task: Task, features: WholeHistory, tuning: Tuning
) -> HistGradientBoostingClassifier:
    return HistGradientBoostingClassifier(
        learning_rate=0.05,
        max_iter=int(tuning["trees"]),
        max_leaf_nodes=int(tuning["leaves"]),
        min_samples_leaf=40,
        l2_regularization=5.0,
        max_features=0.4,
        categorical_features=features.categorical,
        early_stopping=False,
        random_state=task.settings.seed,
    )


def tune(task: Task) -> Tuning:
    """The size of the trees, and their number by early stopping."""
    learning, validation = task.without_covariates().split()
    features = WholeHistory.learn(learning)
    rows, exited = table(task, features, learning.training)
    usable, later_exited = task.examples(validation)
    later = features(validation)[usable]
    tried = []
    for done, leaves in enumerate(_LEAVES):
        task.progress("Tuning", done / len(_LEAVES))
        estimator = _estimator(task, features, {"leaves": leaves, "trees": 1000})
        estimator.set_params(early_stopping=True, n_iter_no_change=25)
        with one_thread():
            scores = estimator.fit(rows, exited, X_val=later, y_val=later_exited).validation_score_
        tried.append((scores.max(), leaves, max(int(scores.argmax()), 1)))
    _, leaves, trees = max(tried)
    return {"leaves": leaves, "trees": trees}


def fit(task: Task, tuning: Tuning) -> Classifier:
    features = WholeHistory.learn(task)
    return Classifier.trained(_estimator(task, features, tuning), features, task)
