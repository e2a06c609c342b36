"""Small charts, two to a row where there is room."""

from collections.abc import Sequence

import streamlit as st

from ddhmm_core.ui.components.parts import show_chart
from ddhmm_core.util.theme import Chart


def show_charts(charts: Sequence[Chart]) -> None:
    grid = st.grid(2, min_column_width=380)
    for chart in charts:
        with grid.container():
            show_chart(chart)
