"""From training sessions and settings to a fitted model."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from threadpoolctl import threadpool_limits

from ddhmm_core.clickstream.design import Design
from ddhmm_core.clickstream.selection import check_categories, sample_of
from ddhmm_core.inference.choice import choose_design, choose_states, prior_of
from ddhmm_core.inference.curvature import RoughCurvature
from ddhmm_core.inference.labels import align, display_order
from ddhmm_core.inference.laplace import Laplace, laplace
from ddhmm_core.inference.modes import search
from ddhmm_core.inference.optima import describe_optima
from ddhmm_core.inference.posterior import Posterior, climb
from ddhmm_core.inference.priors import Prior
from ddhmm_core.inference.report import EstimationReport
from ddhmm_core.inference.settings import FitSettings
from ddhmm_core.inference.trace import Trace
from ddhmm_core.inference.training import Training
from ddhmm_core.model.fitted import FittedModel
from ddhmm_core.model.likelihood import Likelihood
from ddhmm_core.parallel import on_all_cores
from ddhmm_core.progress import Progress, portion, silent

if TYPE_CHECKING:
    import xarray as xr

KEPT_DRAWS = 1000
_LOO_VALUES = 40_000_000


@dataclass(frozen=True, eq=False)
class Estimate:
    model: FittedModel
    report: EstimationReport
    trace: Trace


def _find_mode(
    prior: Prior, training: Training, settings: FitSettings, intervals: bool, progress: Progress
) -> tuple[Laplace, EstimationReport]:
    layout, sample = prior.layout, training.sample
    peaks = search(prior, sample, settings.starts, settings.seed, portion(progress, 0, 0.6))
    values = [layout.unpack(peak.vector) for peak in peaks]
    values[0] = values[0].relabelled(display_order(values[0]))
    optima = describe_optima(layout.spec, values, [peak.height for peak in peaks], sample)
    mode = layout.pack(values[0])

    whole = on_sample = Posterior(training.likelihood(layout), prior)
    rough = RoughCurvature(prior, sample)
    if len(sample) < training.sessions:
        on_sample = Posterior(Likelihood(layout, sample), prior, training.sessions / len(sample))
        for leg in range(3):
            progress("Refining on all sessions", 0.6 + 0.05 * leg)
            mode = climb(whole, mode, rough.scale(mode, training.sessions), 25, 0.1).vector
    scale = rough.scale(mode, training.sessions)
    if intervals:
        mode = climb(whole, mode, scale, 30 if whole is on_sample else 1, 0.005).vector
        scale = laplace(on_sample, mode, portion(progress, 0.75, 0.97)).scale
        progress("Settling on the peak", 0.97)
        mode = climb(whole, mode, scale, 60, 0.002).vector
    report = EstimationReport(
        method=settings.method,
        parameters=layout.size,
        log_likelihood=whole.likelihood(mode)[0],
        converged=bool(np.abs(whole(mode)[1] @ scale).max() < 0.2),
        starts=settings.starts,
        optima=optima,
    )
    return Laplace(mode, scale), report


def _session_likelihoods(prior: Prior, training: Training, vectors: np.ndarray) -> "xr.DataArray":
    """For ArviZ's LOO. Of a sample of the sessions, where all would make the file too large."""
    import xarray as xr

    draws = vectors.reshape(-1, vectors.shape[-1])
    sessions = sample_of(training.sample, _LOO_VALUES // len(draws))
    likelihood = Likelihood(prior.layout, sessions)
    values = on_all_cores(lambda vector: likelihood.per_session(vector).astype(np.float32), draws)
    return xr.DataArray(
        np.reshape(values, (*vectors.shape[:2], -1)),
        dims=("chain", "draw", "session"),
        coords={"session": sessions.ids.to_numpy(object)},
    )


def _sample(
    prior: Prior,
    training: Training,
    around: Laplace,
    report: EstimationReport,
    settings: FitSettings,
    progress: Progress,
) -> Estimate:
    from ddhmm_core.inference import nuts

    layout = prior.layout
    likelihood = training.likelihood(layout)
    raw = nuts.sample(likelihood, prior, around, settings, portion(progress, 0, 0.93))
    progress("Checking convergence", 0.93)
    draws = layout.unpack(raw.vectors.reshape(-1, layout.size))
    draws, relabelled = align(draws, layout.unpack(around.mode))
    draws = draws.relabelled(display_order(draws.map(lambda array: array.mean(axis=0))))
    log_likelihood = _session_likelihoods(prior, training, raw.vectors)
    trace = Trace(layout.spec, draws, settings.chains, raw.stats, log_likelihood)
    convergence = nuts.convergence(trace.posterior(), raw.stats["diverging"], relabelled)
    mean = draws.map(lambda array: array.mean(axis=0))
    model = FittedModel(layout.spec, "nuts", mean, draws.thinned(4 * KEPT_DRAWS))
    return Estimate(model, report.model_copy(update={"convergence": convergence}), trace)


def estimate(
    training: Training,
    settings: FitSettings,
    progress: Progress = silent,
    design: Design | None = None,
    intervals: bool = True,
) -> Estimate:
    """Fit a model. The same data, settings and seed give the same result.

    `design` fixes the covariates. Without `intervals`, the mode is the model's only draw.
    """
    check_categories(training.categories)
    sampling = settings.method == "nuts" and intervals
    to_mode = portion(progress, 0.0, 0.06 if sampling else 1.0)
    # The threads are ours; the linear algebra's own would only compete with them.
    with threadpool_limits(1):
        history = state_choice = None
        if design is None:
            to_mode("Choosing covariates", 0.0)
            design, history = choose_design(training, settings)
        if settings.states == "auto":
            state_choice = choose_states(design, training, settings, portion(to_mode, 0.02, 0.6))
            states, to_mode = state_choice.chosen, portion(to_mode, 0.6, 1.0)
        else:
            states, to_mode = settings.states, portion(to_mode, 0.08, 1.0)
        prior = prior_of(design, states, settings)
        around, report = _find_mode(prior, training, settings, intervals, to_mode)
        report = report.model_copy(update={"history": history, "state_choice": state_choice})
        if sampling:
            return _sample(prior, training, around, report, settings, portion(progress, 0.06, 1))

        point = prior.layout.unpack(around.mode)
        draws = prior.layout.unpack(around.draws(settings.seed)) if intervals else point[None]
    order = display_order(point)
    model = FittedModel(
        prior.layout.spec, "quick", point.relabelled(order), draws.relabelled(order)
    )
    return Estimate(model, report, Trace(model.spec, model.draws))
