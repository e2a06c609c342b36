"""An upload's prepared sessions, kept in memory for the pages that need them."""

from pathlib import Path

import streamlit as st

from ddhmm_core.data.prepared import Clickstream
from ddhmm_core.util.errors import InputError


@st.cache_resource(max_entries=2, show_spinner="Reading the sessions")
def load_prepared(folder: Path) -> Clickstream:
    """`folder` is an `Upload.prepared`, whose contents never change."""
    try:
        return Clickstream.load(folder)
    except (OSError, ValueError, KeyError) as error:
        raise InputError("This upload cannot be read. Upload it again on Data.") from error
