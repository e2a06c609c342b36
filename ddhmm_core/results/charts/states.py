"""What visitors do in each state, and where they start."""

import numpy as np
import plotly.graph_objects as go

from ddhmm_core.results.charts.panels import brief, label_rows, state_label, strong, ticks, whiskers
from ddhmm_core.results.tables import Results
from ddhmm_core.util.theme import SEQUENTIAL, Chart, label, state_colour, style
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
    heat = go.Heatmap(z=chance, zmin=0, zmax=1.3 * chance.max(), colorscale=SEQUENTIAL)
    heat.update(text=cells, texttemplate="%{text}", textfont_size=13, showscale=False)
    heat.update(hovertext=hovers, hoverinfo="text", xgap=3, ygap=3)
    width = 20 if len(names) <= 3 else 13 if len(names) <= 6 else 9
    headings = [state_label(state, name, width, lines=3) for state, name in enumerate(names)]
    plain = {"showgrid": False, "showline": False, "ticklabelstandoff": 6}
    figure = style(go.Figure(heat), height=70 + 30 * len(symbols))
    figure.update_xaxes(ticks(headings), side="top", tickangle=0, **plain)
    figure.update_yaxes(ticks([brief(page) for page in symbols]), autorange="reversed", **plain)
    most, least = int(chance[-1].argmax()), int(chance[-1].argmin())
    sentence = (
        f"{f'With {setting}' if setting else 'In the average situation'}, the chance that the "
        f"next step is to leave runs from {percent(chance[-1, least])} in “{names[least]}” to "
        f"{percent(chance[-1, most])} in “{names[most]}”. Each column adds up to 100%."
    )
    return Chart("The next step in each state", sentence, figure, table)


def start_chart(results: Results) -> Chart:
    table, names = results.initial(), results.names
    rows = list(range(len(names)))
    marker = {"color": [state_colour(state) for state in rows], "line_width": 0}
    bars = go.Bar(y=rows, orientation="h", marker=marker, **whiskers(table, "x", caps=5))
    shares = [strong(f"  {percent(share)}") for share in table["estimate"]]
    numbers = go.Scatter(x=table["upper"], y=rows, text=shares, mode="text", hoverinfo="skip")
    figure = go.Figure([bars, numbers.update(textposition="middle right", cliponaxis=False)])
    height = 70 + 38 * len(names)
    style(figure, x="Share of visits", height=height, margin_t=4, showlegend=False, bargap=0.35)
    figure.update_xaxes(tickformat=".0%", range=[0, min(1.15 * table["upper"].max(), 1.08)])
    label_rows(figure, [brief(name) for name in names], showgrid=False, ticklabelstandoff=8)
    top = table.loc[table["estimate"].idxmax()]
    sentence = (
        f"The commonest start is “{top['state']}”, with {top['estimate']:.0%} of visits (95% "
        f"interval {top['lower']:.0%} to {top['upper']:.0%})."
    )
    return Chart("Where visits start", sentence, figure, table)
