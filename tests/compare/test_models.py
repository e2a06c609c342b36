"""Each model learns data simulated from its own kind, and none looks ahead."""

import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from ddhmm_core.compare.models.catalogue import MODELS
from ddhmm_core.compare.models.protocol import Task, baseline, best_of
from ddhmm_core.data.sessions import spans
from ddhmm_core.features.covariates import learn_design
from ddhmm_core.inference.settings import FitSettings
from ddhmm_core.model.fitted import FittedModel
from ddhmm_core.model.parameters import Parameters
from ddhmm_core.model.sample import (
    sample_parameters,
    sample_population,
    sample_spec,
    simulate_sample,
)
from ddhmm_core.model.simulation import simulate_sessions
from ddhmm_core.model.variants import VARIANT_NAMES
from ddhmm_core.util.errors import InputError
from tests.support.sessions import make_sessions

PAGES = ("Home", "Product", "Cart")
QUICK = {
    "logistic": {"C": 1.0},
    "random_forest": {"views_a_leaf": 25, "feature_share": 0.4},
    "boosting": {"leaves": 4, "trees": 30},
    "markov": {"smoothing": 1.0},
    "lstm": {"units": 16, "weight_decay": 0.03, "epochs": 3},
    "m3pp": {"memory_seconds": 60.0, "smoothing": 5.0},
}


def task_of(sessions, key="ddhmm", design=None, **settings):
    variant = key if key in VARIANT_NAMES else "ddhmm"
    settings = FitSettings(variant=variant, starts=3, **settings)
    return Task(sessions, design or learn_design(sessions, "paper"), settings)


def cut(sessions, lengths, unfinished):
    views, offsets = spans(sessions.offsets[:-1], lengths)
    return replace(
        sessions, offsets=offsets, pages=sessions.pages[views], times=sessions.times[views],
        unfinished=unfinished, extras=pd.DataFrame(index=range(len(views))),
    )  # fmt: skip


def ended_by(hazard, count, seed):
    """Random walks of pages that end as `hazard(sessions)` says."""
    rng = np.random.default_rng(seed)
    walks = make_sessions(rng.choice(PAGES, (count, 15)).tolist(), PAGES, seed=seed)
    leaves = (rng.random(walks.n_views) < hazard(walks)).reshape(count, -1)
    return cut(walks, np.where(leaves.any(1), leaves.argmax(1) + 1, 15), ~leaves.any(1))


def explained(risk, truth, sessions):
    """The share of the true risk's variance that an estimate of it captures."""
    known = sessions.exit_labels() >= 0
    return 1 - np.mean((risk - truth)[known] ** 2) / truth[known].var()


def tuned_fit(key, task):
    return baseline(key).fit(task, baseline(key).tune(task))


def seconds_before(sessions):
    return np.where(sessions.steps > 1, np.diff(sessions.times, prepend=0) / 1e6, 0)


def test_the_markov_chain_recovers_its_transitions():
    truth = np.array([[0.1, 0.6, 0.1, 0.2], [0.3, 0.3, 0.35, 0.05], [0.05, 0.4, 0.05, 0.5]])
    rng, visits = np.random.default_rng(0), []
    for _ in range(3000):
        visit = [0]
        while (page := rng.choice(4, p=truth[visit[-1]])) < 3:
            visit.append(page)
        visits.append([PAGES[page] for page in visit])
    sessions = make_sessions(visits, PAGES)
    chain = tuned_fit("markov", task_of(sessions))
    assert chain.chances[:3, [0, 1, 2, 4]] == pytest.approx(truth, abs=0.03)
    assert chain.filter(sessions).exit_risk == pytest.approx(truth[sessions.pages, 3], abs=0.03)


