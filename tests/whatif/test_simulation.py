"""The simulation against exact answers."""

import numpy as np
import pytest

from ddhmm_core.model.simulation import simulate_sessions
from ddhmm_core.model.variants import VARIANT_NAMES
from ddhmm_core.whatif.campaign import Campaign
from ddhmm_core.whatif.case_study import DetectorComparison, blind_signal, signal_of
from ddhmm_core.whatif.engine.simulator import RocCurve, Simulator
from ddhmm_core.whatif.review import review
from tests.whatif.oracles import absorbed, enumerated, simulator_of, small_shop

EVERYBODY = Campaign(trigger="threshold", threshold=0, effectiveness=0.4, target=2)


def reviewed(simulator, campaign):
    return review(simulator, campaign, real_conversion=0.2, monthly_sessions=1)


@pytest.fixture(scope="module")
def plain():
    return simulator_of(*small_shop(), max_pages=200)


@pytest.fixture(scope="module")
def sampled(fitted_run):
    return simulator_of(fitted_run.model, fitted_run.training, 100, nodes=100_000)


def test_conversion_and_lift_match_the_absorbing_chain(plain):
    found, point = reviewed(plain, EVERYBODY), plain.model.point
    before, after = absorbed(point), absorbed(point, 0.4, 2)
    assert found.baseline.estimate == pytest.approx(before, rel=0.004)
    assert found.targeted.conversion.estimate == pytest.approx(after, rel=0.004)
    assert found.targeted.lift.estimate == pytest.approx(after / before - 1, rel=0.015)
    exact = [absorbed(point, 1.0, state) for state in range(3)]
    assert plain.target_conversions == pytest.approx(exact, rel=0.01)
    assert reviewed(plain, Campaign()).campaign.target == np.argmax(exact)


@pytest.mark.parametrize("variant", VARIANT_NAMES)
@pytest.mark.parametrize("covariates", ["paper", "default"])
def test_a_targeted_campaign_matches_enumeration(variant, covariates):
    model, sessions = small_shop(variant, covariates, min_pages=2 if variant == "mlsl" else 1)
    simulator = simulator_of(model, sessions, max_pages=7, nodes=100_000)
    threshold = RocCurve(simulator, simulator.signal.risk).threshold(0.6) + 1e-7
    shared = {"trigger": "threshold", "threshold": threshold, "target": 2, "sessions": 1}
    campaigns = [Campaign(**shared, cap=3, by_state=(0.9, 0.4, 0.1), scenario=2, put_off=0.1)]
    if variant == "ddhmm":
        campaigns += [
            Campaign(**shared, effectiveness=1, states=(0, 1), pages_in_state=2),
            Campaign(**shared, effectiveness=0.5, from_page=2, categories=("Home",), cap=2),
        ]
    for campaign in campaigns:
        orders, contacted_orders, contacted, contacts = enumerated(model, campaign, 7)
        before = enumerated(model, campaign.model_copy(update={"threshold": 1}), 7)[0]
        found = reviewed(simulator, campaign)
        assert contacted > 0.02
        assert found.baseline.estimate == pytest.approx(before, rel=0.01)
        assert found.targeted.lift.estimate == pytest.approx(orders / before - 1, 0.03, 0.004)
        assert found.targeted.contacted.estimate == pytest.approx(contacted, rel=0.03)
        assert found.targeted.contacts.estimate == pytest.approx(contacts, rel=0.03)
        assert found.contacted_after == pytest.approx(contacted_orders / contacted, rel=0.03)


def test_it_agrees_with_plainly_simulated_sessions(sampled):
    model, population = sampled.model, sampled.sampler.population
    sessions = simulate_sessions(model.spec, model.point, population, 30_000).sessions
    found = reviewed(sampled, Campaign(false_alarms=0.2))
    assert found.baseline.estimate == pytest.approx(sessions.purchased.mean(), abs=0.008)
    flagged, labels = model.filter(sessions).exit_risk >= found.threshold, sessions.exit_labels()
    assert found.false_alarms == pytest.approx(0.2, abs=0.001)
    assert flagged[labels == 0].mean() == pytest.approx(0.2, abs=0.01)
    assert flagged[labels == 1].mean() == pytest.approx(found.hit_rate, abs=0.015)
    contacted = np.logical_or.reduceat(flagged, sessions.offsets[:-1]).mean()
    assert found.targeted.contacted.estimate == pytest.approx(contacted, abs=0.02)


