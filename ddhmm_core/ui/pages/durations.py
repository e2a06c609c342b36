"""Durations: how long stays last, and whether time in a state matters."""

import pandas as pd
import streamlit as st

from ddhmm_core.results.charts.durations import renewal_chart, stay_chart, trial_chart
from ddhmm_core.ui.cache import per_run
from ddhmm_core.ui.components.fit_parts import (
    results_of,
    show_estimates,
    show_interval_note,
    show_static,
    show_verdict,
    state_cards,
)
from ddhmm_core.ui.components.parts import show_chart, state_chip
from ddhmm_core.ui.components.text import md
from ddhmm_core.ui.guard import guarded
from ddhmm_core.util.theme import Chart
from ddhmm_core.workspace.run import Run

_LONGEST_SHOWN = 1000


@per_run
def _charts(run: Run) -> list[Chart]:
    return [renewal_chart(results_of(run)), stay_chart(results_of(run))]


def render(run: Run) -> None:
    if run.model.spec.static:
        show_static("every stay lasts until the visit ends")
        return
    results, summary = results_of(run), run.summary
    means = results.mean_stays()
    for state in state_cards(len(means)):
        st.html(state_chip(state, results.names[state]))
        _mean_stay(means.iloc[state])
        show_verdict(results.dependence[state].stay)
    typical = " Figures are for the typical visitor." if run.model.spec.has_heterogeneity else ""
    st.caption(
        "A stay is a run of pages in one state. Its length here is what it would be if the visit "
        f"went on; visits end after {summary.train_views / summary.train_sessions:.1f} pages on "
        f"average.{typical}"
    )
    for chart in _charts(run):
        show_chart(chart)
    show_interval_note(run, "stays")
    _try_it(run)
    family = run.model.spec.family
    symbols = ", ".join(one.symbol for one in family.parameters)
    with st.expander(f"Details: {symbols} and the mean stay"):
        st.markdown(md(family.description))
        show_estimates(results.durations, "durations")


def _length(pages: float) -> str:
    if pages >= _LONGEST_SHOWN:
        return f"over {_LONGEST_SHOWN:,}"
    return f"{pages:.1f}" if pages < 100 else f"{pages:.0f}"


def _mean_stay(mean: pd.Series) -> None:
    with st.container(gap=None):
        st.metric("Average stay", f"{_length(mean['estimate'])} pages")
        note = f"95% interval {_length(mean['lower'])} to {_length(mean['upper'])}"
        if mean["beyond_data"]:
            note += "  \n**An extrapolation:** it counts on stays longer than most visits."
        st.caption(note)


@st.fragment
@guarded()
def _try_it(run: Run) -> None:
    names, point = run.state_names, run.model.point
    st.header("Try it yourself", anchor=False)
    st.markdown("These numbers describe the stays of a state. Move them to see what each does.")
    grid = st.grid(3, min_column_width=200, gap="medium")
    state = grid.selectbox("Start from", range(len(names)), format_func=names.__getitem__) or 0
    stays = {}
    for one in point.family.parameters:
        low, high, step = (0.01, 0.99, 0.01) if one.is_probability else (0.2, 3.0, 0.05)
        stays[one.name] = grid.slider(
            one.control,
            low,
            high,
            min(max(round(round(point.stays[one.name][state] / step) * step, 2), low), high),
            step,
            format="percent" if one.is_probability else None,
            key=f"{one.name}-{run.folder.name}-{state}",
            help=f"{one.symbol} in the details.",
        )
    show_chart(trial_chart(point, stays))
