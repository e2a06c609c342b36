"""Covariates as things a person can set, and what each setting does to a probability.

Who the visitor is, when they came and how long they took can be set freely. The course of a visit
cannot: nobody has seen five categories on their first page. So a setting about the course selects
the real views that match it, and the other covariates take their average over those views.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pandas as pd

from ddhmm_core.data.sessions import ORDER, Sessions
from ddhmm_core.features.design import Feature
from ddhmm_core.features.history import histories
from ddhmm_core.features.registry import CALENDAR, WEEKDAYS, calendar
from ddhmm_core.model.fitted import FittedModel
from ddhmm_core.model.parameters import Parameters
from ddhmm_core.model.spec import Spec
from ddhmm_core.results.estimates import summarise

MIN_VIEWS = 20
"""A setting is offered if so many of the real views have it."""
EFFECT_DRAWS = 400
_COUNTS = {
    "depth": ("Pages seen so far", (1, 2, 3, 5, 10, 20)),
    "category_visits": ("Visits to this category", (1, 2, 5, 10)),
}
_PAGES = {"current": "Current page", "previous": "Previous page", "entry": "Landing page"}
_SECONDS = (2, 10, 30, 120)
_BANDS = {"Midday": 13, "Morning": 8, "Evening": 20}


@dataclass(frozen=True)
class Option:
    label: str
    values: dict[int, float]
    """Raw values, by their slot in a history."""
    selects: bool = False
    """Whether it picks the real views that have these values, or imposes them on all."""


@dataclass(frozen=True)
class Control:
    name: str
    options: list[Option]
    has_reference: bool = False
    """Whether effects are measured against the first option, or else against the average."""
    ordered: bool = True
    """Whether the options have an order of their own."""


class Situations:
    """The controls that matter to a model's emissions, or to its jumps if covariates act there."""

    def __init__(self, spec: Spec, sessions: Sessions) -> None:
        self._design, self._min_pages = spec.design, spec.min_pages
        design, shape = spec.design, spec.shape
        width = shape.state_columns + shape.shared_columns + shape.exit_columns
        columns = design.columns[: max(width, shape.jump_columns)]
        self._kinds = {design.features[i].kind for column in columns for i in column.factors}
        self._views = histories(design.encode(sessions), design.plan)
        if ORDER in design.categories:
            self._views = self._views[self._views[:, self._slot("current", ORDER)] != 1]
        self._views = np.asfortranarray(self._views)
        self._features = [self._scaled(feature) for feature in design.features]
        self._columns = np.array(
            [self._column([self._features[i] for i in c.factors]) for c in design.columns],
            order="F",
        )
        self._mean_row = self._columns.mean(axis=1)
        controls = (*self._visitor(), *self._course(), *self._timing(), *self._own_columns())
        self.controls = [control for control in controls if len(control.options) > 1]

    def _slot(self, kind: str, of: str = "", level: str = "") -> int:
        return self._design.slot(Feature(kind=kind, of=of, level=level))

    def _matching(self, options: Sequence[Option]) -> np.ndarray:
        matches = np.ones(len(self._views), bool)
        for option in options:
            for slot, value in option.values.items():
                matches &= np.abs(self._views[:, slot] - value) < 1e-9
        return matches

    def _visitor(self) -> Iterator[Control]:
        for trait, levels in self._design.traits.items() if "trait" in self._kinds else ():
            slots = {level: self._slot("trait", trait, level) for level in levels[1:]}
            options = [
                Option(level, {slot: float(own == level) for own, slot in slots.items()})
                for level in levels
            ]
            yield Control(trait, options, has_reference=True, ordered=False)

    def _course(self) -> Iterator[Control]:
        found = {}
        for kind, name in _PAGES.items():
            found[kind, name] = [
                Option(page, {self._slot(kind, page): 1.0}, selects=True)
                for page in self._design.categories
            ]
        for kind, (name, counts) in _COUNTS.items():
            found[kind, name] = [
                Option(str(count), {self._slot(kind): float(np.log1p(count))}, selects=True)
                for count in counts
                if kind != "depth" or count >= self._min_pages
            ]
        for (kind, name), options in found.items():
            if kind in self._kinds:
                common = [o for o in options if self._matching([o]).sum() >= MIN_VIEWS]
                yield Control(name, common, ordered=kind in _COUNTS)

    def _moment(self, label: str, kinds: Sequence[str], hour: int = 12, day: int = 0) -> Option:
        values = dict(zip(CALENDAR, calendar(np.array(hour), np.array(day)).tolist(), strict=True))
        return Option(label, {self._slot(kind): values[kind] for kind in kinds})

    def _timing(self) -> Iterator[Control]:
        if "time_on_page" in self._kinds:
            slot = self._slot("time_on_page")
            options = [Option(f"{s} seconds", {slot: float(np.log1p(s))}) for s in _SECONDS]
            yield Control("Time on previous page", options)
        if self._kinds & {"weekend", *WEEKDAYS}:
            days = {"Monday" if self._kinds & {*WEEKDAYS} else "Weekday": 0}
            days |= {name: day for day, name in enumerate(WEEKDAYS, 1) if name in self._kinds}
            days |= {"Weekend": 5} if "weekend" in self._kinds else {}
            options = [self._moment(n, ("weekend", *WEEKDAYS), day=d) for n, d in days.items()]
            yield Control("Day", options, has_reference=True)
        clock = {f"{hour}:00": hour for hour in range(0, 24, 3)}
        for kinds, hours in (
            (("hour_sine", "hour_cosine"), clock),
            (("morning", "evening"), _BANDS),
        ):
            if self._kinds & {*kinds}:
                options = [self._moment(name, kinds, hour) for name, hour in hours.items()]
                yield Control("Time of day", options, has_reference=hours is _BANDS)

    def _own_columns(self) -> Iterator[Control]:
        for feature in self._design.features if "extra" in self._kinds else ():
            if feature.kind == "extra":
                slot = self._design.slot(feature)
                low = max(feature.low, feature.centre - feature.scale)
                high = min(feature.high, feature.centre + feature.scale)
                options = [Option(f"{value:.4g}", {slot: value}) for value in (low, high)]
                yield Control(feature.of, options, has_reference=True)

    def _scaled(self, feature: Feature, value: float | None = None) -> np.ndarray:
        """A feature at every view, as it was or with a value imposed. Unknown is 0, the average."""
        raw = self._views[:, self._design.slot(feature)]
        if value is not None:
            no_previous_page = np.isnan(raw) & (feature.kind == "time_on_page")
            raw = np.where(no_previous_page, np.nan, value)
        low, high, centre, gain = feature.ramp
        return np.nan_to_num((np.clip(raw, low, high) - centre) * gain)

    def _column(self, factors: Sequence[np.ndarray]) -> np.ndarray:
        return reduce(np.multiply, factors, np.ones(len(self._views)))

    def row(self, options: Sequence[Option] = ()) -> np.ndarray | None:
        """The design row for these settings. None if no real view has them together.

        It is the average visitor's row, moved by as much as the settings move the views' mean row.
        """
        design = self._design
        matches = self._matching([option for option in options if option.selects])
        if not matches.any():
            return None
        imposed = {slot: v for o in options if not o.selects for slot, v in o.values.items()}
        changed = {
            i: self._scaled(feature, imposed[slot])
            for i, (feature, slot) in enumerate(zip(design.features, design.plan.slot, strict=True))
            if slot in imposed
        }
        row = self._mean_row.copy() if matches.all() else self._columns[:, matches].mean(axis=1)
        for position, column in enumerate(design.columns):
            if changed.keys() & {*column.factors}:
                factors = [changed.get(i, self._features[i]) for i in column.factors]
                row[position] = self._column(factors)[matches].mean()
        return np.append(1.0, (row - self._mean_row)[1:])


