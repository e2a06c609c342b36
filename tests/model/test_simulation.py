import json
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ddhmm_core
from ddhmm_core.model.fast.likelihood import Likelihood
from ddhmm_core.model.population import Population
from ddhmm_core.model.sample import sample_parameters, simulate_sample
from ddhmm_core.model.simulation import simulate_sessions
from ddhmm_core.model.variants import VARIANT_NAMES
from ddhmm_core.util.resources import sample_folder
from tests.support.enumeration import enumerate_paths, random_model, random_sessions


def _simulate(model, sessions, count, **options):
    population = Population.observed(model.spec.design, sessions)
    return simulate_sessions(model.spec, model.point, population, count, **options).sessions


def test_sequences_come_up_as_often_as_enumeration_says():
    sessions = random_sessions(0)
    model = random_model(sessions, 1, covariates="none")[0]
    made = _simulate(model, sessions, 40_000)
    counts = Counter(
        (*pages.tolist(), *[4] * int(exited))
        for pages, exited in zip(np.split(made.pages, made.offsets[1:-1]), made.exited, strict=True)
    )
    common = [(symbols, n) for symbols, n in counts.most_common(30) if len(symbols) < 5]
    for symbols, count in common:
        chance = enumerate_paths(model, symbols, np.ones((6, 1)))[1].sum()
        assert stats.binomtest(count, len(made), chance).pvalue > 1e-4
    assert len(common) > 15


@pytest.mark.parametrize("variant", VARIANT_NAMES)
@pytest.mark.parametrize("covariates", ["default", "tiered"])
def test_the_score_of_simulated_sessions_averages_zero_at_the_truth(variant, covariates):
    """It does only if simulation and likelihood are the same model, covariates included."""
    sessions = random_sessions(2, count=60, longest=10)
    model, layout, vector = random_model(sessions, 3, 3, variant, covariates)
    made = _simulate(model, sessions, 20_000, max_pages=25)
    n, p = 200, layout.size
    scores = np.array(
        [Likelihood(layout, made.take(slice(i, None, n)))(vector)[1] for i in range(n)]
    )
    mean = scores.mean(axis=0)
    hotelling = n * mean @ np.linalg.pinv(np.cov(scores.T)) @ mean
    assert stats.f.sf(hotelling * (n - p) / (p * (n - 1)), p, n - p) > 1e-3
    assert np.abs(mean / stats.sem(scores)).max() < 5


def test_stays_follow_the_discrete_weibull():
    values = sample_parameters().changed(c=np.array([0.3, 1.0, 2.0]))
    d = np.arange(1, 400_000)
    survival = (1 - values.stays["theta"][:, None]) ** ((d - 1.0) ** values.stays["c"][:, None])
    np.testing.assert_allclose(values.mean_stay(), survival.sum(axis=1), rtol=1e-5)
    np.testing.assert_allclose(values.renewal(d[:8]), survival[:, 1:9] / survival[:, :8])
    assert values.mean_stay()[1] == pytest.approx(1 / values.stays["theta"][1])


def test_the_sample_follows_the_papers_estimates():
    values = sample_parameters()
    np.testing.assert_allclose(values.mean_stay(), [2.39, 5.98, 1.26], atol=1e-6)
    assert values.emissions()[2, -1] == pytest.approx(0.655)
    jumps = values.jumps(np.array([3.0]))[:, :, 0]
    assert np.log(jumps[1, 0] / jumps[1, 2]) == pytest.approx(0.43 + 0.58 * 3)
    stored = json.loads((sample_folder() / "true_parameters.json").read_text(encoding="utf-8"))
    np.testing.assert_allclose(stored["state_effects"], values.state_effects, atol=1e-6)
    shipped = pd.read_csv(sample_folder() / "sample_sessions.csv")
    assert list(shipped["page"]) == list(ddhmm_core.simulate(2000, seed=1)["page"])


def test_simulated_views_read_back_as_the_same_sessions():
    made = simulate_sample(300, seed=4).sessions
    read = ddhmm_core.read(ddhmm_core.simulate(300, seed=4)).sessions
    assert list(read.ids) == list(made.ids)
    assert list(read.to_frame()["page"]) == list(made.to_frame()["page"])
    np.testing.assert_array_equal(read.times, made.times)
