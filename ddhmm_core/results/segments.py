"""Two groups of visits side by side: two levels of a trait, or two periods."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ddhmm_core.data.sessions import Sessions
from ddhmm_core.model.fitted import FittedModel
from ddhmm_core.results.charts.panels import brief, label_rows, state_label, strong, whiskers
from ddhmm_core.results.estimates import Share
from ddhmm_core.results.session_index import local_starts
from ddhmm_core.results.views import StateViews
from ddhmm_core.util.errors import InputError
from ddhmm_core.util.theme import ACCENT, NEUTRAL, Chart, style
from ddhmm_core.util.wording import percent

MIN_SESSIONS = 30
_TOLD = 3
_MEASURES = {
    "conversion": ("Visits that order", "conversion"),
    "bounce_rate": ("Leave after one page", "the share of visits that leave after one page"),
    "share_of_views": ("Share of page views", "the share of page views in “{}”"),
    "leave_rate": ("Leave after a page", "the share who leave after a page in “{}”"),
    "purchase_rate": (
        "Views that lead to an order",
        "the share of views in “{}” that lead to an order",
    ),
}
"""Each measure's label, and its words in a sentence."""


@dataclass(frozen=True)
class Level:
    """The visits with one level of a trait."""

    trait: str
    level: str

    def __str__(self) -> str:
        return self.level

    def holds(self, sessions: Sessions) -> np.ndarray:
        return (sessions.traits[self.trait] == self.level).to_numpy()


@dataclass(frozen=True)
class Period:
    """The visits that started on these days, both included, in the shop's time zone."""

    first: date
    last: date

    def __str__(self) -> str:
        days = dict.fromkeys(f"{day.day} {day:%b %Y}" for day in (self.first, self.last))
        return " to ".join(days)

    def holds(self, sessions: Sessions) -> np.ndarray:
        days = local_starts(sessions, slice(None)).normalize()
        return (days >= pd.Timestamp(self.first)) & (days <= pd.Timestamp(self.last))


Segment = Level | Period


def levels(sessions: Sessions, positions: np.ndarray) -> dict[str, list[str]]:
    """The traits that can be compared, each with its levels, the commonest first."""
    counts = {
        str(name): trait.iloc[positions].value_counts() for name, trait in sessions.traits.items()
    }
    common = {name: list(count.index[count >= MIN_SESSIONS]) for name, count in counts.items()}
    return {name: found for name, found in common.items() if len(found) > 1}


def halves(sessions: Sessions, positions: np.ndarray) -> tuple[Period, Period] | None:
    """The earlier and the later days. None without times, or if there is only one day."""
    if sessions.times is None:
        return None
    days = local_starts(sessions, positions).normalize().unique().sort_values().date
    middle = len(days) // 2
    return (Period(days[0], days[middle - 1]), Period(days[middle], days[-1])) if middle else None


def _measures(views: StateViews) -> Share:
    """Those of whole visits, then each measure of the states."""
    visits = np.column_stack([views.sessions.purchased, views.bounced])
    parts = [Share.of(visits, np.ones(1)), *views.measures.values()]
    return Share(*np.concatenate(parts, axis=1))


def differences(first: StateViews, second: StateViews, names: Sequence[str]) -> pd.DataFrame:
    """`measure, state`, its value in the `first` and `second` group, and first minus second.

    The intervals hold all together (Bonferroni). A difference is `clear` if its own leaves out 0.
    """
    a, b = _measures(first), _measures(second)
    keys = [("conversion", ""), ("bounce_rate", "")]
    keys += [(measure, name) for measure in first.measures for name in names]
    gap = a.minus(b, (len(first.sessions), len(second.sessions)), 0.025 / len(keys))
    table = pd.DataFrame(keys, columns=["measure", "state"])
    clear = (gap.lower > 0) | (gap.upper < 0)
    return table.assign(first=a.value, second=b.value, **gap._asdict(), clear=clear)


def _sentence(table: pd.DataFrame, first: Segment, second: Segment) -> str:
    clear = table[table["clear"]].sort_values("estimate", key=np.abs, ascending=False)
    if clear.empty:
        return f"No difference between {first} and {second} is larger than chance would give."
    told = [
        f"{_MEASURES[row['measure']][1].format(row['state'])} is {row['first']:.1%} against "
        f"{row['second']:.1%}"
        for row in clear.head(_TOLD).to_dict("records")
    ]
    return (
        f"{len(clear)} of the {len(table)} differences {'are' if len(clear) > 1 else 'is'} too "
        f"large to be chance. For {first} against {second}, {'; '.join(told)}."
    )


def _figure(table: pd.DataFrame, names: Sequence[str], first: Segment) -> go.Figure:
    labels, places = [], []
    for measure, rows in table.groupby("measure", sort=False):
        title = strong(f"<b>{_MEASURES[str(measure)][0]}</b>")
        labels += [title] if len(rows) > 1 else []
        for state, (a, b) in enumerate(rows[["first", "second"]].to_numpy()):
            places.append(len(labels))
            name = state_label(state, names[state], 20) if len(rows) > 1 else title
            number = "{:.1%}".format if measure == "conversion" else percent
            labels.append(f"{name}<br>{number(a)} against {number(b)}")
    points = table[["estimate", "lower", "upper"]] * 100
    marker = {
        "color": np.where(table["clear"], ACCENT, NEUTRAL),
        "symbol": np.where(table["clear"], "circle", "circle-open"),
        "size": 11,
    }
    dots = go.Scatter(y=places, mode="markers", marker=marker, **whiskers(points, "x", "+.1f"))
    title = f"Points higher or lower for<br>{brief(str(first), 28)}"
    figure = style(go.Figure(dots), x=title, height=80 + 36 * len(labels), margin_t=4)
    figure.update_xaxes(zeroline=True, zerolinecolor=NEUTRAL, showgrid=True, tickangle=0)
    label_rows(figure, labels, 0.4, showgrid=False, ticklabelstandoff=8, tickfont_size=12)
    return figure


def comparison_chart(
    model: FittedModel,
    names: Sequence[str],
    sessions: Sessions,
    positions: np.ndarray,
    pair: tuple[Segment, Segment],
) -> Chart:
    """Compare two segments of the sessions at `positions`."""
    groups = [positions[segment.holds(sessions)[positions]] for segment in pair]
    if np.isin(*groups).any():
        raise InputError("The two groups share visits. Choose two that do not overlap.")
    for segment, group in zip(pair, groups, strict=True):
        if len(group) < MIN_SESSIONS:
            raise InputError(
                f"There are {len(group)} visits for {segment}, and a comparison needs "
                f"{MIN_SESSIONS}. Choose a larger group."
            )
    first, second = (StateViews.of(model, sessions, group) for group in groups)
    table = differences(first, second, names)
    sizes = (f"{'a sample of ' * one.sampled}{len(one.sessions):,}" for one in (first, second))
    sentence = f"{_sentence(table, *pair)} The groups have {' and '.join(sizes)} visits."
    sentence += " A hollow dot could be chance." * (not table["clear"].all())
    return Chart("How the two groups differ", sentence, _figure(table, names, pair[0]), table)
