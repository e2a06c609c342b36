import shutil

import pandas as pd
import pytest

import ddhmm_core
from ddhmm_core.ui.navigation import PAGES
from tests.support.frozen import FROZEN, FROZEN_RUN


def test_a_run_of_format_1_scores_the_same():
    scores = ddhmm_core.score(FROZEN_RUN, FROZEN / "views.csv")
    expected = pd.read_csv(FROZEN / "scores.csv", dtype={"session_id": "str"})
    pd.testing.assert_frame_equal(
        scores[expected.columns].astype(expected.dtypes), expected, rtol=1e-6
    )


@pytest.mark.parametrize("page", PAGES)
def test_a_run_of_format_1_opens_on_every_page(workspace, render, page):
    shutil.copytree(FROZEN_RUN, workspace.root / "old")
    damage = [error.value for error in render(page, run="old").error if "cannot be" in error.value]
    assert damage == []
