"""Typing the flags that a message suggests gives the right result."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

from ddhmm_core.cli import main
from tests.support.importing import T0

TIMES = T0 + np.array([1, 22, 43])
PATHS = ["/", "/products/mug", "/cart"]
BROWSE = ["Home Product Cart"]
GA4 = {"user_pseudo_id": "1.2", "event_timestamp": TIMES, "event_name": "page_view"}
VISIT = {"session_id": 1, "timestamp": TIMES}

# The table, the start of the advice, what the user fills in, and the right sessions.
CASES = {
    "no id": ({"x": "p", "url": PATHS}, "--column session", "x", BROWSE),
    "no page": ({"session_id": 1, "x": ["a1", "b2"]}, "--column page", "x", ["a1 b2"]),
    "no URLs": (GA4 | {"x": PATHS}, "--column page", "x", BROWSE),
    "categories": (
        GA4 | {"x": ["Home", "Cart", "Order"]},
        "--column page",
        "x",
        ["Home Cart Order"],
    ),
    "events as pages": (
        GA4 | {"event_name": ["shelf", "shelf", "purchase"], "page_location": None},
        "--layout",
        "",
        ["shelf shelf Order"],
    ),
    "page numbers": (
        {"session_id": 1, "page": [1, 2], "main category": ["Hats", "Mugs"]},
        "--column",
        "",
        ["Hats Mugs"],
    ),
    "own view event": (VISIT | {"event": "Seen", "url": PATHS}, "--view-event", "Seen", BROWSE),
    "app screens": (
        {
            "event_name": ["page_view", "screen_view"],
            "domain_userid": ["u", None],
            "derived_tstamp": T0,
            "page_url": ["/", None],
            "contexts_client_session_1": [None, '[{"userId": "phone"}]'],
            "unstruct_event_mobile_screen_view_1": [None, '{"name": "Cart"}'],
        },
        "--view-event",
        "",
        ["Home"],
    ),
    "own purchase event": (
        VISIT | {"url": PATHS, "what": [None, None, "Paid up"]},
        "--purchase-event",
        "'Paid up'",
        ["Home Product Order"],
    ),
    "untracked checkout": (
        VISIT | {"url": ["/", "/", "/thank-you"]},
        "--orders",
        "",
        ["Home Home Order"],
    ),
    "unreadable times": (
        {"session_id": 1, "timestamp": "soon", "url": PATHS},
        "--column time=\\)",
        "",
        BROWSE,
    ),
    "stale session": (
        {"Session ID": 1, "timestamp": TIMES + np.array([0, 0, 5 * 3600]), "url": PATHS},
        "--column session= ",
        "",
        ["Home Product", "Cart"],
    ),
    "stale session of a vendor": (
        GA4 | {"ga_session_id": 9, "event_timestamp": TIMES + np.array([0, 0, 9000]), "url": PATHS},
        "--column session= ",
        "",
        ["Home Product", "Cart"],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_following_the_advice_gives_the_right_sessions(tmp_path, capsys, case):
    table, start, answer, wanted = CASES[case]
    source, out = tmp_path / "export.csv", tmp_path / "views.csv"
    pd.DataFrame(table).to_csv(source, index=False)

    def prepare(*flags):
        with pytest.raises(SystemExit):
            main(["prepare", str(source), "--out", str(out), *flags])
        return " ".join(capsys.readouterr().err.split())

    advice = re.search(rf"\((?={start})([^)]*)\)", prepare())[1]
    advice = advice.replace("NAME", answer) if "NAME" in advice else f"{advice} {answer}"
    prepare(*shlex.split(advice))
    pages = pd.read_csv(out, dtype="str").groupby("session_id", sort=False)["page"]
    assert pages.agg(" ".join).tolist() == wanted
