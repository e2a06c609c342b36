"""The draws behind a quick fit's intervals, and the groups of parameters for which they are unsafe.

A small default fit is sampled. A large one is nearly normal: its draws are moved to the posterior
mean, and rare pages' logits get the skew of a count. Models with an exit step have too many
parameters for either, and keep the plain Laplace approximation.
"""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import ndtr

from ddhmm_core.data.sessions import Sessions
from ddhmm_core.inference.hamiltonian import CHAINS, sample_chains, split_rhat
from ddhmm_core.inference.laplace import Laplace, mean_shift
from ddhmm_core.inference.posterior import Posterior
from ddhmm_core.inference.relabelling import align
from ddhmm_core.inference.report import GOOD_SHORT_RHAT
from ddhmm_core.model.fitted import FittedModel
from ddhmm_core.model.layout import Layout
from ddhmm_core.model.parameters import Parameters
from ddhmm_core.util.progress import Progress

LOPSIDED, _BEYOND_CORRECTION = 0.5, 1.0
"""Distances from the mode to the mean, in standard deviations."""
SAMPLED_WORK = 3_000_000
"""Views times parameters: up to here, sampling takes a few seconds."""
_LOWEST = -20.0
"""No draw of a page's logit lies further below its mode."""


def _dynamics(layout: Layout, unsafe: np.ndarray) -> list[str]:
    """The groups of start, stay and jump parameters that have an `unsafe[coordinate]`."""
    free = layout.free
    return [name for name in free if not name.endswith("_effects") and unsafe[free[name]].any()]


def _log_rate_quantiles(
    levels: np.ndarray, count: float, curvature: float, prior: float
) -> np.ndarray:
    """Of log(rate / its mode), for a Poisson rate that is only seen on top of a known background.

    `count` is the rate's mode, and `prior` the shape of its gamma prior. The background is the one
    that gives the log posterior this `curvature`: the more of it, the less zero can be ruled out.
    """
    curvature = max(curvature, 1.01 * prior)
    count, width = max(count, curvature), curvature**-0.5
    own = (curvature - prior) / (count - prior)  # The rate's share of rate and background.
    grid = width * np.sinh(np.linspace(np.arcsinh(_LOWEST / width), np.arcsinh(6), 500))
    rise = np.expm1(grid)
    logs = (count - prior) / own * np.log1p(own * rise) - count * rise + prior * grid
    mass = cumulative_trapezoid(np.exp(logs), grid, initial=0)
    return np.interp(levels * mass[-1], mass, grid)


def with_skewed_pages(
    draws: Parameters, mode: Parameters, state_views: np.ndarray, prior: float
) -> Parameters:
    """Give each page's logit the skew of a count, keeping its mode and curvature.

    The same page seen from other states is the count's background. `prior` is the concentration of
    the pages' Dirichlet prior.
    """
    logits, centre = draws.state_effects[:, :, :-1, 0], mode.state_effects[:, :-1, 0]
    steps = logits - centre
    # Measured against the state's usual page, since its mean logit carries the rare pages' noise.
    steps = steps - (steps * mode.pages()).sum(axis=-1, keepdims=True)
    counts, curvatures = state_views[:, None] * mode.pages(), 1 / steps.var(axis=0).clip(1e-9)
    levels = ndtr(steps * np.sqrt(curvatures)).clip(1e-4, 1 - 1e-4)
    for cell in np.ndindex(counts.shape):
        steps[:, *cell] = _log_rate_quantiles(
            levels[:, *cell], counts[cell], curvatures[cell], prior
        )
    skewed, effects = centre + steps, draws.state_effects.copy()
    effects[:, :, :-1, 0] = skewed - skewed.mean(axis=-1, keepdims=True)
    return draws.changed(state_effects=effects)


def quick_draws(
    posterior: Posterior, around: Laplace, sample: Sessions, seed: int, progress: Progress
) -> tuple[Parameters, list[str]]:
    """`posterior` is that of `sample`, which is weighted up if the data are larger."""
    layout, views = posterior.prior.layout, sample.modelled_lengths.sum()
    mode, exit_step = layout.unpack(around.mode), layout.spec.exit_step
    if exit_step or posterior.weight > 1 or views * layout.size > SAMPLED_WORK:
        vectors, (shift, size) = around.draws(seed), mean_shift(posterior, around)
        if not exit_step:
            shift[layout.free["state_effects"]] = 0  # The skew moves these.
            states = FittedModel.at(layout.spec, mode).filter(sample).states
            state_views = posterior.weight * np.nansum(states, axis=0)
            prior = posterior.prior.priors.pages
            draws = with_skewed_pages(layout.unpack(vectors + shift), mode, state_views, prior)
            return draws, _dynamics(layout, size > _BEYOND_CORRECTION)
        draws, unsafe = layout.unpack(vectors), size > LOPSIDED
        emissions = unsafe[layout.free["state_effects"]]
    else:
        vectors = sample_chains(posterior, around, seed, progress).reshape(-1, layout.size)
        draws = align(layout.unpack(vectors), mode)[0]
        # Emissions are judged as probabilities: how far below zero a logit goes matters to nobody.
        unsafe, emissions = (
            split_rhat(values.reshape(CHAINS, len(draws) // CHAINS, -1)) > GOOD_SHORT_RHAT
            for values in (layout.pack(draws), draws.emissions())
        )
    return draws, _dynamics(layout, unsafe) + ["emissions"] * bool(emissions.mean() > 0.1)