def effects(
    model: FittedModel,
    situations: Situations,
    chance: Callable[[Parameters, np.ndarray | None], np.ndarray],
) -> pd.DataFrame:
    """The change in `chance(values, row)` from each setting alone.

    `covariate, setting, against, baseline` and the change; the covariate with the largest change
    comes first.
    """
    model = replace(model, draws=model.draws.thinned(EFFECT_DRAWS))
    groups = []
    for control in situations.controls:
        reference = control.options[: control.has_reference]
        others = control.options[control.has_reference :]
        rows = [situations.row(reference), *(situations.row([option]) for option in others)]

        def changes(values: Parameters, rows: list[np.ndarray | None] = rows) -> np.ndarray:
            chances = np.stack([chance(values, row) for row in rows], axis=-1)
            chances[:, 1:] -= chances[:, :1]
            return chances

        table = summarise(model, changes).table(setting=["", *(o.label for o in others)])
        group = table.iloc[1:].assign(baseline=table["estimate"].iloc[0])
        group.insert(0, "covariate", control.name)
        group.insert(2, "against", reference[0].label if reference else "average")
        if not control.ordered:
            group = group.sort_values("estimate", key=np.abs, ascending=False)
        groups.append(group)
    groups.sort(key=lambda group: -group["estimate"].abs().max())
    return pd.concat(groups, ignore_index=True)


def page_effects(
    model: FittedModel, situations: Situations, page: str, weights: np.ndarray
) -> pd.DataFrame:
    """`effects` on the chance of a page or of Exit, averaged over states with these weights."""
    symbol = model.spec.symbols.index(page)
    return effects(model, situations, lambda v, row: v.emissions(row)[..., symbol] @ weights)


def jump_effects(
    model: FittedModel, situations: Situations, source: int, target: int
) -> pd.DataFrame:
    """`effects` on the chance that a one-page stay in `source` is followed by `target`."""
    return effects(model, situations, lambda v, row: v.jumps(np.ones(1), row)[:, source, target, 0])
