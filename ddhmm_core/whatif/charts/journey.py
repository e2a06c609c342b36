"""Charts of a visit that is put together by hand, and of the pages that could come next."""

from collections.abc import Sequence

import pandas as pd
import plotly.graph_objects as go

from ddhmm_core.results.charts.one_session import state_bars, two_rows
from ddhmm_core.results.charts.panels import brief, ticks, whiskers
from ddhmm_core.util.theme import ACCENT, NEUTRAL, RISK, Chart, band, style, translucent
from ddhmm_core.whatif.journey import Prospect
from ddhmm_core.whatif.words import flat, percent, span

RARE = 0.01
"""A next page less likely than this rests on few real visits."""


def likeliest(prospect: Prospect) -> int:
    return prospect.states.index(max(prospect.states))


def _table(prospects: Sequence[Prospect], names: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "page": prospect.page,
            "chance_of_page": prospect.likelihood,
            "exit_risk": prospect.exit_risk,
            **flat(purchase=prospect.purchase),
            "state": names[likeliest(prospect)],
            **{f"p_{name}": chance for name, chance in zip(names, prospect.states, strict=True)},
        }
        for prospect in prospects
    )


def journey_chart(prospects: Sequence[Prospect], names: Sequence[str]) -> Chart:
    table, first, last = _table(prospects, names), prospects[0], prospects[-1]
    table.insert(0, "step", range(1, len(table) + 1))
    shade, line = band(
        table["step"], table["purchase"], table["purchase_lower"], table["purchase_upper"],
        name="Chance of a purchase", colour=ACCENT,
    )  # fmt: skip
    line.update(mode="lines+markers", hovertemplate=line.hovertemplate.removeprefix("%{x}: "))
    risk = go.Scatter(
        x=table["step"], y=table["exit_risk"], name="Exit risk", mode="lines+markers",
        line={"color": RISK, "width": 2.5, "dash": "dot"}, hovertemplate="<b>%{y:.1%}</b>",
    )  # fmt: skip
    above = [trace.update(yaxis="y2", cliponaxis=False) for trace in (shade, line, risk)]
    figure = two_rows([*above, *state_bars(table, names)], table, 0.55, 400, len(names) + 1)
    figure.update_layout(yaxis2={"tickformat": ".0%", "rangemode": "tozero"})
    sentence = (
        f"On {last.page}, the risk of leaving now is {percent(last.exit_risk)}, and the chance of "
        f"a purchase in this visit is {span(last.purchase, share=True)}."
    )
    if len(prospects) > 1:
        sentence += (
            f" On the first page they were {percent(first.exit_risk)} and "
            f"{percent(first.purchase.estimate)}."
        )
    return Chart("The visit so far", sentence, figure, table)


def _advice(options: Sequence[Prospect], now: Prospect | None) -> str:
    best, usual = options[0], next((o for o in options if o.likelihood >= RARE), options[0])
    if now is None:
        text = f"Visits that start on {best.page} are the likeliest to end in a purchase: "
    elif best.purchase.estimate > now.purchase.estimate:
        text = (
            f"Going to {best.page} would raise the chance of a purchase most, from "
            f"{percent(now.purchase.estimate)} to "
        )
    else:
        text = f"No page raises the chance of a purchase. It stays highest on {best.page}: "
    text += f"{span(best.purchase, share=True)}."
    if usual is not best:
        text += (
            f" Hardly anyone takes that step; the best common one is {usual.page}, at "
            f"{percent(usual.purchase.estimate)}."
        )
    if any(option.likelihood < RARE for option in options):
        text += f" Faint bars are steps that under {RARE:.0%} of visitors take."
    return text + " This describes visitors who choose a page; sending them there may do less."


def next_page_chart(
    options: Sequence[Prospect], now: Prospect | None, names: Sequence[str]
) -> Chart:
    """`options` come best first. `now` is None before the first page."""
    colours = [translucent(ACCENT, 0.7 if o.likelihood >= RARE else 0.22) for o in options]
    bars = go.Bar(
        y=list(range(len(options))), orientation="h", width=0.6, marker_color=colours,
        **whiskers(pd.DataFrame(dict(option.purchase) for option in options), "x"),
    )  # fmt: skip
    figure = style(
        go.Figure(bars), x="Chance of a purchase in this visit", height=90 + 30 * len(options),
        xaxis_tickformat="~%", margin_t=22,
        yaxis={**ticks([brief(o.page) for o in options]), "autorange": "reversed"},
    )  # fmt: skip
    if now:
        figure.add_vline(
            now.purchase.estimate, line={"color": NEUTRAL, "dash": "dash", "width": 1.5},
            annotation_text="Now", annotation_position="top",
        )  # fmt: skip
    figure.update_yaxes(showgrid=False)
    title = "Which page next?" if now else "Which first page?"
    return Chart(title, _advice(options, now), figure, _table(options, names))
