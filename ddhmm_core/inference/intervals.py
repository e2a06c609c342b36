"""The draws behind a quick fit's intervals, and the groups of parameters for which they are unsafe.

A small default fit is sampled. A large one is nearly normal: its draws are moved to the posterior
mean, and rare pages' logits get the skew of a count. Models with an exit step have too many
parameters for either, and keep the plain Laplace approximation.
"""

import numpy as np
from scipy.special import gammaincinv, ndtr

from ddhmm_core.inference.hamiltonian import CHAINS, sample_chains, split_rhat
from ddhmm_core.inference.laplace import Laplace, mean_shift
from ddhmm_core.inference.posterior import Posterior
from ddhmm_core.inference.relabelling import align
from ddhmm_core.inference.report import GOOD_SHORT_RHAT
from ddhmm_core.model.layout import Layout
from ddhmm_core.model.parameters import Parameters
from ddhmm_core.util.progress import Progress

LOPSIDED, _BEYOND_CORRECTION = 0.5, 1.0
"""Distances from the mode to the mean, in standard deviations."""
SAMPLED_WORK = 3_000_000
"""Views times parameters: up to here, sampling takes a few seconds."""


def _dynamics(layout: Layout, unsafe: np.ndarray) -> list[str]:
    """The groups of start, stay and jump parameters that have an `unsafe[coordinate]`."""
    free = layout.free
    return [name for name in free if not name.endswith("_effects") and unsafe[free[name]].any()]


def with_skewed_pages(draws: Parameters, mode: Parameters) -> Parameters:
    """Give each page's logit the log-gamma distribution that has its mode and curvature.

    That is the exact posterior of a Poisson rate: wide below, and never far above the count.
    """
    logits, centre = draws.state_effects[:, :, :-1, 0], mode.state_effects[:, :-1, 0]
    steps = logits - centre
    # Measured against the state's usual page, since its mean logit carries the rare pages' noise.
    steps = steps - (steps * mode.pages()).sum(axis=-1, keepdims=True)
    shape = steps.var(axis=0).clip(1e-9, 3.0) ** -1
    quantiles = ndtr(steps * np.sqrt(shape)).clip(1e-4, 1 - 1e-4)
    skewed = centre + np.log(gammaincinv(shape, quantiles) / shape)
    effects = draws.state_effects.copy()
    effects[:, :, :-1, 0] = skewed - skewed.mean(axis=-1, keepdims=True)
    return draws.changed(state_effects=effects)


def quick_draws(
    posterior: Posterior, around: Laplace, views: int, seed: int, progress: Progress
) -> tuple[Parameters, list[str]]:
    """`posterior` may be that of a weighted sample, with so many `views`, if the data are large."""
    layout = posterior.prior.layout
    mode, exit_step = layout.unpack(around.mode), layout.spec.exit_step
    if exit_step or posterior.weight > 1 or views * layout.size > SAMPLED_WORK:
        vectors, (shift, size) = around.draws(seed), mean_shift(posterior, around)
        if not exit_step:
            shift[layout.free["state_effects"]] = 0  # The skew moves these.
            draws = with_skewed_pages(layout.unpack(vectors + shift), mode)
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
