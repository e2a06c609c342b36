"""Scoring inside a shop: feed one view, get the risk and the state."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from ddhmm_core.clickstream.design import CALENDAR, calendar
from ddhmm_core.clickstream.history import UNKNOWN_PAGE
from ddhmm_core.clickstream.sessions import EXIT, ORDER
from ddhmm_core.errors import InputError
from ddhmm_core.model.cursor import new_cursor, open_visit, see_view
from ddhmm_core.model.fitted import FittedModel


class Score(NamedTuple):
    """What is known on a view's arrival."""

    exit_risk: float | None
    """The chance that the visitor leaves after this view. None from the purchase on."""
    state: str | None
    """The most likely state. None after the purchase."""
    probabilities: dict[str, float]
    """Each state's probability. Empty after the purchase."""


class Visit:
    """One session, scored view by view. Use one for each session, from one thread at a time."""

    def __init__(
        self, model: FittedModel, state_names: Sequence[str], traits: Mapping[str, str]
    ) -> None:
        self._design = design = model.spec.design
        self._names = state_names
        self._zone = ZoneInfo(design.timezone)
        self._codes = {name.casefold(): code for code, name in enumerate(design.categories)}
        self._codes |= {name: code for code, name in enumerate(design.categories)}
        self._context = np.full(len(CALENDAR) + len(design.trait_levels), np.nan)
        for i, (name, level) in enumerate(design.trait_levels, len(CALENDAR)):
            if str(traits.get(name)) in design.traits[name]:
                self._context[i] = str(traits[name]) == level
        self._draws = [(tables, new_cursor(tables, design.plan)) for tables in model.tables]
        self._last: float | None = None
        self._purchased = False

    def _seconds_since_1970(self, timestamp: datetime | float | None) -> float:
        if isinstance(timestamp, datetime):
            aware = timestamp if timestamp.tzinfo else timestamp.replace(tzinfo=self._zone)
            return aware.timestamp()
        return math.nan if timestamp is None else float(timestamp)

    def _open(self, now: float) -> None:
        if not math.isnan(now):
            local = datetime.fromtimestamp(now, self._zone)
            hour = np.array(local.hour + local.minute / 60)
            self._context[: len(CALENDAR)] = calendar(hour, np.array(local.weekday()))
        for tables, cursor in self._draws:
            open_visit(tables, self._design.plan, cursor, self._context)

    def feed(
        self,
        page: str,
        timestamp: datetime | float | None = None,
        columns: Mapping[str, float] | None = None,
    ) -> Score:
        """Take in the next view.

        `page` is its category; one that the run does not know counts as any page. `timestamp` is
        a datetime (in the shop's zone unless it has its own) or seconds since 1970. `columns`
        holds the values of your own per-view columns, if the run was fitted with any.
        """
        folded = page.strip().casefold()
        if folded == EXIT.casefold():
            raise InputError("Exit is not a view. Feed the pages only, and drop a visit that ends.")
        if self._purchased:
            return Score(None, None, {})
        now = self._seconds_since_1970(timestamp)
        if self._last is None:
            self._open(now)
        seconds = math.nan if self._last is None else now - self._last
        seconds = 0.0 if seconds < 0 else round(seconds, 6)
        self._last = now
        code = self._codes.get(page, self._codes.get(folded, UNKNOWN_PAGE))
        extras = np.array(
            [(columns or {}).get(name, np.nan) for name in self._design.extras], float
        )
        risk, shares = 0.0, np.zeros(len(self._names))
        for tables, cursor in self._draws:
            risk += see_view(tables, self._design.plan, cursor, code, seconds, extras)
            shares += cursor.filtered
        self._purchased = folded == ORDER.casefold()
        count = len(self._draws)
        return Score(
            None if self._purchased else risk / count,
            self._names[int(shares.argmax())],
            dict(zip(self._names, (shares / count).tolist(), strict=True)),
        )
