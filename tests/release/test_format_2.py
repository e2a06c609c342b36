"""A run of format 2, with a risk layer on addresses and events, scores as when it was written."""

import shutil

import ddhmm_core
from tests.release.doors import FIXTURES, assert_holds

STORED = FIXTURES.with_name("format_2")


def test_a_run_with_a_layer_scores_the_same(tmp_path):
    run = ddhmm_core.load(shutil.copytree(STORED / "run", tmp_path / "run"))
    scores = ddhmm_core.score(run, STORED / "events.csv")
    assert_holds(scores, STORED / "scores.csv")
    assert (scores["exit_risk"] - scores["model_risk"]).abs().max() > 0.01
