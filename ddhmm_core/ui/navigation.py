"""The dashboard's pages, and links between them that keep the open run and data."""

from dataclasses import dataclass
from typing import NoReturn

import streamlit as st

_KEPT_PARAMETERS = ("run", "data")


@dataclass(frozen=True)
class Page:
    group: str
    title: str
    icon: str
    purpose: str


PAGES = {
    "home": Page("", "Home", "home", ""),
    "data": Page("Set up", "Data", "upload_file", "Bring a clickstream and check how it was read."),
    "fit": Page("Set up", "Fit", "tune", "Learn your visitors' states, and manage your runs."),
    "states": Page("Understand", "States", "bubble_chart", "What visitors do in each state."),
    "durations": Page("Understand", "Durations", "timelapse", "How long visitors stay in a state."),
    "transitions": Page(
        "Understand", "Transitions", "alt_route", "Where visitors go when a state ends."
    ),
    "exits": Page("Understand", "Exits", "logout", "Which pages lose more visitors than expected."),
    "sessions": Page("Understand", "Sessions", "timeline", "Follow real visits, page by page."),
    "diagnostics": Page("Check", "Diagnostics", "stethoscope", "How far to trust this fit."),
    "compare": Page(
        "Check", "Compare", "leaderboard", "How well it predicts exits beside other models."
    ),
    "whatif": Page("Act", "What-if", "campaign", "Whom to target, when, and whether it pays."),
    "journey": Page("Act", "Journey", "route", "Build a visit and watch the risk move."),
    "score": Page("Act", "Score", "radar", "Apply this run to new visits."),
    "report": Page("Act", "Report", "description", "One file to pass on."),
}


def script(page: str) -> str:
    """A page's script, relative to the app's folder."""
    return "app.py" if page == "home" else f"pages/{page}.py"


def _parameters(changes: dict[str, str | None]) -> dict[str, str]:
    kept = {name: st.query_params.get(name) for name in _KEPT_PARAMETERS}
    return {name: value for name, value in (kept | changes).items() if value}


def link(page: str, label: str | None = None, **parameters: str | None) -> None:
    """Show a link to a page. `label` is Markdown; a parameter of None is dropped from the URL."""
    st.page_link(
        script(page),
        label=label or PAGES[page].title,
        icon=f":material/{PAGES[page].icon}:",
        query_params=_parameters(parameters),
    )


def go(page: str, **parameters: str | None) -> NoReturn:
    """Switch to a page now."""
    st.switch_page(script(page), query_params=_parameters(parameters))