@pytest.mark.parametrize("more", [{}, {"cap": 4, "scenario": 2}, {"by_state": (0, 0, 0)}])
def test_a_campaign_that_does_nothing_shows_exactly_no_lift(sampled, more):
    found = reviewed(sampled, Campaign(effectiveness=0, **more))
    assert found.targeted.contacted.estimate > 0.1
    for result in (found.targeted, found.everybody, found.at_random, *dict(found.curve).values()):
        assert result.conversion == found.baseline
        assert set(dict(result.lift).values()) == set(dict(result.extra_orders).values()) == {0}


@pytest.mark.parametrize("method", ["quick", "nuts"])
def test_intervals_follow_the_parameter_draws(method):
    model, sessions = small_shop(method=method, sd=0.25)
    found = reviewed(simulator_of(model, sessions, max_pages=200), EVERYBODY)
    before, after = np.array([[absorbed(d), absorbed(d, 0.4, 2)] for d in model.draws]).T
    for interval, exact in ((found.baseline, before), (found.targeted.lift, after / before - 1)):
        lower, upper = np.quantile(exact, [0.025, 0.975], method="weibull")
        assert interval.upper - interval.lower == pytest.approx(upper - lower, rel=0.12)
    centre = absorbed(model.point) if method == "quick" else before.mean()
    assert found.baseline.estimate == pytest.approx(centre, rel=0.006)


def test_a_quick_fit_is_about_as_sure_of_conversion_as_counting_would_be(sampled, fitted_run):
    baseline, bought = reviewed(sampled, Campaign()).baseline, fitted_run.training.purchased
    counted = 2 * 1.96 * bought.std() / np.sqrt(len(bought))
    assert 0.7 * counted < baseline.upper - baseline.lower < 1.4 * counted


@pytest.mark.slow
def test_the_reported_noise_is_the_real_noise(plain):
    model, sampler = plain.model, plain.sampler
    exact = absorbed(model.point, 0.4, 2) / absorbed(model.point) - 1
    found = [reviewed(Simulator(model, sampler, 8_000, seed), EVERYBODY) for seed in range(10)]
    errors = [(one.targeted.lift.estimate - exact) / one.lift_noise for one in found]
    assert 0.5 < np.sqrt(np.mean(np.square(errors))) < 1.7


def test_a_segment_gets_its_share_of_the_lift(plain):
    whole = reviewed(plain, EVERYBODY).targeted
    phones = reviewed(plain, EVERYBODY.model_copy(update={"segment": (("device", "phone"),)}))
    assert phones.targeted.lift.estimate == pytest.approx(whole.lift.estimate / 4, rel=0.08)
    assert phones.everybody.lift == whole.lift


def test_a_detector_reads_the_simulated_views_as_the_filter_did(sampled):
    views = sampled.views > 0
    outside, own = signal_of(sampled, sampled.model), sampled.signal
    np.testing.assert_allclose(outside.risk[views], own.risk[views], atol=1e-5)
    assert (outside.tailored == own.tailored)[views].mean() > 0.9999


def test_a_detector_without_states_gets_half_the_lift_in_scenario_2(sampled):
    detectors = DetectorComparison(sampled, int(sampled.target_conversions.argmax()))
    own, blind = detectors.row("Own", sampled.signal), detectors.row("Blind", blind_signal(sampled))
    assert own.has_states and not blind.has_states
    assert blind.hit_rate == pytest.approx(0.3, abs=0.02) and own.hit_rate > 0.4
    for row, least, most in ((blind, 0.4999, 0.5001), (own, 0.6, 1.0)):
        lifts = np.array([cell.lift.estimate for cell in row.cells]).reshape(2, 3)
        assert lifts[0] == pytest.approx(lifts[0, 2] * np.array([0.1, 0.5, 1]))
        assert least < lifts[1, 2] / lifts[0, 2] < most
    gap = own.cells[1].lift.estimate - blind.cells[1].lift.estimate
    assert blind.cells[1].behind.estimate == pytest.approx(gap)


def test_at_equal_reach_a_detector_contacts_a_tenth_of_sessions(sampled):
    """One that flags only first views, by lot, gets a tenth of the lift of flagging them all."""
    lots = np.random.default_rng(0).random(len(sampled.views)) * (sampled.column("depth") == 1)
    target = int(sampled.target_conversions.argmax())
    row = DetectorComparison(sampled, target).row("First", sampled.signal._replace(risk=lots))
    whole = review(sampled, Campaign(effectiveness=1), 0.02, 1000).everybody.lift.estimate
    assert row.at_equal_reach[2].lift.estimate == pytest.approx(0.1 * whole, rel=0.15)
