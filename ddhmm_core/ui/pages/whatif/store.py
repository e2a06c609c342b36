"""A run's simulated visitors, shared by all tabs."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import streamlit as st

from ddhmm_core.ui.components.parts import empty_state
from ddhmm_core.whatif.planner import NEEDS_PURCHASES, WhatIf, has_purchases
from ddhmm_core.workspace.run import Run


@st.cache_resource(max_entries=2, show_spinner=False)
def _kept(folder: Path, fitted: int, _run: Run) -> WhatIf:
    return WhatIf(_run)


def whatif_of(run: Run) -> WhatIf:
    return _kept(run.folder, (run.folder / "summary.json").stat().st_mtime_ns, run)


@contextmanager
def simulating(run: Run) -> Iterator[WhatIf]:
    """Yield the run's what-if under a notice of waiting. Without purchases, end the page."""
    if not has_purchases(run):
        empty_state("No purchases to learn from", NEEDS_PURCHASES, "data")
        st.stop()
    notice = "Preparing the simulation. The very first time, this can take half a minute."
    with st.spinner(notice):
        yield whatif_of(run)
