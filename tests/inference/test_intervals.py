"""A quick fit's draws, against posteriors that are known exactly."""

import numpy as np
from scipy import special, stats

from ddhmm_core.inference.hamiltonian import sample_chains, split_rhat
from ddhmm_core.inference.intervals import with_skewed_pages
from ddhmm_core.inference.laplace import Laplace, mean_shift
from ddhmm_core.util.progress import silent
from tests.support.enumeration import random_model, random_sessions


def test_the_short_run_draws_from_a_skewed_density():
    shapes = np.tile([2.0, 5.0, 50.0], 6)
    around = Laplace(np.log(shapes), np.diag(shapes**-0.5))

    def log_gamma(x):
        return (shapes * x - np.exp(x)).sum(), shapes - np.exp(x)

    chains = sample_chains(log_gamma, around, 0, silent)
    levels = stats.gamma.cdf(np.exp(chains), shapes)
    np.testing.assert_allclose(
        np.quantile(levels, [0.025, 0.5, 0.975]), [0.025, 0.5, 0.975], atol=0.015
    )
    assert split_rhat(chains).max() < 1.05
    chains[0] += 2 * shapes**-0.5
    assert split_rhat(chains).min() > 1.1


def test_the_mean_shift_is_that_of_a_log_gamma_variable():
    shapes = np.array([2.0, 5.0, 50.0])
    around = Laplace(np.log(shapes), np.diag(shapes**-0.5))
    shift = mean_shift(lambda x: (0.0, shapes - np.exp(x)), around)[0]
    np.testing.assert_allclose(shift, special.digamma(shapes) - np.log(shapes), rtol=0.35)


def skewed_bounds(counts, curvatures):
    """The 95% bounds of four pages' chances, from normal draws about their mode."""
    _, layout, vector = random_model(random_sessions(0), 0)
    mode = layout.unpack(vector)
    mode.state_effects[:, :-1, 0] = np.log(counts)
    draws = mode[None][np.zeros(20_000, int)]
    draws.state_effects[:, :, :-1, 0] += np.random.default_rng(0).normal(
        0, curvatures**-0.5, (20_000, 3, 4)
    )
    skewed = with_skewed_pages(draws, mode, np.full(3, counts.sum()), 0.5)
    return np.quantile(skewed.pages()[:, 0], [0.025, 0.975], axis=0)


def test_skewed_pages_have_the_intervals_of_the_dirichlet_posterior():
    counts = np.array([5000, 300, 3, 0]) + 0.5
    levels = stats.beta.cdf(skewed_bounds(counts, counts), counts, counts.sum() - counts)
    np.testing.assert_allclose(levels, np.repeat([[0.025], [0.975]], 4, axis=1), atol=0.006)


def test_a_page_that_other_states_show_too_may_have_a_rate_near_zero():
    seen, background = 1060, 1000
    logs, step = np.linspace(-25, 7, 200_001, retstep=True)
    density = stats.poisson.logpmf(seen, np.exp(logs) + background) + 0.5 * logs
    top = density.argmax()
    curvature = -np.diff(density[top - 1 : top + 2], 2)[0] / step**2
    counts = np.array([50_000, 3000, 3000, np.exp(logs[top])])
    bounds = skewed_bounds(counts, np.r_[counts[:3], curvature])[:, 3] * counts.sum()
    levels = np.interp(np.log(bounds), logs, special.softmax(density).cumsum())
    np.testing.assert_allclose(levels, [0.025, 0.975], atol=0.006)
