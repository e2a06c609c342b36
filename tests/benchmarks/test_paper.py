"""The paper's study runs, and the models that it adds to the product's are right."""

import numpy as np
import pytest
from scipy.special import logsumexp

from benchmarks.paper import durations, recovery, robustness, simulation
from benchmarks.paper.__main__ import main
from benchmarks.paper.per_pair import PerPair
from benchmarks.paper.simulation import SPEC, overlap, shop
from ddhmm_core.api import simulate
from ddhmm_core.model import reference
from tests.support.sessions import make_sessions


def test_a_shop_keeps_its_mean_stays_and_exits_whatever_its_pages_and_c():
    usual, changed = shop(), shop(blend=1.0, c=3.0)
    assert changed.mean_stay() == pytest.approx([2.39, 5.98, 1.26], rel=1e-4)
    assert changed.emissions()[:, -2:] == pytest.approx(usual.emissions()[:, -2:])
    assert overlap(usual) < 0.2 and overlap(changed) > 0.9


def test_the_per_pair_model_agrees_with_the_reference_equations(monkeypatch):
    monkeypatch.setattr("benchmarks.paper.per_pair.DRAWS", 8)
    spec = SPEC.model_copy(update={"variant": "mlsl"})
    model = PerPair(spec, shop(c=1.0, with_delta=False), spread=2.0)
    pages = ["Home", "Product", "Account", "Overview"]
    symbols = np.array([spec.symbols.index(symbol) for symbol in [*pages, "Exit"]])
    rows = np.ones((len(symbols), 1))
    so_far, whole = (
        logsumexp([reference.forward(spec, one, seen, rows) for one in model.members])
        - np.log(len(model.members))
        for seen in (symbols[:-1], symbols)
    )
    sessions = make_sessions([pages], spec.design.categories)
    assert model.log_likelihoods(sessions) == pytest.approx([whole])
    assert model.exit_risk(sessions)[-1] == pytest.approx(np.exp(whole - so_far))


@pytest.mark.slow
def test_stochastic_em_moves_the_per_pair_model_towards_the_truth():
    truth = PerPair(SPEC.model_copy(update={"variant": "mlsl"}), shop(c=1.0, with_delta=False), 1.0)
    wrong = PerPair(truth.spec, truth.values.changed(theta=np.array([0.7, 0.4, 0.7])), 1.0)
    parts = (simulation.simulate(truth.spec, one, 16, i) for i, one in enumerate(truth.members))
    visits = [
        [part.sessions.categories[page] for page in pages]
        for part in parts
        for pages in np.split(part.sessions.pages, part.sessions.offsets[1:-1])
    ]
    found = wrong.refitted(make_sessions(visits, SPEC.design.categories)).values
    assert found.stays["theta"] == pytest.approx(truth.values.stays["theta"], abs=0.07)


@pytest.mark.slow
def test_durations_help_only_where_the_shop_has_them():
    with_durations, without = (
        durations.gains(truth, 500, 500)["log_likelihood"]
        for truth in (shop(c=3.0), shop(c=1.0, with_delta=False))
    )
    assert with_durations > 5 and abs(without) < 0.5


@pytest.mark.slow
def test_recovery_matches_the_states_before_it_measures_errors():
    rows = recovery.recover(300, repeat=0, starts=3, preset=None)
    errors = {row["group"]: row["error"] for row in rows}
    assert errors[recovery.NEXT_PAGE] < 0.2


@pytest.mark.slow
def test_the_command_prints_a_part_and_resumes_from_what_it_kept(tmp_path, capsys, monkeypatch):
    simulate(120).to_csv(tmp_path / "shop.csv", index=False)
    monkeypatch.setattr(robustness, "CHECKS", {"Weekday": {"weekday": True, "starts": 2}})
    command = [str(tmp_path / "shop.csv"), "--only", "robustness", "--keep", str(tmp_path / "kept")]
    main(command)
    printed = capsys.readouterr().out
    assert "| Weekday | " in printed and "| No covariates | " in printed
    monkeypatch.setattr(robustness, "fit", None)
    main(command)
    assert capsys.readouterr().out == printed
