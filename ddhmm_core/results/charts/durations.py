"""How long stays last: renewal curves, stay distributions, and what the parameters do."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from ddhmm_core.model.parameters import Parameters
from ddhmm_core.results.charts.panels import Panels, horizon, real_dots
from ddhmm_core.results.stays import beside, departure
from ddhmm_core.results.tables import LONGEST_STAY, Results
from ddhmm_core.util.theme import ACCENT, NEUTRAL, Chart, band, state_colour, style, translucent
from ddhmm_core.util.wording import listed, pages, percent

_TRIAL_PAGES = 20
_CHANGES_TOLD = 3


def _memoryless(chance: float, last: int, legend: bool) -> go.Scatter:
    return go.Scatter(
        x=[1, last],
        y=[chance, chance],
        mode="lines",
        hoverinfo="skip",
        showlegend=legend,
        line={"color": NEUTRAL, "width": 1.5, "dash": "dash"},
        legendgroup="memoryless",
        name="If time in the state made no difference",
    )


def _renewal_sentence(results: Results, table: pd.DataFrame) -> str:
    if not results.model.spec.has_durations:
        first = table[table["duration"] == 1]
        chances = (f"{row.estimate:.0%} in “{row.state}”" for row in first.itertuples())
        return f"In this model the chance of staying is the same at every page: {listed(chances)}."
    changes = []
    for found, profile in zip(results.dependence, results.profiles, strict=True):
        if found.stay.verdict == "supported":
            curve = table[table["state"] == found.state]["estimate"].to_numpy()
            age = int(np.clip(profile.reach, 2, 10))
            changes.append(
                f"{'rises' if curve[1] > curve[0] else 'falls'} in “{found.state}” from "
                f"{curve[0]:.0%} after one page to {curve[age - 1]:.0%} after {age}"
            )
    if not changes:
        return "In no state does the chance of staying clearly change with the pages spent in it."
    rest = " Elsewhere it shows no clear change." if len(changes) < len(results.names) else ""
    if len(changes) > _CHANGES_TOLD:
        rest = f" It changes clearly in {len(changes)} of the {len(results.names)} states."
    return f"The chance of staying {'; it '.join(changes[:_CHANGES_TOLD])}.{rest}"


def renewal_chart(results: Results) -> Chart:
    panels = Panels(results)
    table = beside(panels.shown(results.renewal()), results.views.stays.renewal(results.names))
    for state, name in enumerate(results.names):
        rows = table[table["state"] == name]
        curve = band(
            rows["duration"],
            rows["estimate"],
            rows["lower"],
            rows["upper"],
            name=name,
            colour=state_colour(state),
            legend=False,
        )
        flat = _memoryless(rows["memoryless"].iloc[0], len(rows), state == 0)
        panels.add(state, [*curve, flat, real_dots(rows, state_colour(state), state == 0)])
    figure = panels.finish("Pages in the state", "Chance of staying")
    sentence = (
        f"{_renewal_sentence(results, table)} Lines are the model's chances {results.going_on}, "
        "and dots count real stays."
    )
    if (row := departure(table)) is not None:
        sentence += (
            f" They part in “{row['state']}”: after {pages(row['duration'])}, {row['real']:.0%} "
            f"really stay, where the model has {row['estimate']:.0%}."
        )
    return Chart("The chance of staying in a state", sentence + panels.note, figure, table)


def stay_chart(results: Results) -> Chart:
    survival = results.model.point.survival(np.arange(1, LONGEST_STAY + 1))
    horizons = [
        int(np.clip((lasting > 0.01).sum(), 5, horizon(profile.reach)))
        for lasting, profile in zip(survival, results.profiles, strict=True)
    ]
    panels = Panels(results, horizons)
    table = beside(panels.shown(results.stays()), results.views.stays.lengths(results.names))
    for state, name in enumerate(results.names):
        rows = table[table["state"] == name]
        marker = {"color": translucent(state_colour(state), 0.5), "line_width": 0}
        bars = go.Bar(x=rows["duration"], y=rows["estimate"], marker=marker, showlegend=False)
        bars.hovertemplate = "Model: %{y:.1%}<extra></extra>"
        panels.add(state, [bars, real_dots(rows, state_colour(state), False)])
    single = table[table["duration"] == 1].set_index("state")["estimate"]
    sentence = (
        f"If visits never ended, {percent(single.max())} of stays in “{single.idxmax()}” would "
        f"last one page, against {percent(single.min())} in “{single.idxmin()}”. Bars are the "
        "model's. Dots are real stays, corrected for those that the visit's end cut short."
    )
    top = 1.05 * table[["estimate", "real_upper"]].max(axis=None)
    figure = panels.finish("Length in pages", "Share of stays", top)
    return Chart("How long stays would last", sentence + panels.note, figure, table)


def trial_chart(values: Parameters, stays: dict[str, float]) -> Chart:
    """The stays of a made-up state. `values` are any model's, and are not shown."""
    state = values.changed(**{name: np.array([value]) for name, value in stays.items()})
    ages = np.arange(1, _TRIAL_PAGES + 1)
    renewal, lasting = state.renewal(ages)[0], state.survival(ages)[0]
    table = pd.DataFrame({"duration": ages, "renewal": renewal, "share": lasting * (1 - renewal)})
    figure = make_subplots(1, 2, horizontal_spacing=0.18)
    common = {"x": ages, "showlegend": False, "hovertemplate": "%{x}: %{y:.1%}<extra></extra>"}
    traces = [
        go.Scatter(y=renewal, mode="lines", line={"color": ACCENT, "width": 2.5}, **common),
        _memoryless(renewal[0], _TRIAL_PAGES, legend=True),
        go.Bar(y=table["share"], marker={"color": ACCENT, "line_width": 0}, **common),
    ]
    style(
        figure.add_traces(traces, rows=1, cols=[1, 1, 2]),
        x="Pages in the state",
        y="Chance of staying",
        height=290,
        yaxis={"range": [0, 1.02], "tickformat": ".0%"},
        xaxis2_title_text="Length in pages",
        yaxis2={"title_text": "Share of stays", "range": [0, 1.02], "tickformat": ".0%"},
        yaxis2_side="right",
    )
    mean = state.mean_stay()[0]
    change = "stays at that" if np.allclose(renewal, renewal[0]) else f"{renewal[9]:.0%} after ten"
    sentence = (
        f"The chance of staying is {renewal[0]:.0%} after one page and {change}. A stay lasts "
        f"{f'{mean:.1f} pages' if mean < 100 else pages(mean)} on average, if the visit "
        "does not end first."
    )
    return Chart("A state of your own", sentence, figure, table)
