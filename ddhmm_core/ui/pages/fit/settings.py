"""The controls for a fit's settings: two in view, the rest folded away."""

from collections.abc import Mapping
from typing import Any

import streamlit as st

from ddhmm_core.inference.settings import FitSettings
from ddhmm_core.model.variants import VARIANT_NAMES

_STATES: dict[int | str, str] = {
    **{n: str(n) for n in range(2, 9)},
    "auto": "Compare 2 to 6 and pick the best",
}
_METHODS = {"quick": "Quick", "nuts": "Full (NUTS)"}
_COVARIATES = {"default": "Recommended", "paper": "The paper's", "none": "None"}
_TIMES_OF_DAY = {"none": "Not used", "continuous": "Continuous", "bands": "Three bands"}


def choose_settings(*, timed: bool) -> FitSettings:
    """Show the controls. `timed` says whether the data has clock times."""
    left, right = st.columns(2)
    states = left.selectbox(
        "Number of states", list(_STATES), list(_STATES).index(FitSettings().states),
        _STATES.__getitem__,
        help="Three are easy to read. More can predict better, if there is enough data.",
    )  # fmt: skip
    method = right.segmented_control(
        "Method", list(_METHODS), default="quick", required=True, format_func=_METHODS.__getitem__,
        help="Quick finds the best fit and approximates its intervals. Full works the intervals "
        "out by sampling, and takes longer. You can upgrade a quick run later.",
    )  # fmt: skip
    with st.expander("Advanced settings"):
        advanced = _advanced(timed=timed, sampling=method == "nuts")
    return FitSettings.checked(states=states, method=method, **advanced)


def _advanced(*, timed: bool, sampling: bool) -> dict[str, Any]:
    paper = st.toggle(
        "Use the paper's settings",
        help="Its covariates, wide priors and number of draws, and sessions of 3 to 50 pages.",
    )
    usual = FitSettings(preset="paper" if paper else None)
    given: dict[str, Any] = {"preset": usual.preset}
    grid = st.grid(3, min_column_width=220)

    def choice(name: str, label: str, options: Mapping[Any, str], **more: Any) -> None:
        index = list(options).index(getattr(usual, name))
        given[name] = grid.selectbox(label, list(options), index, options.__getitem__, **more)

    def number(name: str, label: str, least: int, most: int, **more: Any) -> None:
        given[name] = grid.number_input(label, least, most, getattr(usual, name), **more)

    choice(
        "variant", "Model", VARIANT_NAMES,
        help="In the DD-HMM, leaving a state depends on the time spent in it. The plain HMM "
        "ignores that time, and in the static one the state never changes.",
    )  # fmt: skip
    choice(
        "covariates", "Covariates", _COVARIATES,
        help="What else shapes the next page. The paper's are depth, time on page, repeat visits, "
        "weekend and visitor traits; the recommended set adds the visit's history.",
    )  # fmt: skip
    choice("time_of_day", "Time of day", _TIMES_OF_DAY, disabled=not timed)
    choice("weekday", "Day of the week", {False: "Not used", True: "Used"}, disabled=not timed)
    number("min_pages", "Fewest pages in a session", 1, 500)
    number("max_pages", "Most pages in a session", 1, 500, help="Longer ones are likely bots.")
    held_out = grid.number_input(
        "Held out for testing (%)", 0, 90, round(100 * usual.test_share), 5,
        help="The latest sessions. The model never sees them.",
    )  # fmt: skip
    given["test_share"] = held_out / 100
    number("max_sessions", "Random sample of sessions", 1, 10**9, placeholder="All", step=1000)
    number("seed", "Seed", 0, 2**32 - 1, help="The same seed gives the same result.")
    number("starts", "Starts of the search", 1, 500, help="More make the best fit harder to miss.")
    if sampling:
        number("chains", "Chains", 2, 16)
        number("warmup", "Warm-up draws a chain", 20, 100_000, step=100)
        number("draws", "Kept draws a chain", 20, 100_000, step=100)
        choice(
            "extend", "If the chains have not mixed", {True: "Run longer", False: "Stop"},
            help="Up to eight times as long. The number of draws kept stays the same.",
        )  # fmt: skip
    if not timed:
        given |= {"time_of_day": None, "weekday": None}
    return given
