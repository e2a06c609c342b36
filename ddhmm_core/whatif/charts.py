"""Charts of a campaign's profit: by threshold, beside its alternatives, and by scenario."""

from collections.abc import Mapping, Sequence

import pandas as pd
import plotly.graph_objects as go

from ddhmm_core.results.charts.panels import brief, whiskers
from ddhmm_core.util.interval import Interval
from ddhmm_core.util.theme import ACCENT, NEUTRAL, RISK, Chart, band, style, translucent
from ddhmm_core.whatif.review import CampaignResult, Review
from ddhmm_core.whatif.words import amount, flat, numbers, percent, span

_PROFIT = "Profit a month, against no campaign"


def rivals(review: Review) -> dict[str, CampaignResult]:
    """The campaign and the ways to contact visitors that need no model."""
    return {
        "Your campaign": review.targeted,
        "As many, at random": review.at_random,
        "Everybody": review.everybody,
    }


def _profit_curve(
    points: Sequence[tuple[float, CampaignResult]], setting: str, own: float, best: float
) -> tuple[go.Figure, pd.DataFrame]:
    """Profit against one setting, with the campaign's value and the best one marked."""
    table = pd.DataFrame({setting: x, **flat(**dict(result))} for x, result in points)
    profit = (table[name] for name in (setting, "profit", "profit_lower", "profit_upper"))
    figure = go.Figure(band(*profit, name="Targeted", colour=ACCENT, number=",.0f", legend=False))
    profits = {x: result.profit.estimate for x, result in points}
    for name, x, symbol, size in (("Yours", own, "circle", 11), ("Best", best, "star-open", 22)):
        if name == "Yours" or profits[x] > 0:
            marker = {"symbol": symbol, "size": size, "color": ACCENT, "line_width": 1.5}
            point = go.Scatter(x=[x], y=[profits[x]], mode="markers", name=name, marker=marker)
            figure.add_trace(point.update(cliponaxis=False, hovertemplate="%{x}: <b>%{y:,.0f}</b>"))
    _level(figure, "Nobody", 0.0, "dot")
    style(
        figure, y="Profit a month", height=330, yaxis_tickformat=",~r", legend_traceorder="normal"
    )
    return figure, table


def _level(figure: go.Figure, name: str, profit: float, dash: str) -> None:
    ends, line = figure.data[1].x[[0, -1]], {"color": NEUTRAL, "dash": dash, "width": 1.5}
    figure.add_scatter(x=ends, y=[profit] * 2, mode="lines", line=line, name=name, hoverinfo="skip")


def _best_sentence(review: Review, best: CampaignResult, setting: str, where: str) -> str:
    if best.profit.estimate <= 0:
        return f"No {setting} makes a profit with the other settings as they are."
    own = review.targeted.profit.estimate
    yours = f"gives {amount(own)}" if review.is_beaten_by(best) else "is as good"
    return (
        f"Profit is highest {where}, which reaches {percent(best.contacted.estimate)} of visitors "
        f"and earns {span(best.profit)} a month. Your {setting} {yours}."
    )


def threshold_chart(review: Review) -> Chart:
    threshold, best = review.best
    figure, table = _profit_curve(review.curve, "threshold", review.threshold, threshold)
    _level(figure, "Everybody", review.everybody.profit.estimate, "dash")
    figure.update_xaxes(title_text="Contact at an exit risk of at least", tickformat=".0%")
    where = f"at a threshold of {percent(threshold)}" if threshold else "with no threshold at all"
    sentence = _best_sentence(review, best, "threshold", where)
    return Chart("Profit by threshold", sentence, figure, table)


def timing_chart(review: Review) -> Chart:
    page, best = review.best_timing
    figure, table = _profit_curve(review.timing, "from_page", review.campaign.from_page, page)
    figure.update_xaxes(title_text="Contact from this page on", tickvals=table["from_page"])
    where = "if contacts start on the first page" if page == 1 else f"if you wait for page {page}"
    return Chart("Profit by timing", _best_sentence(review, best, "timing", where), figure, table)


def _profit_bars(profits: Mapping[str, Interval], colours: Sequence[str]) -> go.Figure:
    places = list(range(len(profits)))
    values = whiskers(pd.DataFrame(map(dict, profits.values())), "x", caps=4)
    values["customdata"] = [span(profit) for profit in profits.values()]
    values["hovertemplate"] = "%{customdata}<extra></extra>"
    fills = [translucent(colour, 0.55) for colour in colours]
    bars = go.Bar(y=places, orientation="h", width=0.55, marker_color=fills, **values)
    figure = style(go.Figure(bars), x=_PROFIT, height=70 + 42 * len(places), margin_t=4)
    names = [brief(name, 32) for name in profits]
    figure.update_xaxes(tickformat=",~r", zeroline=True, zerolinecolor=NEUTRAL)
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
    if review.over_random.upper < 0:
        return f"{figures} Chance does better: those you target are not the ones who gain most."
    if review.over_everybody.upper < 0:
        return f"{figures} Contacts are cheap enough that it pays to contact everybody."
    if min(review.over_random.lower, review.over_everybody.lower) > 0:
        closest = min(review.over_random, review.over_everybody, key=lambda gap: gap.estimate)
        return f"{figures} Targeting is ahead of the next best by {span(closest)}."
    return f"{figures} Targeting is not clearly ahead of both."


def rivals_chart(review: Review) -> Chart:
    results, none = rivals(review), Interval(estimate=0, lower=0, upper=0)
    profits = {name: result.profit for name, result in results.items()} | {"Nobody": none}
    figure = _profit_bars(profits, [ACCENT, NEUTRAL, NEUTRAL, NEUTRAL])
    nobody = {**dict.fromkeys(CampaignResult.model_fields, none), "conversion": review.baseline}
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
