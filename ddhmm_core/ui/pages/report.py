"""Report: one file to pass on, and what it will hold."""

from functools import partial

import streamlit as st

from ddhmm_core.compare.comparison import stored_results
from ddhmm_core.compare.verdict import verdict
from ddhmm_core.report.content import report_html
from ddhmm_core.results.findings import main_findings
from ddhmm_core.risk.exits.pages import has_addresses
from ddhmm_core.ui.cache import per_run
from ddhmm_core.ui.components.parts import download_file, file_stem, show_states
from ddhmm_core.ui.components.text import md
from ddhmm_core.ui.navigation import link
from ddhmm_core.util.wording import listed
from ddhmm_core.whatif.scenarios import read_scenarios
from ddhmm_core.workspace.run import Run

_findings = per_run(main_findings)


def render(run: Run) -> None:
    # The button's work runs apart from the page, so a damaged run must be found out here.
    findings, _ = _findings(run), run.roles
    with st.container(border=True):
        st.subheader(md(f"The report on “{run.info.name}”"), anchor=False)
        st.markdown(
            "Written for someone who has never seen this dashboard. It opens in any browser, "
            "needs no connection, and prints to paper or PDF. It holds no session ids, and the "
            "only addresses in it are those of the pages that lose the most visitors."
        )
        make, name = partial(report_html, run), f"{file_stem(run.info.name)}-report.html"
        download_file("Download the report", make, name, "text/html", type="primary")

    st.header("What it holds", anchor=False)
    grid = st.grid(2, min_column_width=300, border=True)
    with grid.container():
        st.subheader("Main findings", anchor=False)
        st.markdown("\n".join(f"- {md(finding.headline)}" for finding in findings))
    with grid.container():
        st.subheader("The states, with their charts", anchor=False)
        show_states(run.state_names)
        link("states", "Rename them on States")
    if has_addresses(run):
        with grid.container():
            st.subheader("Where visitors leave", anchor=False)
            st.markdown("The pages that lose more visitors than expected, and what is at stake.")
            link("exits", "See Exits")
    with grid.container():
        st.subheader("Predicting exits", anchor=False)
        if compared := verdict(stored_results(run)):
            st.markdown(md(compared.headline))
        else:
            st.markdown("Only this model's own test so far. No other model has been compared.")
        link("compare", "See Compare" if compared else "Add a comparison")
    with grid.container():
        st.subheader("Campaign scenarios", anchor=False)
        names = [f"“{scenario.name}”" for scenario in read_scenarios(run)[0]]
        st.markdown(md(f"{listed(names)}.") if names else "None is saved yet.")
        link("whatif", "Change them on What-if" if names else "Save one on What-if")
    with grid.container():
        st.subheader("How far to trust it", anchor=False)
        st.markdown(md(run.health.verdict))
        link("diagnostics", "See Diagnostics")
    st.caption("It ends with what the findings take for granted, the data used, and the method.")
