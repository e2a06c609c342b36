"""What covariates change, in percentage points."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ddhmm_core.data.sessions import EXIT
from ddhmm_core.results.charts.panels import brief, label_rows, strong, whiskers
from ddhmm_core.results.situations import Situations, jump_effects, page_effects
from ddhmm_core.results.tables import Results
from ddhmm_core.util.theme import ACCENT, NEUTRAL, Chart, style, translucent
from ddhmm_core.util.wording import listed

_SETTINGS_SHOWN = 4


def _effect_sentence(clear: pd.DataFrame, outcome: str) -> str:
    if clear.empty:
        return f"Nothing clearly changes the chance of {outcome}: every interval includes zero."
    top = clear.loc[clear["estimate"].abs().idxmax()]
    others = [f"“{name}”" for name in clear["covariate"].unique() if name != top["covariate"]]
    return (
        f"The largest clear effect is “{top['covariate']}: {top['setting']}”. It takes the chance "
        f"of {outcome} from {top['baseline']:.1%} ({top['against']}) to "
        f"{top['baseline'] + top['estimate']:.1%}."
        + (f" There are also clear effects of {listed(others[:3])}." if others else "")
    )


def _effect_chart(table: pd.DataFrame, title: str, outcome: str) -> Chart:
    """`outcome` follows "the chance of"."""
    is_clear = (table["lower"] > 0) | (table["upper"] < 0)
    ranks = table["estimate"].abs().groupby(table["covariate"]).rank("first", ascending=False)
    shown = table.assign(clear=is_clear)[ranks <= _SETTINGS_SHOWN]
    labels: list[str] = []
    places = []
    for covariate, rows in shown.groupby("covariate", sort=False):
        labels.append(strong(f"<b>{brief(str(covariate), 28)}</b>"))
        for setting, against in zip(rows["setting"], rows["against"], strict=True):
            places.append(len(labels))
            versus = "" if against == "average" else f" vs {brief(against, 14)}"
            labels.append(brief(setting, 18) + versus)
    points = shown[["estimate", "lower", "upper"]] * 100
    colours = np.where(shown["clear"], translucent(ACCENT, 0.7), translucent(NEUTRAL, 0.25))
    marker = {"color": colours, "line_width": 0}
    bars = go.Bar(y=places, orientation="h", marker=marker, **whiskers(points, "x", "+.2f"))
    figure, height = go.Figure(bars), 70 + 22 * len(labels)
    style(figure, x="Change in percentage points", height=height, margin_t=4, bargap=0.3)
    figure.update_xaxes(zeroline=True, zerolinecolor=NEUTRAL, showgrid=True)
    label_rows(figure, labels, 0.4, showgrid=False, ticklabelstandoff=8)
    sentence = _effect_sentence(table[is_clear], outcome)
    if is_clear.any() and not shown["clear"].all():
        sentence += " Grey bars could be zero."
    return Chart(title, sentence, figure, table)


def page_effect_chart(
    results: Results, situations: Situations, page: str = EXIT, state: int | None = None
) -> Chart:
    """For a page or Exit, in one state or averaged over all by their shares of steps."""
    steps = np.array([own.share / (1 - own.symbols[EXIT]) for own in results.profiles])
    weights = steps / steps.sum() if state is None else np.eye(len(steps))[state]
    outcome = "leaving" if page == EXIT else f"going to {page}"
    within = "" if state is None else f" in “{results.names[state]}”"
    table = page_effects(results.model, situations, page, weights)
    return _effect_chart(table, f"What changes the chance of {outcome}", outcome + within)


def jump_effect_chart(results: Results, situations: Situations, source: int, target: int) -> Chart:
    table = jump_effects(results.model, situations, source, target)
    outcome = f"“{results.names[target]}” following a one-page stay in “{results.names[source]}”"
    return _effect_chart(table, "What changes where visitors go", outcome)