def test_logistic_regression_recovers_its_coefficients():
    design = learn_design(ended_by(lambda sessions: 0.2, 200, 0), "paper")
    truth = np.array([-1.5, -0.6, 0.5, 0.3, 0.7])
    sessions = ended_by(lambda s: expit(design.view_rows(s) @ truth), 3000, 1)
    found = tuned_fit("logistic", task_of(sessions, design=design)).estimator
    assert [*found.intercept_, *found.coef_[0, 1:]] == pytest.approx(truth, abs=0.12)


def test_the_forest_recovers_a_tree():
    def tree(sessions):
        return np.where((sessions.steps > 2) ^ (seconds_before(sessions) > 45), 0.5, 0.05)

    training, test = ended_by(tree, 1200, 0), ended_by(tree, 500, 1)
    risk = tuned_fit("random_forest", task_of(training)).filter(test).exit_risk
    assert explained(risk, tree(test), test) > 0.85


@pytest.mark.slow
def test_boosting_recovers_trees_on_history_beyond_the_runs_covariates():
    def trees(sessions):
        returned = (sessions.steps > 2) & (np.roll(sessions.pages, 2) == 2) & (sessions.pages == 0)
        return expit(-2.2 + 3 * returned + 1.2 * (seconds_before(sessions) > 60))

    training, test = ended_by(trees, 1200, 0), ended_by(trees, 500, 1)
    task = task_of(training, design=learn_design(training, "none"))
    assert explained(tuned_fit("boosting", task).filter(test).exit_risk, trees(test), test) > 0.85


def plain_lstm(weights, rows, steps):
    """The textbook equations, a view at a time."""
    inputs, recurrent, bias, readout, intercept = map(np.asarray, weights)
    odds = []
    for row, step in zip(rows, steps, strict=True):
        if step == 1:
            hidden = cell = np.zeros(len(readout))
        i, f, g, o = (row @ inputs + hidden @ recurrent + bias).reshape(4, -1)
        cell = expit(f) * cell + expit(i) * np.tanh(g)
        hidden = expit(o) * np.tanh(cell)
        odds.append(hidden @ readout + intercept)
    return expit(np.array(odds))


@pytest.mark.slow
def test_the_lstm_recovers_one_that_remembers_the_cart(monkeypatch):
    pytest.importorskip("jax")
    lstm = baseline("lstm")
    monkeypatch.setattr(lstm, "_CANDIDATES", lstm._CANDIDATES[:1])
    inputs = np.outer([-0.5, 0, 1.5], [0, 0, 1, 0])
    teacher = (inputs, np.zeros((1, 4)), [3, 1.5, 0, 3], [-2.5], -1.3)

    def hazard(sessions):
        return plain_lstm(teacher, np.eye(3)[sessions.pages], sessions.steps)

    training, test = ended_by(hazard, 1500, 0), ended_by(hazard, 400, 1)
    network = tuned_fit("lstm", task_of(training, design=learn_design(training, "none")))
    assert explained(network.filter(test).exit_risk, hazard(test), test) > 0.9
    long = make_sessions([list(PAGES) * n for n in (40, 1, 9, 25)], PAGES)
    expected = plain_lstm(network.weights, np.eye(3)[long.pages], long.steps)
    assert network.filter(long).exit_risk == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("key", VARIANT_NAMES)
@pytest.mark.slow
def test_each_hmm_recovers_the_risks_of_its_own_kind(key):
    spec, usual = sample_spec().model_copy(update={"variant": key}), sample_parameters()
    blank = Parameters.of(spec, {n: np.zeros(s) for n, s in Parameters.shapes(spec).items()})
    effects = usual.state_effects[..., : spec.shape.state_columns]
    truth = replace(usual, state_effects=effects, jump_effects=blank.jump_effects)
    if not spec.has_durations:
        truth = truth.changed(c=np.ones(3), delta=blank.delta)
    if spec.static:
        truth = truth.changed(theta=blank.stays["theta"], mu=blank.mu)
    if spec.has_heterogeneity:
        truth.spread[1, [0, 2]] = 1.0, -1.0
    if spec.shape.jump_columns:
        truth.jump_effects[1, [0, 2], 2] = 0.8, -0.8
    training, test = (
        simulate_sessions(spec, truth, sample_population(1000), count, seed, 30).sessions
        for seed, count in enumerate((900, 300))
    )
    model = tuned_fit(key, task_of(training, key, spec.design))
    true_risk = FittedModel(spec, "quick", truth, truth[None]).filter(test).exit_risk
    assert model.spec.variant == key
    assert explained(model.filter(test).exit_risk, true_risk, test) > 0.8


