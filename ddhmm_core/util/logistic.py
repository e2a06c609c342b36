"""Ridge logistic regression by Newton's method."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.special import expit


@dataclass(frozen=True)
class RidgeLogistic:
    ridge: float
    iterations: int
    max_step: float
    """No coefficient changes by more than this in one iteration."""
    tolerance: float = 0.0
    """Stop once the squared Newton decrement is below this."""

    def fit(
        self,
        rows: np.ndarray,
        targets: np.ndarray,
        start: np.ndarray,
        prior_mean: np.ndarray | float = 0.0,
        row_weights: np.ndarray | float = 1.0,
    ) -> np.ndarray:
        """The coefficients of `rows[row, column]` for `targets[row]`, which may be fractions."""
        effects = start
        for _ in range(self.iterations):
            chance = expit(rows @ effects.astype(rows.dtype))
            residuals = row_weights * (targets - chance)
            weights = row_weights * chance * (1 - chance)
            weighted = rows * np.sqrt(weights)[:, None]
            information = weighted.T @ weighted + self.ridge * np.eye(len(effects))
            gradient = residuals @ rows - self.ridge * (effects - prior_mean)
            step = linalg.solve(information, gradient, assume_a="pos")
            if step @ gradient < self.tolerance:
                break
            effects = effects + step / max(np.abs(step).max() / self.max_step, 1)
        return effects
