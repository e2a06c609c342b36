"""Many visits at once: their paths side by side, and the states' shares by depth."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ddhmm_core.results.charts.panels import brief, ticks
from ddhmm_core.util.theme import (
    NEUTRAL,
    RISK,
    Chart,
    band,
    label,
    state_colour,
    style,
    translucent,
)

DEEPEST = 40


def _knowledge(hindsight: bool) -> str:
    return "With hindsight" if hindsight else "As known at the time"


def _cells(rows: pd.DataFrame, name: str, colour: str) -> go.Bar:
    hovers = [
        f"{label(session)}<br>{step}. {label(page)}<br>{label(name)}"
        for session, step, page in zip(rows["session_id"], rows["step"], rows["page"], strict=True)
    ]
    return go.Bar(
        base=rows["step"].to_numpy() - 0.46, x=np.full(len(rows), 0.92), y=rows["lane"], width=0.78,
        orientation="h", name=brief(name, 30), marker={"color": colour, "line_width": 0},
        hovertext=hovers, hoverinfo="text",
    )  # fmt: skip


def paths_chart(table: pd.DataFrame, names: Sequence[str], hindsight: bool) -> Chart:
    """From `analysis.paths.state_paths`."""
    lanes, ids = pd.factorize(table["session_id"])
    views = table.assign(lane=lanes)
    shown = views[views["step"] <= DEEPEST]
    groups = [(shown["state"] == name, name, state_colour(s)) for s, name in enumerate(names)]
    groups.append((shown["state"].isna(), "After the purchase", translucent(NEUTRAL, 0.3)))
    traces = [_cells(shown[which], name, colour) for which, name, colour in groups if which.any()]
    modelled = views.dropna(subset="state")
    ends = modelled.groupby("lane").tail(1)
    for outcome, shift, marker in (
        ("Left", 0.95, {"symbol": "x", "color": RISK, "size": 8}),
        ("Bought", 0.0, {"symbol": "star", "color": "white", "size": 11, "line_width": 1}),
    ):
        rows = ends[(ends["outcome"] == outcome) & (ends["step"] <= DEEPEST)]
        marker["line_color"] = "#10131A"
        traces.append(
            go.Scatter(
                x=rows["step"] + shift, y=rows["lane"], mode="markers", name=outcome, marker=marker,
                hoverinfo="skip",
            )
        )  # fmt: skip
    above = 40 + 22 * (len(names) // 3)
    figure = style(
        go.Figure(traces), x="Page", height=60 + above + 19 * len(ids), barmode="overlay",
        xaxis={"range": [0.4, max(shown["step"].max(), 8) + 1.5], "showgrid": False},
        yaxis={**ticks([brief(name, 14) for name in ids]), "range": [len(ids) - 0.4, -0.6]},
        yaxis_showgrid=False, yaxis_tickfont_size=11, yaxis_ticklabelstandoff=6, margin_t=above,
    )  # fmt: skip
    changing = int((modelled.groupby("lane")["state"].nunique() > 1).sum())
    sentence = (
        f"{_knowledge(hindsight)}, the state changes in {changing} of these {len(ids)} visits, and "
        f"the last page is most often in “{ends['state'].mode().iloc[0]}”. A row is a visit and a "
        "block is a page."
    )
    if len(shown) < len(views):
        sentence += f" Only the first {DEEPEST} pages are drawn."
    return Chart("Paths side by side", sentence, figure, table)


def depth_chart(table: pd.DataFrame, names: Sequence[str], hindsight: bool) -> Chart:
    """From `analysis.paths.shares_by_depth`."""
    figure, last = go.Figure(), int(table["step"].max())
    for state, name in enumerate(names):
        rows = table[table["state"] == name]
        shade, line = band(
            rows["step"], rows["estimate"], rows["lower"], rows["upper"], name=name,
            colour=state_colour(state),
        )  # fmt: skip
        figure.add_traces([shade, line.update(mode="lines+markers", marker_size=5)])
    above = 36 + 22 * ((len(names) - 1) // 3)
    style(
        figure, x="Page of the visit", y="Share of visits still going", height=320 + above,
        margin_t=above, yaxis={"tickformat": ".0%", "rangemode": "tozero"},
        xaxis={"showgrid": False, "range": [0.5, last + 0.5], "dtick": 1 if last <= 12 else 5},
    )  # fmt: skip
    first, later = (
        table.loc[table[table["step"] == step]["estimate"].idxmax()] for step in (1, min(last, 10))
    )
    sentence = (
        f"{_knowledge(hindsight)}, the largest state at the first page is “{first['state']}”, with "
        f"{first['estimate']:.0%} of {first['sessions']:,} visits."
    )
    if last > 1:
        sentence += (
            f" At page {later['step']} it is “{later['state']}”, with {later['estimate']:.0%} of "
            f"the {later['sessions']:,} that get so far."
        )
    return Chart("State shares by depth", sentence, figure, table)
