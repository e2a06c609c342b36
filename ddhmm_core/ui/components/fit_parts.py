"""What the pages about a fit's states share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import streamlit as st

from ddhmm_core.results import opening
from ddhmm_core.results.dependence import Evidence, Verdict
from ddhmm_core.results.situations import Control
from ddhmm_core.ui.cache import per_run
from ddhmm_core.ui.components.parts import empty_state, pick, show_table, state_chip
from ddhmm_core.ui.components.text import md
from ddhmm_core.util.wording import listed
from ddhmm_core.workspace.run import Run

results_of = per_run(opening.results_of)
situations_of = per_run(opening.situations_of)

_BADGES: dict[Verdict, tuple[str, Literal["violet", "gray"]]] = {
    "supported": ("Time in the state matters", "violet"),
    "negligible": ("Time hardly matters", "gray"),
    "unclear": ("Too little evidence", "gray"),
}


def state_cards(count: int) -> Iterator[int]:
    """Yield each state, inside a card of its own."""
    grid = st.grid(2 if count in (2, 4) else 3, min_column_width=240, border=True)
    for state in range(count):
        with grid.container():
            yield state


def show_verdict(evidence: Evidence) -> None:
    st.markdown(f"**{md(evidence.headline)}.** {md(evidence.sentence)}")
    if evidence.verdict in _BADGES:
        text, colour = _BADGES[evidence.verdict]
        st.badge(text, color=colour)


def show_evidence(names: Sequence[str], evidence: Sequence[Evidence]) -> None:
    """A card for each state, on whether the data support duration dependence."""
    for state in state_cards(len(names)):
        st.html(state_chip(state, names[state]))
        show_verdict(evidence[state])


def show_interval_note(run: Run, *groups: str) -> None:
    """What the intervals are: a warning if those of these parameter groups are doubtful."""
    results = results_of(run)
    if results.doubtful(groups):
        st.warning(md(results.interval_note(groups)), icon=":material/warning:")
    else:
        st.caption(md(results.interval_note(groups)))


def show_estimates(table: pd.DataFrame, download: str) -> None:
    formats = dict.fromkeys(("estimate", "lower", "upper"), "%.3f")
    show_table(table.dropna(axis=1, how="all"), formats=formats, download=download)


def show_static(consequence: str) -> None:
    advice = (
        f"In a static model a visitor keeps their first state for the whole visit, so "
        f"{consequence}. To see states change, fit another kind of model."
    )
    empty_state("States never change in this run", advice, "states", "fit")


@dataclass(frozen=True)
class Setting:
    """The position of the option chosen for each control; None is the average."""

    choices: tuple[int | None, ...] = ()

    def _chosen(self, run: Run) -> list[tuple[Control, int]]:
        chosen = [(number, i) for number, i in enumerate(self.choices) if i is not None]
        return [(situations_of(run).controls[number], i) for number, i in chosen]

    def row(self, run: Run) -> np.ndarray | None:
        """None for the average, and for settings that no real view has together."""
        options = [control.options[i] for control, i in self._chosen(run)]
        return situations_of(run).row(options) if options else None

    def words(self, run: Run) -> str:
        parts = [f"{control.name} = {control.options[i].label}" for control, i in self._chosen(run)]
        return listed(parts) if parts else ""


def choose_setting(run: Run) -> Setting:
    """A box for each covariate. A mix that no real view has gives the average, with a note."""
    controls, choices = situations_of(run).controls, []
    grid = st.grid(5, min_column_width=160, vertical_alignment="bottom")
    for number, control in enumerate(controls):
        labels = [option.label for option in control.options]
        key = f"setting-{run.folder.name}-{number}"
        choices.append(pick(grid, md(control.name), labels, "Average", key=key))
    setting = Setting(tuple(choices))
    if setting.words(run) and setting.row(run) is None:
        st.info(
            "Hardly any real page view has these settings together, so the average is shown. "
            "Clear one of them.",
            icon=":material/info:",
        )
        return Setting()
    return setting
