"""The checks on the result, whatever the layout."""

import numpy as np
import pandas as pd
import pytest

from ddhmm_core.data.quality import alike
from ddhmm_core.util.resources import sample_folder
from tests.support.importing import read


def shop(sessions=200):
    """Visits of four views, of which every tenth ends in an order."""
    pages = np.tile(["Home", "Product", "Cart", "Checkout"], sessions).astype(object)
    pages[3::40] = "Order"
    rows = np.arange(4 * sessions)
    columns = {"session_id": rows // 4, "timestamp": 1_710_496_801 + 17 * rows, "page": pages}
    return pd.DataFrame(columns)


def orders_apart(views):
    return views.assign(session_id=views["session_id"] + 1000 * (views["page"] == "Order"))


FAULTS = {
    "begin with it": orders_apart,
    "a few percent is usual": lambda v: v.replace({"Checkout": "Order"}),
    "but only 1 buy": lambda v: v[(v["page"] != "Order") | (v.index == 3)],
    "All the views have the same time": lambda v: v.assign(timestamp=1_710_496_801),
    "the session's start": lambda v: v.assign(timestamp=1_710_496_801 + v["session_id"]),
    "have a single view": lambda v: v.assign(session_id=v.index),
    "are in the category 'Home'": lambda v: v.assign(page=v["page"].where(v.index < 9, "Home")),
    "look like prices": lambda v: v.assign(session_id=v["session_id"].astype(str) + ".99"),
    "look like addresses": lambda v: v.assign(session_id="/p/" + v["session_id"].astype(str)),
    "stays on one page": lambda v: v.assign(session_id=v.index % 40),
    "may be shared": lambda v: v.assign(session_id=v["session_id"] % 3),
    "more than a day": lambda v: v.assign(timestamp=v["timestamp"] + v.index % 4 * 10**5),
}


@pytest.mark.parametrize("words", FAULTS)
def test_a_result_that_cannot_be_right_gets_a_warning(words):
    assert words in " ".join(read(FAULTS[words](shop())).report.warnings)


def test_good_data_gets_none():
    assert read(shop()).report.warnings == ()
    assert read(sample_folder() / "sample_sessions.csv").report.warnings == ()


def test_warnings_that_differ_in_a_name_or_number_are_grouped():
    warnings = [
        "a.xlsx fills 1,000 rows.",
        "There is no column 'x', so it's unknown.",
        "b-2.xlsx fills 7 rows.",
        "There is no column 'y z', 'w', so it's unknown.",
        "There are no times.",
    ]
    assert alike(warnings) == [warnings[0:3:2], warnings[1:4:2], warnings[4:]]
