"""Charts of a campaign's profit: by threshold, beside its alternatives, and by scenario."""

from collections.abc import Mapping, Sequence

import pandas as pd
import plotly.graph_objects as go

from ddhmm_core.analysis.metrics import Interval
from ddhmm_core.analysis.whatif.review import Result, Review
from ddhmm_core.analysis.whatif.words import amount, flat, numbers, percent, span
from ddhmm_core.figures.panels import brief
from ddhmm_core.figures.theme import ACCENT, NEUTRAL, RISK, Chart, band, style

_PROFIT = "Profit a month, against no campaign"


def rivals(review: Review) -> dict[str, Result]:
    """The campaign and the ways to contact visitors that need no model."""
    return {
        "Your campaign": review.targeted,
        "As many, at random": review.at_random,
        "Everybody": review.everybody,
    }


def _best_sentence(review: Review) -> str:
    (threshold, best), own = review.best, review.targeted.profit.estimate
    if best.profit.estimate <= 0:
        return "No threshold makes a profit: contacting nobody is best under these assumptions."
    where = f"a threshold of {percent(threshold)}" if threshold else "no threshold at all"
    found = (
        f"Profit is highest with {where}, which contacts {percent(best.contacted.estimate)} of "
        f"visitors and earns {span(best.profit)} a month."
    )
    if own >= 0.99 * best.profit.estimate:
        return f"{found} Your threshold is as good."
    return f"{found} Yours, {percent(review.threshold)}, gives {amount(own)}."


def threshold_chart(review: Review) -> Chart:
    table = pd.DataFrame({"threshold": t, **flat(**dict(result))} for t, result in review.curve)
    figure = go.Figure()
    figure.add_traces(
        band(
            table["threshold"], table["profit"], table["profit_lower"], table["profit_upper"],
            name="Targeted", colour=ACCENT, number=",.0f",
        )
    )  # fmt: skip
    ends = [0, table["threshold"].max()]
    for name, profit, dash in (
        ("Everybody", review.everybody.profit.estimate, "dash"), ("Nobody", 0.0, "dot"),
    ):  # fmt: skip
        line = {"color": NEUTRAL, "dash": dash, "width": 1.5}
        figure.add_scatter(
            x=ends, y=[profit] * 2, mode="lines", line=line, name=name, hoverinfo="skip"
        )
    marks = [("Yours", review.threshold, review.targeted, "circle", 12, ACCENT)]
    if review.best[1].profit.estimate > 0:
        marks.append(("Best", *review.best, "star-open", 20, ACCENT))
    for name, threshold, result, symbol, size, colour in marks:
        figure.add_scatter(
            x=[threshold], y=[result.profit.estimate], mode="markers", name=name, cliponaxis=False,
            marker={"symbol": symbol, "size": size, "color": colour, "line_width": 1.5},
            hovertemplate="%{x}: <b>%{y:,.0f}</b>",
        )  # fmt: skip
    style(
        figure, x="Contact visitors whose exit risk is at least", y="Profit a month", height=340,
        xaxis_tickformat=".0%", yaxis_tickformat=",~r",
    )  # fmt: skip
    return Chart("Profit by threshold", _best_sentence(review), figure, table)


def _profit_bars(profits: Mapping[str, Interval], colours: Sequence[str]) -> go.Figure:
    values = list(profits.values())
    bars = go.Bar(
        x=[profit.estimate for profit in values],
        y=list(range(len(values))),
        orientation="h",
        width=0.55,
        marker_color=colours,
        error_x={
            "array": [profit.upper - profit.estimate for profit in values],
            "arrayminus": [profit.estimate - profit.lower for profit in values],
            "color": NEUTRAL,
            "thickness": 1.5,
        },
        customdata=[span(profit) for profit in values],
        hovertemplate="%{customdata}<extra></extra>",
    )
    figure = style(
        go.Figure(bars), x=_PROFIT, height=70 + 42 * len(values), margin_t=4,
        xaxis_tickformat=",~r",
    )  # fmt: skip
    names = [brief(name, 32) for name in profits]
    figure.update_xaxes(zeroline=True, zerolinecolor=NEUTRAL)
    return figure.update_yaxes(
        tickvals=bars.y, ticktext=names, autorange="reversed", showgrid=False
    )


def _rivals_sentence(review: Review) -> str:
    own, lot, everybody = (result.profit.estimate for result in rivals(review).values())
    figures = (
        f"The campaign gives {amount(own, True)} a month. Contacting as many visitors at random "
        f"gives {amount(lot, True)}, and contacting everybody {amount(everybody, True)}."
    )
    if max(own, lot, everybody) <= 0:
        return f"{figures} None of them beats contacting nobody."
    if own >= max(lot, everybody):
        return f"{figures} Targeting is the best of these."
    if own < lot:
        return f"{figures} Chance does better: those you target are not the ones who gain most."
    return f"{figures} Contacts are cheap enough that it pays to contact everybody."


def rivals_chart(review: Review) -> Chart:
    results, none = rivals(review), Interval(estimate=0, lower=0, upper=0)
    profits = {name: result.profit for name, result in results.items()} | {"Nobody": none}
    figure = _profit_bars(profits, [ACCENT] + ["rgba(138,145,158,0.5)"] * 3)
    nobody = {**dict.fromkeys(Result.model_fields, none), "conversion": review.baseline}
    rows = [{"targeting": name, **flat(**dict(result))} for name, result in results.items()]
    table = pd.DataFrame([*rows, {"targeting": "Nobody", **flat(**nobody)}])
    return Chart("Is targeting worth it?", _rivals_sentence(review), figure, table)


def scenarios_chart(reviews: Mapping[str, Review], names: Sequence[str]) -> Chart:
    profits = {name: review.targeted.profit for name, review in reviews.items()}
    colours = [ACCENT if profit.estimate >= 0 else RISK for profit in profits.values()]
    best = max(profits, key=lambda name: profits[name].estimate)
    sentence = "No saved scenario makes a profit."
    if profits[best].estimate > 0:
        most = " the most:" * (len(profits) > 1)
        sentence = f"“{best}” earns{most} {span(profits[best])} a month, under its own assumptions."
    table = pd.DataFrame({"scenario": name, **numbers(r, names)} for name, r in reviews.items())
    return Chart("Saved scenarios side by side", sentence, _profit_bars(profits, colours), table)
