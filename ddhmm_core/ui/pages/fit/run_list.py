"""The list of runs: open, improve, rename, download, delete, and add one from an archive."""

import io
from functools import partial
from pathlib import Path

import streamlit as st

from ddhmm_core.inference.cost import estimate_seconds
from ddhmm_core.ui.cache import open_run
from ddhmm_core.ui.components.parts import download_file, file_stem
from ddhmm_core.ui.components.run_labels import badges, describe_settings
from ddhmm_core.ui.components.text import md, rough_time
from ddhmm_core.ui.guard import guarded
from ddhmm_core.ui.navigation import go
from ddhmm_core.util.names import MAX_NAME
from ddhmm_core.workspace import archive
from ddhmm_core.workspace.listing import RunEntry, list_runs
from ddhmm_core.workspace.run import Run
from ddhmm_core.workspace.starting import on_a_sample, start_fit
from ddhmm_core.workspace.workspace import Workspace

_RUNS_AT_ONCE = 6
# A button's label, its purpose, and what is added to the new run's name.
_NUTS = ("Upgrade to NUTS", "Works out the intervals by sampling", "NUTS")
_AUTO = (
    "Compare 2 to 6 states",
    "Picks the best number whose states come back",
    "best number of states",
)


def show_runs(workspace: Workspace) -> None:
    st.header("Your runs", anchor=False)
    open_id = st.query_params.get("run")
    entries = sorted(list_runs(workspace), key=lambda entry: entry.id != open_id)
    if not entries:
        st.markdown("None yet. Start a fit above, or open a run that someone sent you.")
    rows, first = st.container(), 0
    if len(entries) > _RUNS_AT_ONCE:
        first = (st.pagination(-(-len(entries) // _RUNS_AT_ONCE)) - 1) * _RUNS_AT_ONCE
    for entry in entries[first : first + _RUNS_AT_ONCE]:
        with rows.container(border=True, key=f"run-{entry.id}"), guarded():
            _row(workspace, entry, is_open=entry.id == open_id)
    with st.expander("Open a run from another machine"):
        file = st.file_uploader("A run's archive, as downloaded from this list", type="zip")
    if file:
        with guarded():
            go("home", run=archive.unpack(file, workspace, Path(file.name).stem))
    st.caption(md(f"Runs are kept in {workspace.root}"))


def _row(workspace: Workspace, entry: RunEntry, *, is_open: bool) -> None:
    run = Run(workspace.root / entry.id)
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        about = st.container(gap=None)
        about.subheader(md(entry.name), anchor=False)
        if not entry.damage and st.button("Open", f"open-{entry.id}"):
            go("home", run=entry.id)
        with st.popover("More", key=f"more-{entry.id}"):
            _menu(workspace, entry)
    about.caption(md(describe_settings(run)))
    auroc = run.summary.test_auroc if run.finished else None
    st.markdown(badges(run) + (f" :gray-badge[Held-out AUROC {auroc:.3f}]" if auroc else ""))
    if is_open and run.finished:
        run = open_run(entry.id)
        if choice := run.estimation.state_choice:
            st.markdown(md(choice.explanation))
        show_next_steps(workspace, run)


def _menu(workspace: Workspace, entry: RunEntry) -> None:
    if not entry.damage:
        with st.form(f"rename-{entry.id}", border=False):
            name = st.text_input("Name", entry.name, max_chars=MAX_NAME)
            if st.form_submit_button("Rename", icon=":material/edit:", width="stretch"):
                with guarded():
                    Run(workspace.folder(entry.id)).rename(name)
                    st.rerun()
    if entry.finished:
        make, name = partial(_packed, workspace, entry.id), f"{file_stem(entry.name)}.zip"
        options = {"key": f"archive-{entry.id}", "width": "stretch"}
        download_file("Download as one archive", make, name, "application/zip", **options)
        st.caption("The archive includes the run's sessions.")
    if st.button("Delete", f"delete-{entry.id}", icon=":material/delete:", width="stretch"):
        _confirm_deletion(workspace, entry)


def _packed(workspace: Workspace, run_id: str) -> io.BytesIO:
    archive.pack(Run(workspace.folder(run_id)), file := io.BytesIO())
    return file


@st.dialog("Delete this run?")
@guarded()
def _confirm_deletion(workspace: Workspace, entry: RunEntry) -> None:
    st.markdown(f"“{md(entry.name)}” and all its saved results will be removed for good.")
    with st.container(horizontal=True):
        if st.button("Delete the run", type="primary"):
            workspace.delete(entry.id)
            open_id = st.query_params.get("run")
            go("fit", run=None if open_id == entry.id else open_id)
        if st.button("Keep it"):
            st.rerun()


def show_next_steps(workspace: Workspace, run: Run) -> None:
    """Buttons that upgrade a finished run to NUTS, or compare numbers of states."""
    if run.summary.stored_sessions:
        st.caption("These use the sample that the run keeps. For all sessions, use `ddhmm fit`.")
    if run.info.settings.method == "quick":
        _offer(workspace, run, _NUTS, {"method": "nuts", "states": run.summary.states})
    if not run.estimation.state_choice:
        _offer(workspace, run, _AUTO, {"method": "quick", "states": "auto"})


def _offer(workspace: Workspace, run: Run, words: tuple[str, ...], changes: dict) -> None:
    """A button that fits the run's data again with some settings changed."""
    label, purpose, suffix = words
    data, settings = run.clickstream, run.info.settings.model_copy(update=changes)
    name = f"{run.info.name[: MAX_NAME - len(suffix) - 3]} ({suffix})"
    with st.container(horizontal=True, vertical_alignment="center"):
        chosen = settings if st.button(label, width=190) else None
        time = rough_time(estimate_seconds(data.sessions, settings))
        st.caption(f"{purpose}, as a new run. Takes about {time}.")
        if sampled := on_a_sample(data.sessions, settings):
            time = rough_time(estimate_seconds(data.sessions, sampled))
            shorter = f"Or on {sampled.max_sessions:,} sessions, in about {time}"
            chosen = sampled if st.button(shorter, f"sampled-{label}") else chosen
    if chosen:
        go("home", run=start_fit(workspace, data, chosen, name, simulated=run.info.simulated))
