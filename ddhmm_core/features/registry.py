"""The features: what is known of a visit when a view arrives. Each is one entry here.

To add one, write a decorated function, and name it in a set of `covariates.py`. Its name is its
stored key. Counts and seconds are on the scale log(1 + x), and NaN stands for "not known".
"""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

MAX_COUNT = 100
UNKNOWN_PAGE = -1
WEEKDAYS = ("Tuesday", "Wednesday", "Thursday", "Friday")


class SoFar(NamedTuple):
    """The running totals of a visit, up to and including its latest view."""

    views: float
    page: float
    previous_page: float
    page_before: float
    """The page two views back."""
    streak: float
    category_visits: float
    categories: float
    seconds: float
    log_seconds: float
    """The sum of the logs of the completed times on page."""
    last_time: float
    """The log of the time on the previous page. That on the current page is not known yet."""
    earlier_time: float


class FeatureEntry(NamedTuple):
    label: str
    value: Callable[..., Any]
    unit: Literal["", "count", "seconds"] = ""


SCALARS: dict[str, FeatureEntry] = {}
"""`value(visit)` is one number."""
PER_CATEGORY: dict[str, FeatureEntry] = {}
"""`value(visit, category, value before this view)` is a number for each category."""


def _entry(
    registry: dict[str, FeatureEntry], label: str, unit: Literal["", "count", "seconds"] = ""
) -> Callable[[Any], None]:
    return lambda value: registry.update({value.__name__: FeatureEntry(label, value, unit)})


@_entry(SCALARS, "Before the first page")
def landing(visit: SoFar) -> float:
    return visit.views == 0


@_entry(SCALARS, "On the first page")
def first_view(visit: SoFar) -> float:
    return visit.views == 1


@_entry(SCALARS, "On the second page")
def second_view(visit: SoFar) -> float:
    return visit.views == 2


@_entry(SCALARS, "Pages seen so far", "count")
def depth(visit: SoFar) -> float:
    return np.log1p(min(visit.views, MAX_COUNT))


@_entry(SCALARS, "Time on the previous page", "seconds")
def time_on_page(visit: SoFar) -> float:
    return visit.last_time


@_entry(SCALARS, "Time on the page before that", "seconds")
def earlier_time_on_page(visit: SoFar) -> float:
    return visit.earlier_time


@_entry(SCALARS, "Usual time on a page", "seconds")
def usual_time_on_page(visit: SoFar) -> float:
    return visit.log_seconds / (visit.views - 1) if visit.views > 1 else np.nan


@_entry(SCALARS, "Time in the session", "seconds")
def elapsed(visit: SoFar) -> float:
    return np.log1p(visit.seconds)


@_entry(SCALARS, "Visits to the current category", "count")
def category_visits(visit: SoFar) -> float:
    return np.log1p(np.minimum(visit.category_visits, MAX_COUNT))


@_entry(SCALARS, "Pages in a row in this category", "count")
def streak(visit: SoFar) -> float:
    return np.log1p(min(visit.streak, MAX_COUNT))


@_entry(SCALARS, "Same category as the page before")
def repeat(visit: SoFar) -> float:
    return visit.streak > 1


@_entry(SCALARS, "Went back to the category before")
def back(visit: SoFar) -> float:
    return visit.streak == 1 and visit.page == visit.page_before != UNKNOWN_PAGE


@_entry(SCALARS, "Categories seen", "count")
def variety(visit: SoFar) -> float:
    return np.log1p(visit.categories)


@_entry(PER_CATEGORY, "Now on {of}")
def current(visit: SoFar, category: int, before: float) -> float:
    return np.nan if visit.page == UNKNOWN_PAGE else 1.0 * (visit.page == category)


@_entry(PER_CATEGORY, "Came from {of}")
def previous(visit: SoFar, category: int, before: float) -> float:
    unknown = visit.views > 1 and visit.previous_page == UNKNOWN_PAGE
    return np.nan if unknown else 1.0 * (visit.previous_page == category)


@_entry(PER_CATEGORY, "Entered on {of}")
def entry(visit: SoFar, category: int, before: float) -> float:
    if visit.views > 1:
        return before
    return np.nan if visit.page == UNKNOWN_PAGE else 1.0 * (visit.page == category)


@_entry(PER_CATEGORY, "Visits to {of}")
def visits(visit: SoFar, category: int, before: float) -> float:
    return np.log1p(min(visit.category_visits, MAX_COUNT)) if visit.page == category else before


def _on_day(day: int) -> Callable[..., Any]:
    return lambda hour, weekday: weekday == day


CALENDAR = {
    "weekend": FeatureEntry("Weekend", lambda hour, weekday: weekday >= 5),
    "hour_sine": FeatureEntry(
        "Time of day (6:00 against 18:00)", lambda hour, _: np.sin(hour * (np.pi / 12))
    ),
    "hour_cosine": FeatureEntry(
        "Time of day (midnight against noon)", lambda hour, _: np.cos(hour * (np.pi / 12))
    ),
    "morning": FeatureEntry("Morning (before 11:00)", lambda hour, _: hour < 11),
    "evening": FeatureEntry("Evening (from 17:00)", lambda hour, _: hour >= 17),
    **{name: FeatureEntry(name, _on_day(day)) for day, name in enumerate(WEEKDAYS, 1)},
}
"""`value(hour, weekday)` is fixed at the session's start. Monday is weekday 0."""
ENTRIES = SCALARS | PER_CATEGORY | CALENDAR


def calendar(hour: np.ndarray, weekday: np.ndarray) -> np.ndarray:
    """The values of `CALENDAR`, along a new last axis."""
    return np.array([entry.value(hour, weekday) for entry in CALENDAR.values()]).T
