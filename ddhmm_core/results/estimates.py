"""Any quantity of a fitted model, as an estimate with its 95% interval."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ddhmm_core.model.fitted import FittedModel
from ddhmm_core.model.parameters import Parameters

_HUGE = 1e300


class Estimates(NamedTuple):
    """Three arrays of one shape."""

    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    def table(self, **axes: Sequence[object] | np.ndarray) -> pd.DataFrame:
        """A row a value. `axes` names each dimension, in order, and labels its positions."""
        rows = pd.MultiIndex.from_product([list(labels) for labels in axes.values()], names=axes)
        columns = {name: values.ravel() for name, values in zip(self._fields, self, strict=True)}
        return pd.DataFrame(columns, index=rows).reset_index()


def summarise(model: FittedModel, quantity: Callable[[Parameters], np.ndarray]) -> Estimates:
    """The value at a quick fit's mode or the mean over NUTS draws, and equal-tailed bounds.

    `quantity` is given draws along a first axis, and keeps that axis.
    """
    draws = quantity(model.draws)
    estimate = quantity(model.point[None])[0] if model.method == "quick" else draws.mean(axis=0)
    # Interpolating between two infinite stays would give NaN.
    bounds = np.quantile(np.minimum(draws, _HUGE), [0.025, 0.975], axis=0)
    return Estimates(estimate, *np.where(bounds > _HUGE / 1e6, np.inf, bounds))
