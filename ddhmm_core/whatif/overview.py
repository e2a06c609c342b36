"""Saved scenarios side by side, for the What-if page and the report. Nothing is worked out anew."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd
import plotly.graph_objects as go

from ddhmm_core.results.charts.panels import brief, whiskers
from ddhmm_core.util.interval import Interval
from ddhmm_core.util.theme import ACCENT, NEUTRAL, RISK, Chart, style, translucent
from ddhmm_core.whatif.backtest.results import Backtest
from ddhmm_core.whatif.scenarios import Scenario
from ddhmm_core.whatif.words import flat, numbers, percent, span


@dataclass(frozen=True, eq=False)
class ScenarioOverview:
    """All text is plain, not escaped."""

    table: pd.DataFrame
    """For reading: every cell is text."""
    chart: Chart


class _Line(NamedTuple):
    """What both kinds of scenario have. Orders and profit are a month's."""

    kind: str
    profit: Interval
    extra_orders: Interval
    contacted: Interval
    effectiveness: float


def _line(scenario: Scenario) -> _Line:
    found = scenario.review
    if isinstance(found, Backtest):
        profit, orders = map(found.monthly, (found.own.profit, found.own.extra_orders))
        return _Line("Backtest", profit, orders, found.own.contacted, found.effectiveness.estimate)
    own = found.targeted
    return _Line("Simulation", own.profit, own.extra_orders, own.contacted, found.campaign.strength)


def _numbers(scenario: Scenario, names: list[str]) -> dict[str, Any]:
    line, found = _line(scenario), scenario.review
    return {
        "scenario": scenario.name,
        **({} if isinstance(found, Backtest) else numbers(found, names)),
        **flat(profit=line.profit, extra_orders=line.extra_orders, contacted=line.contacted),
        "effectiveness": line.effectiveness,
        "break_even_effectiveness": found.break_even.estimate,
        "campaign": scenario.plan(names),
        "kind": line.kind.lower(),
    }


def _bars(profits: dict[str, Interval]) -> go.Figure:
    places = list(range(len(profits)))
    values = whiskers(pd.DataFrame(map(dict, profits.values())), "x", caps=4)
    values["customdata"] = [span(profit) for profit in profits.values()]
    values["hovertemplate"] = "%{customdata}<extra></extra>"
    fills = [translucent(ACCENT if p.estimate >= 0 else RISK, 0.55) for p in profits.values()]
    bars = go.Bar(y=places, orientation="h", width=0.55, marker_color=fills, **values)
    title = "Profit a month, against no campaign"
    figure = style(go.Figure(bars), x=title, height=70 + 42 * len(places), margin_t=4)
    figure.update_xaxes(tickformat=",~r", zeroline=True, zerolinecolor=NEUTRAL)
    names = [brief(name, 32) for name in profits]
    return figure.update_yaxes(
        tickvals=places, ticktext=names, autorange="reversed", showgrid=False
    )


def scenario_overview(scenarios: Sequence[Scenario], names: list[str]) -> ScenarioOverview | None:
    """None without scenarios. `names` are the states'."""
    if not scenarios:
        return None
    lines = {scenario.name: _line(scenario) for scenario in scenarios}
    needed = (scenario.review.break_even.estimate for scenario in scenarios)
    table = pd.DataFrame(
        {
            "Scenario": name,
            "Kind": line.kind,
            "Profit a month": span(line.profit),
            "Extra orders a month": span(line.extra_orders),
            "Contacted": percent(line.contacted.estimate),
            "Effectiveness": percent(line.effectiveness),
            "Breaks even at": "never" if rate is None else percent(rate),
        }
        for (name, line), rate in zip(lines.items(), needed, strict=True)
    )
    profits = {name: line.profit for name, line in lines.items()}
    best = max(profits, key=lambda name: profits[name].estimate)
    sentence = "No saved scenario makes a profit."
    if profits[best].estimate > 0:
        most = " the most:" * (len(profits) > 1)
        sentence = f"“{best}” earns{most} {span(profits[best])} a month, under its own assumptions."
    if table["Kind"].nunique() > 1:
        sentence += (
            " Effectiveness means keeping a leaver in a backtest, and changing a visitor's state "
            "in a simulation, so compare only within a kind."
        )
    rows = pd.DataFrame(_numbers(scenario, names) for scenario in scenarios)
    chart = Chart("Saved scenarios side by side", sentence, _bars(profits), rows)
    return ScenarioOverview(table, chart)
