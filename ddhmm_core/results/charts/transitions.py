"""Where visitors go when a stay ends: curves by age, a diagram, and visitor differences."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from ddhmm_core.results.charts.panels import (
    Panels,
    brief,
    curve,
    label_rows,
    real_dots,
    state_label,
    strong,
    whiskers,
)
from ddhmm_core.results.stays import beside, departure
from ddhmm_core.results.tables import Results
from ddhmm_core.util.theme import (
    ACCENT,
    NEUTRAL,
    Chart,
    label,
    state_colour,
    style,
    text_on,
    translucent,
)
from ddhmm_core.util.wording import listed, pages, percent

_DIFFERENCES_SHOWN = 16


def jump_chart(results: Results) -> Chart:
    names, panels = results.names, Panels(results)
    table = panels.shown(results.transitions(), "from_state")
    table = beside(table, results.views.stays.transitions(names))
    in_legend = set()
    for (source, target), rows in table.groupby(["from_state", "to_state"], sort=False):
        state = names.index(target)
        first = state not in in_legend
        shade, line = curve(rows, "duration", f"To {target}", state_colour(state), legend=first)
        line.legendrank = state
        shade.opacity = 1 if len(names) <= 3 else 0.45
        panels.add(names.index(source), [shade, line, real_dots(rows, state_colour(state), False)])
        in_legend.add(state)

    shifts = []
    for found, profile in zip(results.dependence, results.profiles, strict=True):
        if found.jump.verdict == "supported":
            age = int(np.clip(profile.reach, 2, 10))
            curves = table[table["from_state"] == found.state].pivot(
                index="to_state", columns="duration", values="estimate"
            )
            gains = curves[age] - curves[1]
            before, after = curves.loc[gains.idxmax(), [1, age]]
            text = (
                f"Of those who move on from “{found.state}”, {before:.0%} go to "
                f"“{gains.idxmax()}” after one page, and {after:.0%} after {age}."
            )
            shifts.append((gains.max(), text))
    if shifts:
        sentence = " ".join(text for _, text in sorted(shifts, reverse=True)[:2])
    else:
        top = table.loc[table[table["duration"] == 1]["estimate"].idxmax()]
        why = "clear difference" if results.model.spec.has_durations else "difference in this model"
        sentence = (
            f"The strongest route is from “{top['from_state']}” to “{top['to_state']}”, taken by "
            f"{top['estimate']:.0%} of those who move on after one page. The length of the stay "
            f"makes no {why}."
        )
    sentence += " These are the model's lines; dots count real stays."
    if (row := departure(table)) is not None:
        sentence += (
            f" They part after {pages(row['duration'])} in “{row['from_state']}”: "
            f"{row['real']:.0%} really go to “{row['to_state']}”, where the model has "
            f"{row['estimate']:.0%}."
        )
    figure = panels.finish("Pages in the state being left", "Chance of going there")
    return Chart("Where visitors go when a stay ends", sentence + panels.note, figure, table)


def _arrow(start: complex, end: complex, radius: float, width: float) -> tuple[np.ndarray, ...]:
    """A bent shaft from one node's rim to another's, and its head. Points are complex numbers."""
    t = np.linspace(0, 1, 80)
    bend = (start + end) / 2 + 1.1j * radius * (end - start) / abs(end - start)
    curve = (1 - t) ** 2 * start + 2 * t * (1 - t) * bend + t**2 * end
    curve = curve[(abs(curve - start) > radius + 0.03) & (abs(curve - end) > radius + 0.03)]
    size = 0.07 + 0.007 * width
    shaft = curve[abs(curve - curve[-1]) > 0.8 * size]
    back = size * (shaft[-1] - curve[-1]) / abs(shaft[-1] - curve[-1])
    return shaft, curve[-1] + back * np.array([0, 1 + 0.5j, 1 - 0.5j, 0])


def _note(at: complex, text: str, **options: Any) -> dict[str, Any]:
    return {"x": at.real, "y": at.imag, "text": text, "showarrow": False, **options}


def diagram_chart(results: Results, age: int) -> Chart:
    """Circles with the chance of staying after `age` pages, and arrows with that of each jump."""
    names, count = results.names, len(results.names)
    table = results.moves(age)
    turn = np.pi if count == 2 else np.pi / 2 + (count % 2 == 0) * np.pi / count
    places = np.exp(1j * (turn - 2 * np.pi * np.arange(count) / count))
    radius, least = (0.27, 0.005) if count <= 4 else (0.19, 0.05)
    traces, notes, circles = [], [], []
    for position, move in enumerate(table.to_dict("records")):
        source, target = divmod(position, count)
        here, chance = places[source], move["estimate"]
        colour = translucent(state_colour(source), 0.35 if move["beyond_data"] else 1.0)
        route = "Stay in" if source == target else f"{label(names[source])} →"
        hover = (
            f"{route} {label(names[target])}<br><b>{chance:.1%}</b> "
            f"({move['lower']:.1%} to {move['upper']:.1%})"
        )
        if source == target:
            low, high = here - radius * (1 + 1j), here + radius * (1 + 1j)
            corners = {"x0": low.real, "y0": low.imag, "x1": high.real, "y1": high.imag}
            circles.append({"type": "circle", "fillcolor": colour, "line_width": 0, **corners})
            font = {} if move["beyond_data"] else {"color": text_on(source)}
            text = f"<b>{percent(chance)}</b><br>stay"
            notes.append(_note(here, text, font=font, hovertext=hover))
            side = 1 if here.imag > 0.01 else -1
            outside = here + 1j * side * (radius + 0.02) + 0.25 * here.real * (count > 4)
            title = strong(f"<b>{brief(names[source], 22)}</b>")
            notes.append(_note(outside, title, yanchor="bottom" if side > 0 else "top"))
        elif chance >= least:
            width = 1.2 + 11 * chance
            shaft, head = _arrow(here, places[target], radius, width)
            common = {"mode": "lines", "hoverinfo": "text", "text": hover}
            line = {"color": colour, "width": width}
            traces.append(go.Scatter(x=shaft.real, y=shaft.imag, line=line, **common))
            filled = {"fill": "toself", "fillcolor": colour, "line_width": 0}
            traces.append(go.Scatter(x=head.real, y=head.imag, **filled, **common))
            aside = 0.11j * (places[target] - here) / abs(places[target] - here)
            middle = shaft[int(len(shaft) * (0.5 if count <= 3 else 0.38))]
            notes.append(_note(middle + aside, strong(percent(chance)), hovertext=hover))
    lowest, highest = places.imag.min() - radius - 0.22, places.imag.max() + radius + 0.22
    height = int(175 * (highest - lowest)) + 20
    figure = style(go.Figure(traces), height=height, showlegend=False, margin_t=8)
    figure.update_layout(annotations=notes, shapes=circles)
    figure.update_xaxes(visible=False, range=[-1.55, 1.55])
    figure.update_yaxes(visible=False, range=[lowest, highest], scaleanchor="x")

    jumps = table[table["from_state"] != table["to_state"]]
    supported = jumps[~jumps["beyond_data"]]
    top = jumps.loc[(supported if len(supported) else jumps)["estimate"].idxmax()]
    sentence = (
        f"After {pages(age)} in a state, the likeliest move is from “{top['from_state']}” to "
        f"“{top['to_state']}”: {top['estimate']:.0%} (95% interval {top['lower']:.0%} to "
        f"{top['upper']:.0%}) make it {results.going_on}."
    )
    if beyond := [f"“{name}”" for name in jumps[jumps["beyond_data"]]["from_state"].unique()]:
        sentence += f" Hardly any stay in {listed(beyond)} lasts so long: pale is extrapolation."
    if (jumps["estimate"] < least).any():
        sentence += f" Arrows under {percent(least)} are left out."
    return Chart("The map of the states", sentence, figure, table)


def visitor_chart(results: Results) -> Chart:
    """For models with a random effect: the moves that differ most between kinds of visitor."""
    table, count = results.visitor_differences(), len(results.names)
    kinds = [table[table["random_effect"] == effect].reset_index() for effect in (-1, 1)]
    gaps = (kinds[0]["estimate"] - kinds[1]["estimate"]).abs().sort_values(ascending=False)
    shown = gaps[gaps >= min(gaps.iloc[0], 1e-9)].index[:_DIFFERENCES_SHOWN]
    figure = go.Figure()
    for kind, shift, name, symbol in (
        (kinds[0], -0.15, "One kind of visitor", "circle"),
        (kinds[1], 0.15, "The opposite kind", "diamond-open"),
    ):
        dots = whiskers(kind.loc[shown], "x") | {"y": np.arange(len(shown)) + shift}
        marker = {"color": ACCENT, "size": 10, "symbol": symbol}
        figure.add_scatter(mode="markers", name=name, marker=marker, **dots)
    routes = []
    for source, target in (divmod(position, count) for position in shown):
        onward = "stays" if source == target else f"→ {brief(results.names[target], 20)}"
        routes.append(f"{state_label(source, results.names[source], 20)} {onward}")
    style(figure, x="Chance after one page in the state", height=100 + 34 * len(shown))
    figure.update_xaxes(tickformat=".0%", range=[0, 1], linecolor=NEUTRAL)
    label_rows(figure, routes)
    one, other = (kind.loc[shown[0]] for kind in kinds)
    stays = one["from_state"] == one["to_state"]
    move = "staying in" if stays else f"going from “{one['from_state']}” to"
    sentence = (
        f"Visitors differ most in the chance of {move} “{one['to_state']}”: {one['estimate']:.0%} "
        f"for one kind and {other['estimate']:.0%} for the opposite kind. About two in three "
        "visitors lie between the two."
    )
    return Chart("How visitors differ", sentence, figure, table)
