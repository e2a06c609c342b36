"""Fits with named covariates find what the first release found. The default set may change."""

import json

import pytest

import ddhmm_core
from tests.release.doors import FIXTURES, assert_holds, ddhmm, recorded

FITS = recorded("expected.json")["fits"]


@pytest.mark.parametrize("name", FITS)
def test_a_quick_fit_finds_the_same_model(name, tmp_path):
    data, run, expected = FIXTURES / "training.csv.gz", tmp_path / "run", FITS[name]["summary"]
    ddhmm("fit", data, "--states", 3, *FITS[name]["flags"].split(), "--out", run)
    summary = json.loads((run / "summary.json").read_text())
    assert summary["log_likelihood"] == pytest.approx(expected["log_likelihood"], abs=0.05)
    assert summary["test_auroc"] == pytest.approx(expected["test_auroc"], abs=0.002)
    for count in ("parameters", "train_sessions", "test_sessions"):
        assert summary[count] == expected[count]
    scores = ddhmm_core.score(run, data).head(60)
    assert_holds(scores, FIXTURES / "expected" / f"fit-{name}.csv", 0.002)
