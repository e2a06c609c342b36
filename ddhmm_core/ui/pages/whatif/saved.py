"""The parts of the What-if page that are kept with the run: scenarios and the case study."""

from functools import partial

import streamlit as st

from ddhmm_core.ui.components.job_panel import job_panel
from ddhmm_core.ui.components.parts import show_chart, show_table
from ddhmm_core.ui.components.text import md
from ddhmm_core.ui.guard import guarded
from ddhmm_core.ui.pages.whatif.controls import load_campaign
from ddhmm_core.util.names import MAX_NAME
from ddhmm_core.whatif import words
from ddhmm_core.whatif.case_study import case_study_chart, case_study_table, stored_case_study
from ddhmm_core.whatif.review import Review
from ddhmm_core.whatif.scenarios import (
    delete_scenario,
    read_scenarios,
    save_scenario,
    scenario_overview,
)
from ddhmm_core.workspace.run import Run
from ddhmm_core.workspace.workspace import Workspace


def show_saved(run: Run, review: Review) -> None:
    st.header("Saved scenarios", anchor=False)
    with st.form("save-scenario", clear_on_submit=True, border=False):
        with st.container(horizontal=True, vertical_alignment="bottom"):
            label = "Name for the scenario above"
            help = "A saved scenario of the same name is replaced."
            name = st.text_input(label, max_chars=MAX_NAME, width=360, help=help)
            saving = st.form_submit_button("Save scenario", type="primary")
        if saving:
            with guarded():
                save_scenario(run, name, review)

    scenarios, damaged = read_scenarios(run)
    for path in damaged:
        st.warning(md(f"The saved scenario in {path.name} is damaged, and is left out."))
        st.button("Remove it", f"remove-{path.name}", on_click=guarded()(path.unlink), args=[True])
    overview = scenario_overview(run)
    if overview is None:
        st.caption("Save scenarios to compare them side by side. They also go into the report.")
        return
    show_chart(overview.chart)
    show_table(overview.table)
    for scenario in scenarios:
        key = f"{scenario.saved.timestamp()}-{scenario.name}"
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            plan = words.plan(scenario.review, run.state_names)
            st.markdown(f"**{md(scenario.name)}**  \n{md(plan)}", width="stretch")
            if st.button("Load", f"load-{key}", help="Put its settings in the controls above."):
                load_campaign(run, scenario.review.campaign)
                st.toast("Loaded into the controls at the top of the page.")
                st.rerun()
            delete = partial(guarded()(delete_scenario), run, scenario.name)
            st.button("Delete", f"delete-{key}", type="tertiary", on_click=delete)


def show_case_study(run: Run) -> None:
    st.header("Does the detector matter?", anchor=False)
    st.markdown(
        "The paper's case study: each comparison model decides whom to contact, at the same "
        "false-alarm rate, and the simulation shows the lift in conversion that it brings."
    )
    jobs = job_panel(run.folder.name, "case_study", every_stage=True)
    study = stored_case_study(run)
    if study and study.rows:
        show_chart(case_study_chart(study, run.state_names))
        show_table(case_study_table(study), height="content")
        st.caption(
            "Lift in conversion by scenario and effectiveness, with one contact a visit and nobody "
            "put off. In scenario 2 the page is half as effective unless it is tailored to the "
            "visitor's true state, which takes a model with states. The CSV has every interval."
        )
    for name, reason in study.skipped.items() if study else ():
        st.caption(md(f"{name} is left out. {reason}"))
    label = "Run the case study" + (" again" if study else "")
    if not jobs and st.button(label, help="It runs in the background, for a few minutes."):
        Workspace.at().jobs.submit("case_study", run.folder.name)
        st.rerun()
