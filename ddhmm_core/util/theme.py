"""One look for every chart, in the dashboard (light or dark) and in the report.

Figures have no background and no text colour of their own: they take those of the page.
"""

from __future__ import annotations

import html
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    import pandas as pd

# Six of Okabe and Ito's colours, then two that stay apart from them under the three common
# kinds of colour blindness. All show on white and on near-black.
STATE_COLOURS = (
    "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#8B45F0", "#946037",
)  # fmt: skip
ACCENT = "#6366F1"
"""The one series of a chart that is not about states."""
RISK = "#E5484D"
"""Exit risk, exits and losses."""
NEUTRAL = "#8A919E"
"""Reference lines, baselines and whatever stands back."""
GRID = "rgba(138,145,158,0.2)"
SEQUENTIAL = ((0.0, "rgba(99,102,241,0.04)"), (1.0, "rgba(99,102,241,0.9)"))
"""For heat maps of shares. It fades into the page, so the page's text colour reads on it."""
PLOTLY_CONFIG = {"displayModeBar": False, "showSendToCloud": False, "responsive": True}
"""Without this, Plotly offers a button that uploads the chart's data to its own service."""


@dataclass(frozen=True, eq=False)
class Chart:
    """A figure with what it shows in words and numbers. Both texts are plain, not escaped."""

    title: str
    sentence: str
    figure: go.Figure
    table: pd.DataFrame


def state_colour(state: int) -> str:
    """The colour of the state at this position, counted from 0."""
    return STATE_COLOURS[state % len(STATE_COLOURS)]


def text_on(state: int) -> str:
    """A text colour that reads on a state's colour."""
    red, green, blue = bytes.fromhex(state_colour(state)[1:])
    return "#10131A" if 0.3 * red + 0.59 * green + 0.11 * blue > 135 else "#FFFFFF"


def translucent(colour: str, opacity: float) -> str:
    """A `#RRGGBB` colour made see-through."""
    red, green, blue = bytes.fromhex(colour.removeprefix("#"))
    return f"rgba({red},{green},{blue},{opacity})"


def label(text: object) -> str:
    """Users' text made literal for any Plotly name, tick, annotation or hover template."""
    return html.escape(str(text), quote=False).replace("%{", "&#37;{").replace("$", "&#36;")


def style(
    figure: go.Figure,
    *,
    x: str | None = None,
    y: str | None = None,
    height: int = 360,
    **layout: Any,
) -> go.Figure:
    """Apply the shared layout to a figure or a grid of panels, and return it.

    `x` and `y` title the first axes. `layout` is passed on, as in `yaxis_tickformat=".0%"`.
    """
    figure.layout.template = go.layout.Template()
    figure.update_layout(
        height=height,
        margin={"l": 8, "r": 16, "t": 36, "b": 8},
        paper_bgcolor="rgba(0,0,0,0)",
        plot_bgcolor="rgba(0,0,0,0)",
        colorway=STATE_COLOURS,
        font_size=13,
        legend={"orientation": "h", "x": 0, "y": 1, "yref": "container", "yanchor": "top"},
        hoverlabel_namelength=-1,
        dragmode=False,
    )
    figure.update_xaxes(automargin=True, gridcolor=GRID, linecolor=GRID, zeroline=False)
    figure.update_yaxes(automargin=True, gridcolor=GRID, linecolor=GRID, zeroline=False)
    if x is not None:
        figure.update_layout(xaxis_title_text=x)
    if y is not None:
        figure.update_layout(yaxis_title_text=y)
    return figure.update_layout(**layout)


def band(
    x: ArrayLike,
    estimate: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    *,
    name: str,
    colour: str,
    number: str = ".1%",
    legend: bool = True,
) -> list[go.Scatter]:
    """A line over its shaded interval, for `figure.add_traces`.

    `name` is plain text and is escaped here. `number` is the d3 format of values on hover.
    """
    x, lower, upper = np.asarray(x), np.asarray(lower), np.asarray(upper)
    name = label(name)
    shade = go.Scatter(
        x=np.concatenate([x, x[::-1]]),
        y=np.concatenate([upper, lower[::-1]]),
        mode="lines",
        line_width=0,
        fill="toself",
        fillcolor=translucent(colour, 0.18),
        hoverinfo="skip",
        legendgroup=name,
        showlegend=False,
    )
    line = go.Scatter(
        x=x,
        y=np.asarray(estimate),
        mode="lines",
        line={"color": colour, "width": 2.5},
        name=name,
        legendgroup=name,
        showlegend=legend,
        customdata=np.column_stack([lower, upper]),
        hovertemplate=(
            f"%{{x}}: <b>%{{y:{number}}}</b> "
            f"(%{{customdata[0]:{number}}} to %{{customdata[1]:{number}}})"
        ),
    )
    return [shade, line]
