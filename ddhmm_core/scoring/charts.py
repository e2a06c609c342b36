"""Two sets of sessions side by side: real against simulated, or training against new."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ddhmm_core.diagnostics.health import Health
from ddhmm_core.diagnostics.traffic import Contrast, Traffic, contrast
from ddhmm_core.model.spec import Spec
from ddhmm_core.results.charts.panels import brief, ticks, whiskers
from ddhmm_core.scoring import drift
from ddhmm_core.util.theme import ACCENT, NEUTRAL, Chart, style, translucent

_WORDS = {
    "length": ("Length of visits", "Pages in the visit", "Share of visits"),
    "pages": ("Mix of pages", None, "Share of page views"),
    "exits": ("Exits by depth", "Page of the visit", "Visitors who leave"),
    "conversion": ("Conversion", None, "Visits with a purchase"),
    "seconds": ("Time on page", None, "Share of pages"),
    "trait": ("Visitors by {}", None, "Share of visits"),
}


def _chart(found: Contrast, names: tuple[str, str], sentence: str) -> Chart:
    title, x, y = _WORDS[found.topic]
    figure, tables = go.Figure(), []
    for side, name, colour in zip(("reference", "other"), names, (NEUTRAL, ACCENT), strict=True):
        lower, upper = found.interval(side)
        rows = pd.DataFrame(
            {"sessions": name, "estimate": found.table[side], "lower": lower, "upper": upper}
        )
        tables.append(rows.rename_axis("group").reset_index())
        figure.add_bar(
            x=np.arange(len(rows)), name=name, marker_color=translucent(colour, 0.55),
            **whiskers(rows, "y"), error_y_color=colour,
        )  # fmt: skip
    labels = [brief(name, 16) for name in found.table.index]
    style(
        figure, x=x, y=y, height=290, bargap=0.25 if len(labels) > 2 else 0.55, bargroupgap=0.06,
        xaxis={**ticks(labels), "showgrid": False}, yaxis_tickformat=".2~%",
    )  # fmt: skip
    return Chart(title.format(found.trait), sentence, figure, pd.concat(tables, ignore_index=True))


def predictive_charts(health: Health) -> list[Chart]:
    """Training sessions against sessions simulated from the fit."""
    findings = {check.key: check.finding for check in health.checks}
    return [
        _chart(found, ("Real", "Simulated"), findings[found.topic])
        for found in contrast(health.real, health.simulated)
        if found.topic in findings
    ]


def drift_charts(spec: Spec, training: Traffic, new: Traffic) -> list[Chart]:
    """Training sessions against new ones; what has drifted comes first."""
    drifted: list[Chart] = []
    steady: list[Chart] = []
    for found in drift.contrasts(spec, training, new):
        labels = found.beyond(drift.TOLERANCES[found.topic])
        shift = drift.shift(found, labels[0] if labels else str(found.gaps.idxmax()))
        sentence = f"{'Drifted' if labels else 'No drift'}. {shift}"
        (drifted if labels else steady).append(_chart(found, ("Training", "New"), sentence))
    return drifted + steady