@cache
def shop():
    return simulate_sample(150, seed=3).sessions


@pytest.mark.parametrize("key", MODELS)
def test_any_sessions_are_scored_and_later_views_never_change_a_risk(key):
    if key == "lstm":
        pytest.importorskip("jax")
    training = shop().take(shop().lengths >= 2)
    model = baseline(key).fit(task_of(training, key, min_pages=2), QUICK.get(key, {}))
    rng, names = np.random.default_rng(0), ["Never seen", *shop().categories]
    chances = np.where(np.array(names) == "Order", 0.1, 1.0)
    visits = [list(rng.choice(names, n, p=chances / chances.sum())) for n in [130, *range(1, 40)]]
    whole = make_sessions(visits, traits={"device": ["mobile", "watch"] * 20})
    found, labels = model.filter(whole), whole.exit_labels()
    assert np.array_equal(np.isnan(found.exit_risk), labels < 0) and (labels < 0).any()
    assert not found.exit_risk[(whole.steps == 1) & (labels >= 0)].any()
    later = found.exit_risk[(whole.steps > 1) & (labels >= 0)]
    assert ((later >= 0) & (later <= 1)).all() and later.std() > 0
    assert found.states.shape == (whole.n_views, 0 if MODELS[key].states is None else 3)
    assert found.states[labels >= 0].sum(1) == pytest.approx(float(found.states.size > 0))

    for unfinished in (True, False):
        lengths = rng.integers(1, whole.lengths + 1)
        start = model.filter(cut(whole, lengths, np.full(len(whole), unfinished)))
        views = spans(whole.offsets[:-1], lengths)[0]
        np.testing.assert_allclose(start.exit_risk, found.exit_risk[views], atol=1e-6)
        np.testing.assert_allclose(start.states, found.states[views], atol=1e-6)
    untimed = model.filter(replace(whole, times=None)).exit_risk
    assert np.isfinite(untimed[labels >= 0]).all()


@pytest.mark.parametrize("key", [key for key in MODELS if "covariates" in MODELS[key].signals])
def test_a_model_said_to_get_the_runs_covariates_responds_to_them(key):
    if key == "lstm":
        pytest.importorskip("jax")
    model = baseline(key).fit(task_of(shop(), key), QUICK.get(key, {}))
    swapped = replace(shop(), traits=shop().traits[::-1].reset_index(drop=True))
    assert np.nanmax(abs(model.filter(swapped).exit_risk - model.filter(shop()).exit_risk)) > 1e-4


def test_tuning_learns_from_the_earlier_sessions_and_judges_on_the_later():
    sessions = make_sessions([["Home", "Cart"]] * 80 + [["Cart", "Home"]] * 20)
    seen = []

    def fit(task, tuning):
        seen.append(list(task.training.ids))
        return baseline("markov").fit(task, tuning)

    candidates = [{"smoothing": 0.1}, {"smoothing": 1000.0}]
    assert best_of(task_of(sessions), candidates, fit) == candidates[1]
    assert seen == [list(sessions.ids[:80])] * 2


def test_without_jax_the_lstm_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "jax", None)
    monkeypatch.delitem(sys.modules, "ddhmm_core.compare.models.lstm", raising=False)
    with pytest.raises(InputError, match="lstm extra"):
        baseline("lstm")
