"""Ridge logistic regression on the DD-HMM's covariates."""

import numpy as np
from sklearn.linear_model import LogisticRegression

from ddhmm_core.baselines.classifier import Classifier
from ddhmm_core.baselines.protocol import Task, Tuning, best_of
from ddhmm_core.clickstream.sessions import Sessions


def tune(task: Task) -> Tuning:
    return best_of(task, [{"C": c} for c in (0.003, 0.03, 0.1, 0.3, 1.0, 10.0)], fit)


def fit(task: Task, tuning: Tuning) -> Classifier:
    def features(sessions: Sessions) -> np.ndarray:
        return task.design.view_rows(sessions).astype(np.float64)

    estimator = LogisticRegression(C=tuning["C"], solver="newton-cholesky")
    return Classifier.trained(estimator, features, task)
