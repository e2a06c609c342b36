"""How real visits flow through the states, page by page, to an order or an exit."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ddhmm_core.results.charts.panels import brief, strong, ticks
from ddhmm_core.results.session_index import OUTCOMES, outcomes
from ddhmm_core.results.views import StateViews
from ddhmm_core.util.theme import (
    ACCENT,
    NEUTRAL,
    RISK,
    Chart,
    label,
    state_colour,
    style,
    text_on,
    translucent,
)
from ddhmm_core.util.wording import percent

_STEPS = (1, 2, 3, 5, 10)
_ENDINGS = {"Bought": ACCENT, "Still open": NEUTRAL, "Left": RISK}
_HALF_WIDTH = 0.24
_GAPS = 0.08
"""The room between the blocks of a column, in all."""
_THINNEST = 0.002


def _places(views: StateViews) -> dict[str, np.ndarray]:
    """For each stage, [session, place]: its state there or, if it is over by then, its ending."""
    sessions, k = views.sessions, views.model.spec.states
    places = [k + list(_ENDINGS).index(outcome) for outcome in OUTCOMES]
    ended = np.eye(k + len(_ENDINGS))[np.array(places)[outcomes(sessions)]]
    stages = {}
    for step in _STEPS:
        if (going := sessions.modelled_lengths >= step).any():
            stage = stages[f"Page {step}"] = np.where(going[:, None], 0, ended)
            stage[going, :k] = views.weights[sessions.offsets[:-1][going] + step - 1]
    return stages | {"End": ended}


def _ribbon(x: float, start: float, end: float, width: float) -> tuple[list[float], list[float]]:
    """An outline from column `x` to the next, closed by a gap so that one trace holds many."""
    t = np.linspace(0, 1, 12)
    across = x + _HALF_WIDTH + t * (1 - 2 * _HALF_WIDTH)
    top = start + (end - start) * t**2 * (3 - 2 * t)
    return [*across, *across[::-1], np.nan], [*top, *(top + width)[::-1], np.nan]


def _figure(flows: np.ndarray, stages: Sequence[str], names: Sequence[str]) -> go.Figure:
    """From the shares of visits, [stage, from, to]."""
    sizes = np.vstack([flows.sum(axis=2), flows[-1].sum(axis=0)])
    drawn = sizes >= _THINNEST
    spaced = sizes + drawn * _GAPS / np.maximum(drawn.sum(axis=1, keepdims=True) - 1, 1)
    tops = np.cumsum(spaced, axis=1) - spaced
    leaving = tops[:-1, :, None] + np.cumsum(flows, axis=2) - flows
    arriving = tops[1:, None, :] + np.cumsum(flows, axis=1) - flows
    colours = [*map(state_colour, range(len(names))), *_ENDINGS.values()]
    ribbons, bars = [], []
    for place, (name, colour) in enumerate(zip([*names, *_ENDINGS], colours, strict=True)):
        if not drawn[:, place].any():
            continue
        outlines = [
            _ribbon(
                stage,
                leaving[stage, place, to],
                arriving[stage, place, to],
                flows[stage, place, to],
            )
            for stage, to in np.argwhere(flows[:, place] > 1e-4)
        ]
        is_state = place < len(names)
        if outlines:
            x, y = np.concatenate(outlines, axis=1)
            fill = {"fill": "toself", "fillcolor": translucent(colour, 0.4 if is_state else 0.1)}
            ribbon = go.Scatter(x=x, y=y, mode="none", hoverinfo="skip", showlegend=False, **fill)
            ribbons.append(ribbon)
        shares = sizes[:, place]
        bar = go.Bar(
            y=np.where(drawn[:, place], shares, np.nan),
            base=tops[:, place],
            width=2 * _HALF_WIDTH,
            name=brief(name, 30),
        )
        bar.update(
            marker={"color": translucent(colour, 0.45 if name == "Left" else 1), "line_width": 0},
            textposition="inside",
            textangle=0,
        )
        bar.update(text=[percent(share) if share >= 0.04 else "" for share in shares])
        bar.update(insidetextanchor="middle", textfont_color=text_on(place) if is_state else None)
        hovers = [f"{label(name)}: {share:.1%} of visits" for share in shares]
        bars.append(bar.update(hovertext=hovers, hoverinfo="text"))
    figure = style(go.Figure([*bars, *ribbons]), height=440, barmode="overlay", margin_r=8)
    figure.update_layout(uniformtext={"minsize": 10, "mode": "hide"})
    figure.update_layout(
        legend={"traceorder": "normal", "itemclick": False, "itemdoubleclick": False}
    )
    figure.update_xaxes(
        ticks([stage.replace(" ", "<br>") for stage in stages]),
        showgrid=False,
        showline=False,
        tickangle=0,
        tickfont_size=12,
    )
    bought = strong(f"<b>{sizes[-1, len(names)]:.1%}</b><br>bought")
    figure.add_annotation(x=len(stages) - 1, y=0, text=bought, yanchor="bottom", showarrow=False)
    return figure.update_yaxes(visible=False, autorange="reversed")


def _sentence(views: StateViews) -> str:
    sessions = views.sessions
    sentence = (
        f"{percent(views.bounced.mean())} of visits leave after one page, and "
        f"{sessions.purchased.mean():.1%} end in an order."
    )
    if sessions.purchased.any():
        middle = np.quantile(sessions.order_step[sessions.purchased], 0.5, method="lower")
        sentence += f" Half of the orders come at page {middle} or later."
    return f"{sentence} Each column splits {views.basis}, by state or by how they had ended."


def flow_chart(views: StateViews, names: Sequence[str]) -> Chart:
    """Its table has the `share` of all visits that go from one place to another between stages."""
    stages, places = _places(views), [*names, *_ENDINGS]
    flows = np.array([a.T @ b for a, b in pairwise(stages.values())]) / len(views.sessions)
    labels = list(stages)
    rows = [
        (
            labels[stage],
            places[source],
            labels[stage + 1],
            places[target],
            flows[stage, source, target],
        )
        for stage, source, target in np.argwhere(flows > 0)
    ]
    table = pd.DataFrame(rows, columns=["from_stage", "from", "to_stage", "to", "share"])
    sentence = _sentence(views)
    return Chart(
        "How visits flow to an order or an exit", sentence, _figure(flows, labels, names), table
    )
