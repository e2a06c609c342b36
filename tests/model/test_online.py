from dataclasses import replace

import numpy as np
import pytest

from ddhmm_core.data.sessions import spans
from ddhmm_core.model.fitted import FittedModel
from ddhmm_core.model.parameters import Parameters
from ddhmm_core.model.variants import VARIANT_NAMES
from tests.support.enumeration import (
    enumerate_paths,
    random_model,
    random_sessions,
    state_chances,
    symbols_and_rows,
)
from tests.support.sessions import make_sessions


@pytest.mark.parametrize("variant", VARIANT_NAMES)
@pytest.mark.parametrize("covariates", ["default", "tiered"])
def test_filter_and_exit_risk_equal_enumeration(variant, covariates):
    sessions = random_sessions(1, count=12, longest=4)
    model = random_model(sessions, 2, 3, variant, covariates)[0]
    filtered, exit_symbol = model.filter(sessions), len(model.spec.symbols) - 1
    for i, first in enumerate(sessions.offsets[:-1]):
        symbols, rows = symbols_and_rows(model, sessions, i)
        for t in range(sessions.modelled_lengths[i]):
            paths, joint = enumerate_paths(model, symbols[: t + 1], rows)
            np.testing.assert_allclose(
                filtered.states[first + t], state_chances(paths, joint, t, 3)
            )
            leaving = enumerate_paths(model, [*symbols[: t + 1], exit_symbol], rows)[1].sum()
            bought = t + 1 == sessions.order_step[i]
            expected = np.nan if bought else leaving / joint.sum()
            np.testing.assert_allclose(filtered.exit_risk[first + t], expected)


@pytest.mark.parametrize("variant", VARIANT_NAMES)
@pytest.mark.parametrize("covariates", ["default", "tiered"])
def test_smoother_and_best_path_equal_enumeration(variant, covariates):
    sessions = random_sessions(3, count=16, longest=4)
    model = random_model(sessions, 4, 3, variant, covariates)[0]
    smoothed, best = model.smooth(sessions), model.best_path(sessions)
    for i, first in enumerate(sessions.offsets[:-1]):
        paths, joint = enumerate_paths(model, *symbols_and_rows(model, sessions, i))
        winner, views = paths[joint.max(axis=0).argmax()], sessions.modelled_lengths[i]
        assert list(best.states[first : first + views]) == list(winner[:views])
        for t in range(views):
            np.testing.assert_allclose(
                smoothed.states[first + t], state_chances(paths, joint, t, 3)
            )
            changes = np.flatnonzero(winner[: t + 1] != winner[t])
            assert best.ages[first + t] == t - changes.max(initial=-1)
        if sessions.exited[i]:
            np.testing.assert_allclose(smoothed.at_exit[i], state_chances(paths, joint, -1, 3))
        assert best.at_exit[i] == (winner[-1] if sessions.exited[i] else -1)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("covariates", ["default", "tiered"])
def test_later_views_never_change_an_earlier_risk(seed, covariates):
    sessions = random_sessions(seed, count=40, longest=20)
    model = random_model(sessions, seed, 3, list(VARIANT_NAMES)[seed], covariates)[0]
    kept = np.random.default_rng(seed).integers(1, sessions.lengths + 1)
    views, offsets = spans(sessions.offsets[:-1], kept)
    cut = replace(
        sessions,
        offsets=offsets,
        pages=sessions.pages[views],
        times=sessions.times[views],
        unfinished=~sessions.unfinished,
        extras=sessions.extras.iloc[views],
    )
    whole, early = model.filter(sessions), model.filter(cut)
    np.testing.assert_array_equal(early.exit_risk, whole.exit_risk[views])
    np.testing.assert_array_equal(early.states, whole.states[views])


def test_the_model_sees_nothing_from_the_purchase_on():
    sessions = make_sessions([["Home", "Order", "Home", "Order"], ["Home", "Cart"]])
    model = random_model(sessions, 0)[0]
    filtered = model.filter(sessions)
    assert list(np.isnan(filtered.exit_risk)) == [False, True, True, True, False, False]
    assert list(np.isnan(filtered.states[:, 0])) == [False, False, True, True, False, False]
    assert list(sessions.exit_labels()) == [0, -1, -1, -1, 0, 1]


def test_very_long_sessions_and_unknown_pages_are_scored():
    model = random_model(random_sessions(0), 1)[0]
    pages = list(np.random.default_rng(2).choice(["Home", "Product", "Never seen"], 5000))
    sessions = make_sessions([pages], traits={"device": ["watch"]})
    filtered, smoothed = model.filter(sessions), model.smooth(sessions)
    assert ((filtered.exit_risk > 0) & (filtered.exit_risk < 1)).all()
    np.testing.assert_allclose(filtered.states.sum(axis=1), 1)
    np.testing.assert_allclose(smoothed.states.sum(axis=1), 1)
    assert model.best_path(sessions).states.min() >= 0


def test_a_nuts_model_averages_risk_over_its_draws():
    sessions = random_sessions(5)
    singles = [random_model(sessions, seed)[0] for seed in range(3)]
    draws = Parameters.stack([single.point for single in singles])
    model = FittedModel(singles[0].spec, "nuts", singles[0].point, draws)
    expected = np.mean([single.filter(sessions).exit_risk for single in singles], axis=0)
    np.testing.assert_allclose(model.filter(sessions).exit_risk, expected)
