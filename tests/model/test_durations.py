"""A second duration family works throughout, with no change outside its own class."""

import numpy as np
import pytest
from scipy import optimize

from ddhmm_core.inference.optimizer import Optimizer
from ddhmm_core.inference.priors import DEFAULT_PRIORS, Prior
from ddhmm_core.model.durations import FAMILIES, DurationFamily, StayParameter
from ddhmm_core.model.fast.likelihood import Likelihood
from ddhmm_core.model.fitted import FittedModel
from ddhmm_core.model.layout import Layout
from ddhmm_core.model.parameters import Parameters
from ddhmm_core.model.sample import sample_parameters, sample_population, sample_spec
from ddhmm_core.model.simulation import simulate_sessions
from tests.support.models import results_for


class Piecewise(DurationFamily):
    """The hazard is r on the first page, r a on the second, and r b from then on."""

    parameters = (
        StayParameter("p", "p", "Leaving {}", "Leaving", ("Beta", 2, 2), ("Beta", 1, 1)),
        *(StayParameter(n, n, n, n, ("LogNormal", 0, 1), ("Normal", 1, 1)) for n in "ab"),
    )

    @staticmethod
    def cumulative_hazard(free, pages):
        later = np.exp(free[1]) * (pages > 1) + np.exp(free[2]) * np.maximum(pages - 2, 0)
        return np.log1p(np.exp(free[0])) * ((pages > 0) + later)

    @staticmethod
    def gradient(free, pages, hazard):
        r = np.log1p(np.exp(free[0]))
        second, later = r * np.exp(free[1]) * (pages > 1), r * np.exp(free[2]) * max(pages - 2, 0)
        return hazard / r / (1 + np.exp(-free[0])), second, later


def test_a_second_family_is_simulated_fitted_stored_and_tabulated(monkeypatch, tmp_path):
    monkeypatch.setitem(FAMILIES, "piecewise", Piecewise())
    spec, p = sample_spec().model_copy(update={"durations": "piecewise"}), np.array([0.4, 0.2, 0.7])
    arrays = {k: v for k, v in sample_parameters().arrays().items() if k not in ("theta", "c")}
    truth = Parameters.of(spec, arrays | {"p": p, "a": np.full(3, 2), "b": np.full(3, 0.5)})
    np.testing.assert_allclose(truth.renewal(np.arange(1, 5)), (1 - p[:, None]) ** [1, 2, 0.5, 0.5])
    np.testing.assert_allclose(truth.mean_stay(), 2 - p + (1 - p) ** 3 / (1 - (1 - p) ** 0.5))

    sessions = simulate_sessions(spec, truth, sample_population(2000), 2000).sessions
    layout = Layout(spec)
    likelihood, start = Likelihood(layout, sessions), layout.pack(truth.changed(p=np.full(3, 0.5)))
    differences = optimize.approx_fprime(start, lambda at: likelihood(at)[0], 1e-7)
    np.testing.assert_allclose(likelihood(start)[1], differences, atol=0.02)

    found = layout.unpack(Optimizer(Prior(layout, DEFAULT_PRIORS), sessions)(start, (80,)).vector)
    FittedModel(spec, "quick", found, found[None]).save(tmp_path)
    table = results_for(FittedModel.load(tmp_path)).durations
    assert list(table["parameter"]) == ["p", "a", "b", "mean"] * 3
    assert list(table["estimate"][::4]) == pytest.approx(p, abs=0.08)
    assert list(table["estimate"][5:7]) == pytest.approx([2, 0.5], rel=0.25)
