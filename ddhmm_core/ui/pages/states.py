"""States: a card for each, the emission table, where visits start, and covariate effects."""

import html

import pandas as pd
import streamlit as st

from ddhmm_core.data.sessions import EXIT
from ddhmm_core.results.charts.effects import page_effect_chart
from ddhmm_core.results.charts.states import emission_chart, start_chart
from ddhmm_core.results.profiles import StateProfile, profile_table
from ddhmm_core.ui.cache import per_run
from ddhmm_core.ui.components.fit_parts import (
    Setting,
    choose_setting,
    results_of,
    show_estimates,
    show_interval_note,
    situations_of,
    state_cards,
)
from ddhmm_core.ui.components.parts import download_csv, pick, show_chart, state_chip
from ddhmm_core.ui.components.text import md
from ddhmm_core.ui.guard import guarded
from ddhmm_core.ui.navigation import link
from ddhmm_core.util.names import MAX_NAME
from ddhmm_core.util.theme import RISK, Chart, state_colour
from ddhmm_core.util.wording import percent
from ddhmm_core.workspace.run import Run

_PAGES_ON_A_CARD = 4
_COEFFICIENTS = (
    "The chance of each page is a softmax over pages of γ + β·x. Coefficients are on that logit "
    "scale, for covariates that are centred, with counts and times logged and scaled. A β for "
    "“All states” is shared by them. γ and β sum to zero over pages; exit_beta acts on Exit alone."
)


@per_run
def _emissions(run: Run, setting: Setting) -> Chart:
    return emission_chart(results_of(run), setting.row(run), setting.words(run))


@per_run
def _starts(run: Run) -> Chart:
    return start_chart(results_of(run))


@per_run
def _effects(run: Run, page: str, state: int | None) -> Chart:
    return page_effect_chart(results_of(run), situations_of(run), page, state)


@per_run
def _coefficients(run: Run) -> pd.DataFrame:
    return results_of(run).coefficients()


def render(run: Run) -> None:
    _cards(run)
    show_chart(_starts(run))
    show_interval_note(run, "start", "emissions")

    st.header("What visitors do next", anchor=False)
    on_pages = bool(situations_of(run).controls) and not run.model.spec.shape.jump_columns
    setting = Setting()
    if on_pages:
        st.markdown(
            "This table puts every state in the same situation, so it can differ from the cards, "
            "which count what happened. Choose a visitor and a moment to see it change."
        )
        setting = choose_setting(run)
    show_chart(_emissions(run, setting))

    st.header("What makes a difference", anchor=False)
    if on_pages:
        _effect_section(run)
    elif run.model.spec.shape.jump_columns:
        st.markdown("In this model, covariates change which state comes next, not the pages in it.")
        link("transitions", "See their effects on Transitions")
    else:
        st.markdown("This run uses no covariates, so only the state decides the next step.")
        link("fit", "Fit with covariates")

    details = st.expander("Details: the raw coefficients", on_change="rerun", key="coefficients")
    if details.open:
        with details:
            st.markdown(md(_COEFFICIENTS + _caveat(run)))
            show_estimates(_coefficients(run), "coefficients")


def _caveat(run: Run) -> str:
    if not any(column.prior == "pattern" for column in run.model.spec.design.columns):
        return ""
    return (
        " Some combinations of conditions were picked because they predict leaving in these very "
        "sessions, so intervals that involve them are somewhat too narrow."
    )


def _mix(state: int, profile: StateProfile) -> str:
    pages = sorted(profile.symbols.keys() - {EXIT}, key=lambda page: (-profile.symbols[page], page))
    rows = [(page, profile.symbols[page], state_colour(state)) for page in pages[:_PAGES_ON_A_CARD]]
    rows.append(("Leave", profile.symbols[EXIT], RISK))
    cells = (
        f'<span>{html.escape(name)}</span><i><b style="width:{share:.1%};background:{colour}"></b>'
        f"</i><span>{percent(share)}</span>"
        for name, share, colour in rows
    )
    return f'<div class="ddhmm-mix">{"".join(cells)}</div>'


def _cards(run: Run) -> None:
    names, profiles = run.state_names, run.profiles
    for state in state_cards(len(names)):
        profile = profiles[state]
        with st.container(horizontal=True, vertical_alignment="center", wrap=False, gap=None):
            st.html(state_chip(state, names[state]))
            if st.button(
                "", icon=":material/edit:", type="tertiary", key=f"rename-{state}", help="Rename"
            ):
                _rename(run, state)
        st.metric("Share of page views", percent(profile.share))
        st.html(_mix(state, profile))
        st.markdown(md(profile.description))
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        st.caption(
            "A state is a mode of browsing that the model infers from the pages. The bars count "
            "what visitors did in it, in the sessions that the model learnt from."
        )
        download_csv(profile_table(profiles, names), "state profiles", label="CSV", quiet=True)


@st.dialog("Rename this state")
@guarded()
def _rename(run: Run, state: int) -> None:
    with st.form("rename", border=False):
        name = st.text_input("Name", run.state_names[state], MAX_NAME)
        proposed = run.profiles[state].name
        st.caption(md(f"The name is used on every page and in every file. Proposed: {proposed}."))
        if st.form_submit_button("Save", type="primary"):
            run.rename_state(state, name)
            st.rerun()


def _effect_section(run: Run) -> None:
    names, symbols = run.state_names, run.model.spec.symbols
    outcomes = {EXIT: "Leaving"} | {page: f"Going to {page}" for page in symbols[:-1]}
    grid = st.grid(3, min_column_width=200)
    page = grid.selectbox("The chance of", outcomes, format_func=outcomes.__getitem__)
    state = pick(grid, "In the state", names, "All, on average")
    show_chart(_effects(run, page or EXIT, state))
    st.caption(
        "Each bar changes one setting of the table above, against the average unless it says "
        "otherwise, with the state held fixed. A page or a count brings along the history that "
        f"usually goes with it. These are associations, not proof of cause.{_caveat(run)}"
    )
