"""Ridge logistic regression on the DD-HMM's covariates."""

import numpy as np
from sklearn.linear_model import LogisticRegression

from ddhmm_core.compare.models.classifier import Classifier
from ddhmm_core.compare.models.protocol import Task, Tuning, best_of
from ddhmm_core.data.sessions import Sessions


def tune(task: Task) -> Tuning:
    return best_of(task, [{"C": c} for c in (0.003, 0.03, 0.1, 0.3, 1.0, 10.0)], fit)


def fit(task: Task, tuning: Tuning) -> Classifier:
    def features(sessions: Sessions) -> np.ndarray:
        return task.design.view_rows(sessions).astype(np.float64)

    estimator = LogisticRegression(solver="newton-cholesky")
    if hasattr(estimator, "alpha"):  # It replaces C from scikit-learn 1.10 on.
        estimator.set_params(alpha=1 / tuning["C"])
    else:
        estimator.set_params(C=tuning["C"])
    return Classifier.trained(estimator, features, task)
