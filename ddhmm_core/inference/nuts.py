"""Sampling the PyMC model with nutpie, and ArviZ's measures of convergence."""

import warnings
from dataclasses import dataclass

import arviz as az
import numpy as np
import nutpie
import xarray as xr

from ddhmm_core.inference.laplace import Laplace
from ddhmm_core.inference.posterior import Density
from ddhmm_core.inference.priors import Prior
from ddhmm_core.inference.pymc_model import build_model
from ddhmm_core.inference.report import Convergence
from ddhmm_core.inference.settings import FitSettings
from ddhmm_core.parallel import cores
from ddhmm_core.progress import Progress

TARGET_ACCEPT = 0.9


@dataclass(frozen=True, eq=False)
class RawChains:
    vectors: np.ndarray
    """[chain, draw, free coordinate]."""
    stats: dict[str, np.ndarray]
    """The sampler's statistics, each [chain, draw]."""


def sample(
    likelihood: Density, prior: Prior, around: Laplace, settings: FitSettings, progress: Progress
) -> RawChains:
    """Run the chains, each from its own point near the mode."""
    progress("Compiling the sampler", 0.0)
    with warnings.catch_warnings():
        # The Op is called through Python, and releases the GIL while the kernel runs.
        warnings.filterwarnings("ignore", message=".*[Oo]bject mode.*")
        warnings.filterwarnings("ignore", message=".*[Cc]annot cache.*")
        compiled = nutpie.compile_pymc_model(build_model(likelihood, prior, around))
    sampler = nutpie.sample(
        compiled,
        draws=settings.draws,
        tune=settings.warmup,
        chains=settings.chains,
        cores=cores(),
        seed=settings.seed + 1,
        target_accept=TARGET_ACCEPT,
        save_warmup=False,
        progress_bar=False,
        blocking=False,
    )
    try:
        while True:
            try:
                trace = sampler.wait(timeout=1)
                break
            except TimeoutError:
                pass
    except BaseException:
        sampler.cancel()
        raise
    names = ("diverging", "energy", "n_steps", "step_size")
    stats = {name: np.asarray(trace["sample_stats"][name]) for name in names}
    return RawChains(around.mode + np.asarray(trace["posterior"]["z"]) @ around.scale.T, stats)


def convergence(posterior: xr.Dataset, diverging: np.ndarray, relabelled: float) -> Convergence:
    """The worst R-hat and effective sample sizes over every value that is not fixed."""
    names, columns = [], []
    for name, array in posterior.data_vars.items():
        flat = array.to_numpy().reshape(*diverging.shape, -1)
        labels = [array[dim].to_numpy() for dim in array.dims[2:]]
        for i in np.flatnonzero(np.ptp(flat, axis=(0, 1)) > 1e-12):
            at = np.unravel_index(i, array.shape[2:])
            names.append(f"{name}[{', '.join(str(v[j]) for v, j in zip(labels, at, strict=True))}]")
            columns.append(flat[:, :, i])
    values = xr.Dataset({"x": (("chain", "draw", "parameter"), np.stack(columns, axis=-1))})
    rhat = np.nan_to_num(np.asarray(az.rhat(values)["x"]), nan=99.0, posinf=99.0)
    bulk = np.nan_to_num(np.asarray(az.ess(values, method="bulk")["x"]))
    tail = np.nan_to_num(np.asarray(az.ess(values, method="tail", prob=(0.05, 0.95))["x"]))
    return Convergence(
        max_rhat=rhat.max(),
        min_ess_bulk=bulk.min(),
        min_ess_tail=tail.min(),
        divergences=int(diverging.sum()),
        worst_rhat_parameter=names[rhat.argmax()],
        worst_ess_parameter=names[bulk.argmin()],
        chains=diverging.shape[0],
        draws=diverging.shape[1],
        relabelled_share=relabelled,
    )
