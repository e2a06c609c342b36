import numpy as np
import pytest
from scipy.special import expit, logit

from ddhmm_core.features.covariates import learn_design
from ddhmm_core.features.design import Column, Feature
from ddhmm_core.model.sample import simulate_sample
from ddhmm_core.model.spec import Spec
from ddhmm_core.results.situations import Situations, page_effects
from tests.support.models import sample_model


@pytest.fixture(scope="module")
def sessions():
    return simulate_sample(300, seed=3).sessions


@pytest.fixture(scope="module")
def spec(sessions):
    """The default covariates, earlier pages as in format 1, and a pattern:
    on Product after more than 20 seconds."""
    design = learn_design(sessions, "default", "continuous", weekday=True)
    conditions = [
        Feature(kind="current", of="Product", low=0.5, above=True),
        Feature(kind="time_on_page", low=np.log1p(20), above=True),
    ]
    earlier = [Feature(kind=kind, of="Home") for kind in ("previous", "entry")]
    columns = [
        Column(factors=(len(design.features) + i,), tier="exit", prior="exit") for i in (0, 1)
    ]
    design = design.with_terms([*design.features, *earlier], [*design.columns, *columns])
    first = len(design.features)
    pattern = Column(factors=(first, first + 1), tier="exit", prior="pattern")
    design = design.with_terms([*design.features, *conditions], [*design.columns, pattern])
    return Spec(design=design, states=3)


def choose(situations, settings):
    controls = {control.name: control.options for control in situations.controls}
    return [next(o for o in controls[name] if o.label == label) for name, label in settings.items()]


def test_settings_give_the_mean_of_the_engines_rows_for_such_views(spec, sessions):
    situations, views = Situations(spec, sessions), sessions.to_frame()
    at_risk = (views["page"] != "Order").to_numpy()
    usual = spec.design.view_rows(sessions)[at_risk].mean(axis=0, dtype=float)
    all_mobile = sessions.take(slice(None))
    all_mobile.traits["device"] = all_mobile.traits["device"].where(
        lambda d: d == "mobile", "mobile"
    )
    chosen = ((views["page"] == "Product") & (views["step"] == 3)).to_numpy()
    expected = spec.design.view_rows(all_mobile)[chosen].mean(axis=0, dtype=float) - usual
    settings = {"Current page": "Product", "Pages seen so far": "3", "device": "mobile"}
    assert situations.row(choose(situations, settings))[1:] == pytest.approx(expected[1:], abs=1e-5)
    assert situations.row() == pytest.approx(np.eye(len(usual))[0], abs=1e-9)


def test_settings_stay_coherent(spec, sessions):
    situations, first = Situations(spec, sessions), {"Pages seen so far": "1"}
    assert situations.row(choose(situations, first | {"Previous page": "Home"})) is None
    slow = situations.row(choose(situations, first | {"Time on previous page": "120 seconds"}))
    assert slow == pytest.approx(situations.row(choose(situations, first)))


def test_only_covariates_that_the_model_uses_get_a_control(spec, sessions):
    def names(spec):
        return {control.name for control in Situations(spec, sessions).controls}

    assert {"Day", "Time of day", "Landing page", "customer_type"} <= names(spec)
    assert "Current page" not in names(sample_model().spec)
    assert names(Spec(design=learn_design(sessions, "none"), states=3)) == set()


def test_an_effect_is_the_change_in_probability_that_the_coefficient_implies(sessions):
    model = sample_model()
    table = page_effects(model, Situations(model.spec, sessions), "Exit", np.array([0, 0, 1.0]))
    device = table[table["covariate"] == "device"].iloc[0]
    assert (device["setting"], device["against"]) == ("mobile", "desktop")
    assert device["estimate"] == pytest.approx(
        expit(logit(device["baseline"]) + 0.5) - device["baseline"]
    )
    assert device["baseline"] < 0.655 < device["baseline"] + device["estimate"]
    assert device["lower"] < device["estimate"] < device["upper"]
    largest = table["estimate"].abs().groupby(table["covariate"], sort=False).max()
    assert largest.is_monotonic_decreasing
