"""The backtest's chart: orders and profit against the share contacted, for each rule."""

import pandas as pd
import plotly.graph_objects as go

from ddhmm_core.util.theme import ACCENT, GRID, NEUTRAL, RISK, Chart, band, style, translucent
from ddhmm_core.whatif.backtest.results import Backtest
from ddhmm_core.whatif.backtest.targeting import RULES, SIMPLE_RULES
from ddhmm_core.whatif.words import amount, flat

_LINES = {
    "value": (ACCENT, "solid"),
    "risk": (RISK, "solid"),
    "cart": ("#0D9488", "dash"),
    "depth": ("#B7791F", "dashdot"),
    "random": (NEUTRAL, "dot"),
}
_PANELS = {"extra_orders": "y2", "profit": "y"}
_WIDEST = 0.6
"""The share of visits up to which curves are drawn, unless the campaign contacts more."""


def _sentence(backtest: Backtest) -> str:
    orders = {
        rule: backtest.monthly(r.extra_orders).estimate for rule, r in backtest.results.items()
    }
    simple = max(SIMPLE_RULES, key=orders.__getitem__)
    return (
        f"At the dots, which mark your setting, value at risk adds {amount(orders['value'])} "
        f"orders a month and exit risk {amount(orders['risk'])}. The most that a simple rule adds "
        f"is {amount(orders[simple])} (“{RULES[simple]}”). Bands are 95% intervals."
    )


def reach_chart(backtest: Backtest) -> Chart:
    table = pd.DataFrame(
        {
            "rule": rule,
            "threshold": point.threshold,
            "contacted": point.contacted.estimate,
            "chosen": point.threshold == backtest.results[rule].threshold,
            **flat(**{f"{n}_a_month": backtest.monthly(getattr(point, n)) for n in _PANELS}),
        }
        for rule, curve in backtest.curves.items()
        for point in curve
    )
    widest = max(_WIDEST, *table["contacted"][table["chosen"]])
    traces = []
    for rule in backtest.curves:
        rows = table[(table["rule"] == rule) & (table["contacted"] <= widest)]
        if not rows["contacted"].any():
            continue
        (colour, dash), dots = _LINES[rule], [9 * chosen for chosen in rows["chosen"]]
        for name, axis in _PANELS.items():
            values = (rows[f"{name}_a_month{end}"] for end in ("", "_lower", "_upper"))
            shade, line = band(
                rows["contacted"], *values, name=RULES[rule], colour=colour, number=",.3~r"
            )
            shade.update(yaxis=axis, fillcolor=translucent(colour, 0.11))
            line.update(yaxis=axis, showlegend=axis == "y", mode="lines+markers", line_dash=dash)
            traces += [shade, line.update(marker={"size": dots, "opacity": 1, "line_width": 0})]
    figure = style(go.Figure(traces), x="Share of visits contacted", height=540)
    panel = {
        "automargin": True,
        "showline": False,
        "gridcolor": GRID,
        "zeroline": True,
        "zerolinecolor": NEUTRAL,
    }
    figure.update_layout(
        xaxis={"tickformat": ".0%", "hoverformat": ".1%", "rangemode": "nonnegative"},
        yaxis={"domain": [0, 0.46], "title": "Profit a month", "tickformat": ",~r", **panel},
        yaxis2={"domain": [0.54, 1], "title": "Extra orders a month", **panel},
        legend_traceorder="normal",
    )
    return Chart("Orders and profit by rule", _sentence(backtest), figure, table)
