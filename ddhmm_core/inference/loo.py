"""ArviZ's leave-one-out cross-validation, with a session as the unit."""

import warnings

import arviz as az
import numpy as np
import xarray as xr

_BLOCK_VALUES = 4_000_000
"""ArviZ keeps several copies of what it is given, so sessions go to it in blocks."""


def _container(groups: dict[str, xr.Dataset]) -> object:
    if az.__version__.startswith("0."):
        return az.InferenceData(**groups)  # type: ignore[arg-type]
    return xr.DataTree.from_dict(groups)


def leave_one_out(log_likelihood: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    """Each session's expected log predictive density and Pareto k, from [chain, draw, session]."""
    chains, draws, sessions = log_likelihood.shape
    totals = xr.Dataset({"total": log_likelihood.sum("session", dtype=np.float64)})
    efficiency = float(az.ess(totals, method="mean")["total"]) / (chains * draws)
    step = max(_BLOCK_VALUES // (chains * draws), 1)
    densities, shapes = [], []
    for first in range(0, sessions, step):
        block = xr.Dataset({"sessions": log_likelihood[:, :, first : first + step].astype(float)})
        data = _container({"posterior": totals, "log_likelihood": block})
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # A high Pareto k is graded by the caller.
            result = az.loo(data, pointwise=True, reff=min(efficiency, 1.0))
        densities.append(result.elpd_i if hasattr(result, "elpd_i") else result.loo_i)  # 1.x, 0.x
        shapes.append(result.pareto_k)
    return np.concatenate(densities), np.concatenate(shapes)
