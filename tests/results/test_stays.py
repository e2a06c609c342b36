from dataclasses import replace

import numpy as np
import pytest

from ddhmm_core.model.online.smoothing import sample_paths
from ddhmm_core.model.population import Population
from ddhmm_core.model.sample import simulate_sample
from ddhmm_core.model.simulation import simulate_sessions
from ddhmm_core.model.variants import VARIANT_NAMES
from ddhmm_core.results.charts.durations import renewal_chart
from ddhmm_core.results.stays import beside, departure
from ddhmm_core.results.views import StateViews
from tests.support.enumeration import (
    enumerate_paths,
    random_model,
    random_sessions,
    symbols_and_rows,
)
from tests.support.models import results_for, sample_model

both_models = pytest.mark.parametrize("covariates", ["default", "paper"])


@both_models
@pytest.mark.parametrize("variant", VARIANT_NAMES)
def test_paths_are_drawn_with_their_enumerated_chances(variant, covariates):
    sessions, copies = random_sessions(3, count=8, longest=4), 6000
    model = random_model(sessions, 4, 3, variant, covariates)[0]
    for i in range(len(sessions)):
        paths, joint = enumerate_paths(model, *symbols_and_rows(model, sessions, i))
        states, at_exit = sample_paths(model.spec, model.tables[0], sessions.take([i] * copies), i)
        drawn = states.reshape(copies, -1)[:, : sessions.modelled_lengths[i]]
        drawn = np.column_stack([drawn, at_exit])[:, : paths.shape[1]]
        counts = np.bincount(drawn @ 3 ** np.arange(paths.shape[1])[::-1], minlength=len(paths))
        expected = copies * joint.sum(axis=0) / joint.sum()
        assert (np.abs(counts - expected) < 5 * np.sqrt(expected) + 2).all()


@both_models
def test_on_simulated_visits_real_stays_agree_with_the_curves(covariates):
    """The visits are short and their states are blurred, so censoring and decoding both matter."""
    donors = random_sessions(0, count=60)
    model = random_model(donors, 7, 3, "ddhmm", covariates)[0]
    point = model.point.changed(theta=np.array([0.2, 0.45, 0.6]), c=np.array([1.5, 0.6, 1.0]))
    model = replace(model, point=point, draws=point[None])
    population = Population.observed(model.spec.design, donors)
    simulated = simulate_sessions(model.spec, point, population, 30_000, seed=1)
    results = results_for(model, views=StateViews(model, simulated.sessions))
    real, names = results.views.stays, results.names
    for curves, counted in (
        (results.renewal(), real.renewal(names)),
        (results.stays(), real.lengths(names)),
        (results.transitions(), real.transitions(names)),
    ):
        table = beside(curves, counted).dropna()
        assert len(table) >= 10
        assert table["estimate"].between(table["real_lower"], table["real_upper"]).mean() >= 0.8
        many = table[table["stays"] > 3000]
        assert many["real"].to_numpy() == pytest.approx(many["estimate"], abs=0.025)
    assert departure(beside(results.renewal(), real.renewal(names))) is None
    assert departure(beside(results.transitions(), real.transitions(names))) is None
    states = simulated.states
    begins = (states != np.roll(states, 1)) | (simulated.sessions.steps == 1)
    truth = np.bincount(states) / np.bincount(states[begins])
    assert real.pages_seen == pytest.approx(truth, rel=0.03)
    assert (real.pages_seen < point.mean_stay()).all()


def test_the_chart_says_where_real_stays_part_from_the_curve():
    sessions = simulate_sample(2000, seed=1).sessions
    for c, wrong in ((1.0, False), (1.6, True)):
        model = sample_model(draws=5, c=np.array([0.75, c, 1.5]))
        sentence = renewal_chart(results_for(model, views=StateViews(model, sessions))).sentence
        assert ("They part in “Sticky browsing”" in sentence) == wrong
