"""Scoring inside a shop: feed one view, get the risk and the state."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from ddhmm_core.data import labels
from ddhmm_core.data.categories.lookup import PageLookup
from ddhmm_core.data.options import LEAVE_OUT
from ddhmm_core.data.sessions import EXIT, ORDER
from ddhmm_core.features.registry import CALENDAR, UNKNOWN_PAGE, calendar
from ddhmm_core.model.fitted import FittedModel
from ddhmm_core.model.online.cursor import new_cursor, open_visit, see_view
from ddhmm_core.util.errors import InputError

_fold = lru_cache(4096)(labels.fold)
_EXIT, _ORDER, _LEAVE_OUT = map(_fold, (EXIT, ORDER, LEAVE_OUT))
_LATEST_SECONDS = 1e11
"""The year 5138. Milliseconds since 1970 have been above it since 1973."""


class Score(NamedTuple):
    """What is known on a view's arrival."""

    exit_risk: float | None
    """The chance that the visitor leaves after this view. None from the purchase on."""
    state: str | None
    """The most likely state. None after the purchase."""
    probabilities: dict[str, float]
    """Each state's probability. Empty after the purchase."""


@lru_cache(7 * 24 * 60)
def _calendar(weekday: int, hour: int, minute: int) -> np.ndarray:
    return calendar(np.array(hour + minute / 60), np.array(weekday))


class Visit:
    """One session, scored view by view. Use one for each session, from one thread at a time."""

    def __init__(
        self,
        model: FittedModel,
        state_names: Sequence[str],
        traits: Mapping[str, str],
        pages: PageLookup,
    ) -> None:
        self.unknown: set[str] = set()
        """The categories and traits of this visit that the model has no estimate for."""
        self._design = design = model.spec.design
        self._names, self._pages = state_names, pages
        self._zone = ZoneInfo(design.timezone)
        self._codes = {_fold(name): code for code, name in enumerate(design.categories)}
        self._context = np.array([*[np.nan] * len(CALENDAR), *self._indicators(traits)])
        self._draws = [(tables, new_cursor(tables, design.plan)) for tables in model.tables]
        self._time: float | None = None
        self._page: str | None = None
        self._score = Score(None, None, {})
        self._purchased = False

    def _indicators(self, traits: Mapping[str, str]) -> list[float]:
        given = {_fold(name): _fold(str(level)) for name, level in traits.items()}
        indicators: list[float] = []
        for name, levels in self._design.traits.items():
            matches = [_fold(level) == given.get(_fold(name)) for level in levels]
            if not any(matches):
                self.unknown.add(name)
            indicators += matches[1:] if any(matches) else [np.nan] * (len(levels) - 1)
        return indicators

    def _seconds_since_1970(self, timestamp: datetime | float | None) -> float:
        if timestamp is None or timestamp != timestamp:  # NaN and NaT differ from themselves.
            return math.nan
        if isinstance(timestamp, datetime):
            aware = timestamp if timestamp.tzinfo else timestamp.replace(tzinfo=self._zone)
            return aware.timestamp()
        if isinstance(timestamp, int | float | np.number) and 0 <= timestamp < _LATEST_SECONDS:
            return float(timestamp)
        raise InputError(
            f"The timestamp {timestamp!r} is not understood. Give a datetime, or seconds (not "
            "milliseconds) since 1970."
        )

    def _extras(self, columns: Mapping[str, float]) -> np.ndarray:
        try:
            return np.array([columns.get(name, np.nan) for name in self._design.extras], float)
        except (TypeError, ValueError):
            raise InputError(f"Give numbers for {', '.join(self._design.extras)}.") from None

    def _open(self, now: float) -> None:
        if not math.isnan(now):
            local = datetime.fromtimestamp(now, self._zone)
            self._context[: len(CALENDAR)] = _calendar(local.weekday(), local.hour, local.minute)
        for tables, cursor in self._draws:
            open_visit(tables, self._design.plan, cursor, self._context)

    def feed(
        self,
        page: str,
        timestamp: datetime | float | None = None,
        columns: Mapping[str, float] | None = None,
    ) -> Score:
        """Take in the next view. After an InputError the visit is as it was.

        `page` is a category, or an address that the run's rules give one. `timestamp` is a
        datetime (in the shop's zone unless it has its own) or seconds since 1970. `columns` holds
        the values of your own per-view columns, if the run was fitted with any. What the run's
        rules leave out, and a reload if it collapses those, gets the last score again.
        """
        if not isinstance(page, str):
            raise InputError(f"The page {page!r} is not text. Give a category or an address.")
        category = self._pages.category(page)
        folded = _fold(category)
        if folded == _EXIT:
            raise InputError("Exit is not a view. Feed the pages only, and drop a visit that ends.")
        if self._purchased:
            return Score(None, None, {})
        if folded == _LEAVE_OUT or (self._pages.collapse_reloads and page == self._page):
            return self._score
        now, extras = self._seconds_since_1970(timestamp), self._extras(columns or {})
        if self._time is None:
            self._open(now)
        seconds = math.nan if self._time is None else now - self._time
        seconds = 0.0 if seconds < 0 else round(seconds, 6)
        self._time, self._page, self._purchased = now, page, folded == _ORDER
        code = self._codes.get(folded, UNKNOWN_PAGE)
        if code == UNKNOWN_PAGE:
            self.unknown.add(category)

        risk, shares = 0.0, np.zeros(len(self._names))
        for tables, cursor in self._draws:
            risk += see_view(tables, self._design.plan, cursor, code, seconds, extras)
            shares += cursor.filtered
        count = len(self._draws)
        self._score = Score(
            None if self._purchased else risk / count,
            self._names[int(shares.argmax())],
            dict(zip(self._names, (shares / count).tolist(), strict=True)),
        )
        return self._score
