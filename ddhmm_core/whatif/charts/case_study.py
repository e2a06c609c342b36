"""The case study's table and chart."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ddhmm_core.results.charts.panels import brief, ticks, whiskers
from ddhmm_core.util.theme import ACCENT, NEUTRAL, Chart, style
from ddhmm_core.util.wording import listed
from ddhmm_core.whatif.case_study import FALSE_ALARMS, SCENARIOS, CaseStudy, Cell, Row
from ddhmm_core.whatif.words import flat, percent, span

_SHOWN = 0.5


def _shown(row: Row, scenario: int) -> Cell:
    return next(c for c in row.cells if (c.scenario, c.effectiveness) == (scenario, _SHOWN))


def case_study_table(study: CaseStudy) -> pd.DataFrame:
    """As in the paper: a row a detector, a column for each scenario and effectiveness."""
    return pd.DataFrame(
        {
            "Detector": row.detector,
            "Contacted": percent(row.contacted),
            **{
                f"Scenario {c.scenario}, {c.effectiveness:.0%}": percent(c.lift.estimate, True)
                for c in row.cells
            },
        }
        for row in study.rows
    )


def _sentence(study: CaseStudy, names: Sequence[str]) -> str:
    own, *rivals = study.rows
    text = (
        f"At {FALSE_ALARMS:.0%} false alarms, and with a page that moves {_SHOWN:.0%} of visitors "
        f"to {names[study.target]}, this run's model was set against {len(rivals)} other "
        "detectors."
    )
    for scenario in SCENARIOS:
        gaps = {row.detector: _shown(row, scenario).behind for row in rivals}
        better = [name for name, gap in gaps.items() if gap.upper < 0]
        worse = sum(gap.lower > 0 for gap in gaps.values())
        others = f"is beaten by {listed(better)}" if better else "is beaten by none"
        text += (
            f" In scenario {scenario} it lifts conversion by "
            f"{span(_shown(own, scenario).lift, share=True)}, clearly beats {worse}, and {others}."
        )
    return text


def case_study_chart(study: CaseStudy, names: Sequence[str]) -> Chart:
    figure, places = go.Figure(), np.arange(len(study.rows))
    for scenario, name, shift, symbol in (
        (1, "Scenario 1: the same page", -0.16, "circle"),
        (2, "Scenario 2: a tailored page", 0.16, "diamond-open"),
    ):
        lifts = pd.DataFrame(dict(_shown(row, scenario).lift) for row in study.rows)
        figure.add_scatter(
            y=places + shift, mode="markers", name=name, **whiskers(lifts, "x"),
            marker={"color": ACCENT, "size": 10, "symbol": symbol, "line_width": scenario - 0.5},
        )  # fmt: skip
    labels = [brief(row.detector, 48) for row in study.rows]
    style(
        figure, x=f"Lift in conversion at {_SHOWN:.0%} effectiveness",
        height=110 + 38 * len(places), xaxis_tickformat="~%", xaxis_rangemode="tozero",
        yaxis={**ticks(labels), "range": [len(places) - 0.5, -0.5]},
    )  # fmt: skip
    figure.update_xaxes(zeroline=True, zerolinecolor=NEUTRAL)
    table = pd.DataFrame(
        {
            **row.model_dump(exclude={"cells"}),
            "scenario": cell.scenario,
            "effectiveness": cell.effectiveness,
            **flat(lift=cell.lift, behind_own_model=cell.behind),
        }
        for row in study.rows
        for cell in row.cells
    )
    return Chart("Lift by detector", _sentence(study, names), figure, table)
