"""What visitors do in each state, and where they start."""

import numpy as np
import plotly.graph_objects as go

from ddhmm_core.results.charts.panels import brief, state_label, strong, ticks, whiskers
from ddhmm_core.results.tables import Results
from ddhmm_core.util.theme import (
    SEQUENTIAL,
    Chart,
    label,
    state_colour,
    style,
)
from ddhmm_core.util.wording import percent


def emission_chart(results: Results, row: np.ndarray | None = None, setting: str = "") -> Chart:
    """`setting` says in words what the design `row` stands for."""
    names, symbols = results.names, results.model.spec.symbols
    table = results.emissions(row)
    chance, lower, upper = (
        table[column].to_numpy().reshape(len(names), -1).T
        for column in ("estimate", "lower", "upper")
    )
    roomy = len(names) <= 4
    cells, hovers = np.empty((2, *chance.shape), object)
    for (page, state), value in np.ndenumerate(chance):
        bounds = f"{percent(lower[page, state])[:-1]} to {percent(upper[page, state])}"
        cell = f"<b>{percent(value)}</b>" if value >= 0.195 else percent(value)
        small = f'  <span style="font-size:11px">({bounds})</span>'
        cells[page, state] = strong(cell + small if roomy and value >= 0.005 else cell)
        hovers[page, state] = (
            f"{label(symbols[page])} in {label(names[state])}<br><b>{value:.1%}</b> "
            f"({lower[page, state]:.1%} to {upper[page, state]:.1%})"
        )
    heat = go.Heatmap(
        z=chance, text=cells, texttemplate="%{text}", textfont_size=13, hovertext=hovers,
        hoverinfo="text", colorscale=SEQUENTIAL, zmin=0, zmax=1.3 * chance.max(), showscale=False,
        xgap=3, ygap=3,
    )  # fmt: skip
    width = 20 if len(names) <= 3 else 13 if len(names) <= 6 else 9
    headings = [state_label(state, name, width, lines=3) for state, name in enumerate(names)]
    plain = {"showgrid": False, "showline": False, "ticklabelstandoff": 6}
    figure = style(
        go.Figure(heat),
        height=70 + 30 * len(symbols),
        xaxis={**ticks(headings), **plain, "side": "top", "tickangle": 0},
        yaxis={**ticks([brief(page) for page in symbols]), **plain, "autorange": "reversed"},
    )
    most, least = int(chance[-1].argmax()), int(chance[-1].argmin())
    sentence = (
        f"{f'With {setting}' if setting else 'In the average situation'}, the chance that the "
        f"next step is to leave runs from {percent(chance[-1, least])} in “{names[least]}” to "
        f"{percent(chance[-1, most])} in “{names[most]}”. Each column adds up to 100%."
    )
    return Chart("The next step in each state", sentence, figure, table)


def start_chart(results: Results) -> Chart:
    table, names = results.initial(), results.names
    bars = go.Bar(
        y=list(range(len(names))),
        orientation="h",
        marker={"color": [state_colour(state) for state in range(len(names))], "line_width": 0},
        **whiskers(table, "x", caps=5),
    )
    numbers = go.Scatter(
        x=table["upper"], y=bars.y, text=[strong(f"  {percent(p)}") for p in table["estimate"]],
        mode="text", textposition="middle right", hoverinfo="skip", cliponaxis=False,
    )  # fmt: skip
    figure = style(
        go.Figure([bars, numbers]), x="Share of visits", height=70 + 38 * len(names), margin_t=4,
        showlegend=False, bargap=0.35,
        xaxis={"tickformat": ".0%", "range": [0, min(1.15 * table["upper"].max(), 1.08)]},
        yaxis={**ticks([brief(name) for name in names]), "range": [len(names) - 0.5, -0.5]},
        yaxis_showgrid=False, yaxis_ticklabelstandoff=8,
    )  # fmt: skip
    top = table.loc[table["estimate"].idxmax()]
    sentence = (
        f"The commonest start is “{top['state']}”, with {top['estimate']:.0%} of visits (95% "
        f"interval {top['lower']:.0%} to {top['upper']:.0%})."
    )
    return Chart("Where visits start", sentence, figure, table)
