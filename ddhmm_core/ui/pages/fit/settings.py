"""The controls for a fit's settings: three in view, the rest folded away."""

from collections.abc import Mapping
from typing import Any

import streamlit as st

from ddhmm_core.inference.settings import FitSettings
from ddhmm_core.model.variants import VARIANT_NAMES
from ddhmm_core.ui.components.parts import switch

_STATES: dict[int | str, str] = {
    **{n: str(n) for n in range(2, 9)},
    "auto": "Let the data choose",
}
_METHODS = {"quick": "Quick", "nuts": "Full (NUTS)"}
_COVARIATES = {"default": "Recommended", "paper": "The paper's", "none": "None"}
_TIMES_OF_DAY = {"none": "Not used", "continuous": "Continuous", "bands": "Three bands"}
_HELP = {
    "states": "Three are easy to read. The data can choose among the numbers whose states come "
    "back when another period is fitted.",
    "method": "Quick finds the best fit and its intervals in seconds. Full samples the posterior "
    "at length. You can upgrade a quick run later.",
    "preset": "Its covariates, wide priors and sessions of 3 to 50 pages, with no risk layer. Its "
    "states tend to differ from week to week.",
    "variant": "In the DD-HMM, leaving a state depends on the time spent in it. The plain HMM "
    "ignores that time, and in the static one the state never changes.",
    "covariates": "Recommended: a page depends on the state alone, and covariates only on leaving. "
    "The paper's let depth, time on page, repeat visits, weekend and traits shape every page.",
    "max_pages": "Longer ones are likely bots.",
    "test_share": "The latest sessions. The model never sees them.",
    "seed": "The same seed gives the same result.",
    "starts": "More make the best fit harder to miss.",
    "extend": "Up to eight times as long. The number of draws kept stays the same.",
}


def choose_settings(*, timed: bool) -> FitSettings:
    """Show the controls. `timed` says whether the data has clock times."""
    left, right = st.columns(2)
    first = list(_STATES).index(FitSettings().states)
    states = left.selectbox(
        "Number of states", _STATES, first, _STATES.__getitem__, help=_HELP["states"]
    )
    with right:
        method = switch("Method", _METHODS, help=_HELP["method"])
    paper = st.toggle("Use the paper's exact model", help=_HELP["preset"])
    with st.expander("Advanced settings"):
        advanced = _advanced(paper=paper, timed=timed, sampling=method == "nuts")
    return FitSettings.checked(states=states, method=method, **advanced)


def _advanced(*, paper: bool, timed: bool, sampling: bool) -> dict[str, Any]:
    usual = FitSettings(preset="paper" if paper else None)
    given: dict[str, Any] = {"preset": usual.preset}
    grid = st.grid(3, min_column_width=220)

    def choice(name: str, label: str, options: Mapping[Any, str], **more: Any) -> None:
        index = list(options).index(getattr(usual, name))
        more["help"] = _HELP.get(name)
        given[name] = grid.selectbox(label, list(options), index, options.__getitem__, **more)

    def number(name: str, label: str, least: int, most: int, **more: Any) -> None:
        more["help"] = _HELP.get(name)
        given[name] = grid.number_input(label, least, most, getattr(usual, name), **more)

    choice("variant", "Model", VARIANT_NAMES)
    choice("covariates", "Covariates", _COVARIATES)
    choice("time_of_day", "Time of day", _TIMES_OF_DAY, disabled=not timed)
    choice("weekday", "Day of the week", {False: "Not used", True: "Used"}, disabled=not timed)
    number("min_pages", "Fewest pages in a session", 1, 500)
    number("max_pages", "Most pages in a session", 1, 500)
    label, percent = "Held out for testing (%)", round(100 * usual.test_share)
    held_out = grid.number_input(label, 0, 90, percent, 5, help=_HELP["test_share"])
    given["test_share"] = held_out / 100
    number("max_sessions", "Random sample of sessions", 1, 10**9, placeholder="All", step=1000)
    number("seed", "Seed", 0, 2**32 - 1)
    number("starts", "Starts of the search", 1, 500)
    if sampling:
        number("chains", "Chains", 2, 16)
        number("warmup", "Warm-up draws a chain", 20, 100_000, step=100)
        number("draws", "Kept draws a chain", 20, 100_000, step=100)
        choice("extend", "If the chains have not mixed", {True: "Run longer", False: "Stop"})
    if not timed:
        given |= {"time_of_day": None, "weekday": None}
    return given
