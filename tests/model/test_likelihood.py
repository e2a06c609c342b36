import numpy as np
import pytest
from hmmlearn.hmm import CategoricalHMM

from ddhmm_core.model import reference
from ddhmm_core.model.fast import likelihood as likelihood_module
from ddhmm_core.model.fast.likelihood import Likelihood
from ddhmm_core.model.variants import VARIANT_NAMES
from tests.support.enumeration import (
    enumerate_paths,
    random_model,
    random_sessions,
    symbols_and_rows,
)
from tests.support.sessions import make_sessions

CASES = [(variant, 3, kind) for variant in VARIANT_NAMES for kind in ("default", "tiered")]
CASES += [("ddhmm", 1, "default"), ("ddhmm", 2, "paper"), ("ddhmm", 4, "none")]


@pytest.mark.parametrize(("variant", "states", "covariates"), CASES)
def test_likelihood_equals_the_sum_over_all_paths(variant, states, covariates):
    sessions = random_sessions(1, longest=4)
    model, layout, vector = random_model(sessions, 2, states, variant, covariates)
    expected = [
        np.log(enumerate_paths(model, *symbols_and_rows(model, sessions, i))[1].sum())
        for i in range(len(sessions))
    ]
    likelihood = Likelihood(layout, sessions)
    np.testing.assert_allclose(likelihood.per_session(vector), expected, rtol=1e-11)
    assert likelihood(vector)[0] == pytest.approx(sum(expected), rel=1e-11)


@pytest.mark.parametrize(("variant", "states", "covariates"), CASES)
def test_gradient_equals_finite_differences(variant, states, covariates):
    sessions = random_sessions(3, count=40, longest=14)
    _, layout, vector = random_model(sessions, 4, states, variant, covariates)
    likelihood = Likelihood(layout, sessions)
    differences = [
        (likelihood(vector + step)[0] - likelihood(vector - step)[0]) / 2e-5
        for step in 1e-5 * np.eye(layout.size)
    ]
    np.testing.assert_allclose(likelihood(vector)[1], differences, atol=2e-6)


@pytest.mark.parametrize("variant", ["ddhmm", "ddhmm_uh", "ddhmm_transition_covariates"])
@pytest.mark.parametrize("covariates", ["default", "tiered"])
def test_kernel_equals_its_readable_twin_past_the_age_limit(variant, covariates):
    rng = np.random.default_rng(5)
    sessions = make_sessions([list(rng.choice(["a", "b", "c"], n)) for n in (140, 101, 100, 3)])
    _, layout, vector = random_model(sessions, 6, 3, variant, covariates)
    vector[layout.free["theta"]] = -5  # Stays long enough to reach the limit.
    values, likelihood = layout.unpack(vector), Likelihood(layout, sessions)
    model = random_model(sessions, 6, 3, variant, covariates)[0]
    expected = [
        reference.log_likelihood(layout.spec, values, *symbols_and_rows(model, sessions, i))
        for i in range(len(sessions))
    ]
    np.testing.assert_allclose(likelihood.per_session(vector), expected, rtol=1e-11)
    direction = rng.normal(size=layout.size) * 1e-6
    change = (likelihood(vector + direction)[0] - likelihood(vector - direction)[0]) / 2
    assert likelihood(vector)[1] @ direction == pytest.approx(change, rel=1e-5)


def test_without_duration_dependence_it_is_hmmlearns_model():
    sessions = random_sessions(7, count=60, longest=30)
    model, layout, vector = random_model(sessions, 8, covariates="none")
    vector[layout.free["c"]] = vector[layout.free["delta"]] = 0
    values = layout.unpack(vector)
    # Exit cannot come first, so the first symbol has emissions of its own: six plain states.
    moves = (
        np.diag(1 - values.stays["theta"])
        + values.stays["theta"][:, None] * values.jumps(np.ones(1))[:, :, 0]
    )
    peer = CategoricalHMM(6, n_features=5)
    peer.startprob_ = np.append(values.start, np.zeros(3))
    peer.transmat_ = np.hstack([np.zeros((6, 3)), np.vstack([moves, moves])])
    peer.emissionprob_ = np.vstack([values.emissions(exit_possible=False), values.emissions()])
    symbols = [symbols_and_rows(model, sessions, i)[0] for i in range(len(sessions))]
    expected = peer.score(np.concatenate(symbols)[:, None], [len(one) for one in symbols])
    assert Likelihood(layout, sessions)(vector)[0] == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("covariates", ["default", "tiered"])
def test_exit_is_masked_before_the_shortest_session_allowed(covariates):
    sessions = make_sessions([["a", "b", "a"], ["b", "b", "a", "a"]])
    model, layout, vector = random_model(sessions, 9, covariates=covariates, min_pages=3)
    expected = np.log(enumerate_paths(model, *symbols_and_rows(model, sessions, 1))[1].sum())
    assert Likelihood(layout, sessions).per_session(vector)[1] == pytest.approx(expected)
    assert list(model.filter(sessions).exit_risk[:3] > 0) == [False, False, True]


def test_shards_kept_or_rebuilt_give_the_same_result(monkeypatch):
    sessions = random_sessions(10, count=200, longest=12)
    _, layout, vector = random_model(sessions, 11)
    whole = Likelihood(layout, sessions)
    monkeypatch.setattr(likelihood_module, "SHARD_SYMBOLS", 150)
    monkeypatch.setattr(likelihood_module, "KEPT_BYTES", 80_000)
    sharded = Likelihood(layout, sessions)
    np.testing.assert_allclose(sharded.per_session(vector), whole.per_session(vector), rtol=1e-12)
    np.testing.assert_allclose(sharded(vector)[1], whole(vector)[1], atol=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_wild_parameters_stay_finite_and_labels_do_not_matter(seed):
    sessions = random_sessions(seed, count=30, longest=40)
    _, layout, vector = random_model(sessions, seed, 4, covariates=("default", "tiered")[seed % 2])
    likelihood = Likelihood(layout, sessions)
    value, gradient = likelihood(vector * 12)
    assert np.isfinite(value) and np.isfinite(gradient).all()
    order = np.random.default_rng(seed).permutation(4)
    relabelled = layout.pack(layout.unpack(vector).relabelled(order))
    assert likelihood(relabelled)[0] == pytest.approx(likelihood(vector)[0], rel=1e-11)
