from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, logit

from ddhmm_core.model.online.step import tabulate
from ddhmm_core.model.sample import SAMPLE_STATES
from ddhmm_core.results.dependence import dependence_table, duration_dependence
from ddhmm_core.results.tables import moves
from tests.support.models import results_for, sample_model

GOAL, STICKY, FLEETING = SAMPLE_STATES
NUMBERS = ["estimate", "lower", "upper"]


def at(table, **keys):
    return table.set_index(list(keys)).loc[tuple(keys.values())][NUMBERS].to_numpy(float)


@pytest.mark.parametrize("method", ["quick", "nuts"])
def test_tables_equal_the_formulas_worked_out_draw_by_draw(method):
    model = sample_model(method)
    results = results_for(model)

    def expected(formula):
        draws = [formula(model.draws[i]) for i in range(len(model.draws))]
        centre = formula(model.point) if method == "quick" else np.mean(draws)
        return pytest.approx([centre, *np.percentile(draws, [2.5, 97.5])], rel=1e-6)

    def lasting(v, d):
        return (1 - v.stays["theta"][0]) ** ((d - 1.0) ** v.stays["c"][0])

    def to_goal(v, d):
        return expit(v.mu[1, 0] - v.mu[1, 2] + d * (v.delta[1, 0] - v.delta[1, 2]))

    def exits(v):
        weights = np.exp(v.state_effects[2, :, 0])
        return weights[-1] / weights.sum()

    ages = np.arange(1, 5000)
    mean = expected(lambda v: ages @ (lasting(v, ages) - lasting(v, ages + 1)))
    assert at(results.durations, state=GOAL, parameter="mean") == mean
    assert at(results.durations, state=STICKY, parameter="c") == expected(lambda v: v.stays["c"][1])
    renewal = expected(lambda v: lasting(v, 5) / lasting(v, 4))
    assert at(results.renewal(), state=GOAL, duration=4) == renewal
    stay = expected(lambda v: lasting(v, 4) - lasting(v, 5))
    assert at(results.stays(), state=GOAL, duration=4) == stay
    jump = at(results.transitions(), from_state=STICKY, to_state=GOAL, duration=3)
    assert jump == expected(lambda v: to_goal(v, 3))
    assert at(results.emissions(), state=FLEETING, page="Exit") == expected(exits)


def test_the_sample_tables_show_the_papers_estimates():
    results = results_for(sample_model())
    assert results.initial()["estimate"].tolist() == [0.24, 0.40, 0.36]
    assert results.mean_stays()["estimate"].tolist() == pytest.approx([2.39, 5.98, 1.26])
    jump = at(results.transitions(), from_state=GOAL, to_state=STICKY, duration=6)[0]
    assert logit(jump) == pytest.approx(0.21 - 0.17 * 6)


def test_ages_beyond_the_data_are_marked():
    table = results_for(sample_model()).transitions()
    within = table[~table["beyond_data"]].groupby("from_state")["duration"].max()
    assert within.to_dict() == {GOAL: 8, STICKY: 30, FLEETING: 2}


def test_a_visitors_moves_are_those_that_the_engine_uses():
    spread = np.array([[0.5, 1, -1], [0.3, -0.8, -0.3], [-2, 2, 0.1]])
    model = sample_model(spread=spread)
    spec = model.spec.model_copy(update={"variant": "ddhmm_uh"})
    engine = tabulate(spec, model.point).moves
    for group, effect in enumerate(spec.nodes[0]):
        assert moves(model.point.given_effect(effect), 4) == pytest.approx(engine[group, :, :, 3])


def test_coefficients_are_labelled_with_what_they_act_on():
    model = sample_model()
    table = results_for(model).coefficients()
    assert table["parameter"].value_counts().to_dict() == {
        "beta": 3 * 9 * 6, "gamma": 3 * 9, "mu": 6, "delta": 6,
    }  # fmt: skip
    mobile = table[(table["covariate"] == "device: mobile") & (table["state"] == FLEETING)]
    effects = mobile.set_index("page")["estimate"]
    assert effects["Exit"] - effects["Home"] == pytest.approx(0.5)


def test_only_doubtful_intervals_get_a_warning():
    results = results_for(sample_model(), uneven=["c"])
    assert "Do not rely on those for stay lengths" in results.interval_note(["stays"])
    assert results.interval_note(["start"]).endswith("too narrow.")
    assert "approximate" not in results_for(sample_model("nuts")).interval_note()
    assert "unreliable" in results.dependence[0].stay.sentence
    assert "unreliable" not in results.dependence[0].jump.sentence


def test_duration_dependence_is_claimed_only_where_the_intervals_show_it():
    delta = np.array([[0, -0.3, 0.3], [0, 0, 0], [0.3, -0.3, 0]])
    goal, sticky, fleeting = results_for(sample_model(noise=0.005, delta=delta)).dependence
    headlines = [state.stay.headline for state in (goal, sticky, fleeting)]
    assert headlines == ["Grows stickier", "Holds steady", "Wears off"]
    assert f"likelier it is that “{FLEETING}”" in goal.jump.sentence
    assert f"likelier it is that “{GOAL}”" in fleeting.jump.sentence
    assert sticky.jump.verdict == "negligible"
    vague = results_for(sample_model(noise=0.5, delta=delta)).dependence
    assert set(dependence_table(vague)["verdict"]) == {"unclear"}


@pytest.mark.parametrize("variant", ["mlsl", "static_hmm"])
def test_an_assumption_is_not_reported_as_a_finding(variant):
    model = sample_model()
    model = replace(model, spec=model.spec.model_copy(update={"variant": variant}))
    table = dependence_table(duration_dependence(model, SAMPLE_STATES))
    assert set(table["verdict"]) == {"not estimated"}
