import numpy as np
from sklearn.linear_model import LogisticRegression

from ddhmm_core.util.logistic import RidgeLogistic


def test_a_weighted_fit_equals_scikit_learns():
    rng = np.random.default_rng(0)
    rows, weights = rng.normal(size=(200, 3)), rng.random(200)
    targets = rng.logistic(size=200) < rows @ [2, -1, 0]
    peer = LogisticRegression(C=1 / 2, fit_intercept=False, tol=1e-10).fit(rows, targets, weights)
    fit = RidgeLogistic(2, 20, 0.5).fit(rows, targets, np.zeros(3), row_weights=weights)
    np.testing.assert_allclose(fit, peer.coef_[0], atol=1e-5)
