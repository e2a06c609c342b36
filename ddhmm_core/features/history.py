"""What is known of a visit so far, updated one view at a time.

A history is one float array. Batch scoring, live scoring and simulation all go through `record`
and `fill_row`, so none of them can see a later view. NaN stands for "not known", and counts as
the training average.
"""

from typing import NamedTuple

import numpy as np

from ddhmm_core.util.compiled import kernel, routine

# Slots that covariates read. Counts and seconds are on the scale log(1 + x).
SCALARS = (
    "landing", "first_view", "second_view", "depth", "time_on_page", "earlier_time_on_page",
    "usual_time_on_page", "elapsed", "category_visits", "streak", "repeat", "back", "variety",
)  # fmt: skip
(
    LANDING, FIRST_VIEW, SECOND_VIEW, DEPTH, TIME_ON_PAGE, EARLIER_TIME, USUAL_TIME, ELAPSED,
    CATEGORY_VISITS, STREAK, REPEAT, BACK, VARIETY,
) = range(len(SCALARS))  # fmt: skip
# Slots for bookkeeping.
VIEWS, PAGE, PREVIOUS_PAGE, STREAK_VIEWS, SECONDS, LOG_SECONDS, KINDS = range(13, 20)
HEAD = 20
# Then one slot a category for each of these, the raw counts, the context and the user's columns.
BLOCKS = ("current", "previous", "entry", "visits")
MAX_COUNT = 100
UNKNOWN_PAGE = -1


class Plan(NamedTuple):
    """How a history becomes a design row, as arrays for compiled code."""

    n_categories: int
    context_at: int
    extras_at: int
    size: int
    slot: np.ndarray
    low: np.ndarray
    high: np.ndarray
    centre: np.ndarray
    gain: np.ndarray
    """One over the scale."""
    left: np.ndarray
    """Column f is the product of the features `left[f]`, `middle[f]` and `right[f]`. The one past
    the last feature is 1."""
    middle: np.ndarray
    right: np.ndarray


def category_slot(block: str, category: int, n_categories: int) -> int:
    """Where a per-category value lies in a history."""
    return HEAD + BLOCKS.index(block) * n_categories + category


def context_slot(n_categories: int) -> int:
    """Where the session's context (traits and calendar) starts in a history."""
    return HEAD + (len(BLOCKS) + 1) * n_categories


@routine
def begin(history: np.ndarray, plan: Plan, context: np.ndarray) -> None:
    """Reset `history` to a visit of which no view has arrived."""
    for i in range(plan.size):
        history[i] = 0.0 if i < plan.context_at else np.nan
    for i in range(len(context)):
        history[plan.context_at + i] = context[i]
    history[LANDING] = 1.0
    history[TIME_ON_PAGE] = history[EARLIER_TIME] = history[USUAL_TIME] = np.nan
    history[PAGE] = history[PREVIOUS_PAGE] = UNKNOWN_PAGE


@routine
def record(history: np.ndarray, plan: Plan, page: int, seconds: float, extras: np.ndarray) -> None:
    """Add a view that arrived `seconds` after the one before (ignored for the first view)."""
    n = plan.n_categories
    views = history[VIEWS] = history[VIEWS] + 1
    history[LANDING] = 0.0
    history[FIRST_VIEW] = views == 1
    history[SECOND_VIEW] = views == 2
    history[DEPTH] = np.log1p(min(views, MAX_COUNT))
    if views > 1:
        history[EARLIER_TIME] = history[TIME_ON_PAGE]
        history[TIME_ON_PAGE] = np.log1p(seconds)
        history[SECONDS] += seconds
        history[LOG_SECONDS] += history[TIME_ON_PAGE]
        history[ELAPSED] = np.log1p(history[SECONDS])
        history[USUAL_TIME] = history[LOG_SECONDS] / (views - 1)

    known = page != UNKNOWN_PAGE
    repeat = known and page == history[PAGE]
    history[REPEAT] = repeat
    history[BACK] = known and not repeat and page == history[PREVIOUS_PAGE]
    history[STREAK_VIEWS] = history[STREAK_VIEWS] + 1 if repeat else 1
    history[STREAK] = np.log1p(min(history[STREAK_VIEWS], MAX_COUNT))
    history[PREVIOUS_PAGE] = history[PAGE]
    history[PAGE] = page
    for category in range(n):
        current = HEAD + category
        history[current + n] = history[current]
        history[current] = (1.0 if category == page else 0.0) if known else np.nan
        if views == 1:
            history[current + 2 * n] = history[current]
    history[CATEGORY_VISITS] = np.nan
    if known:
        visits = history[HEAD + 4 * n + page] = history[HEAD + 4 * n + page] + 1
        history[CATEGORY_VISITS] = history[HEAD + 3 * n + page] = np.log1p(min(visits, MAX_COUNT))
        if visits == 1:
            history[KINDS] += 1
            history[VARIETY] = np.log1p(history[KINDS])
    for i in range(len(extras)):
        history[plan.extras_at + i] = extras[i]


@routine
def fill_row(history: np.ndarray, plan: Plan, features: np.ndarray, row: np.ndarray) -> None:
    """Write the design row (float32) that predicts the next symbol.

    `features` is scratch space, one longer than `plan.slot`.
    """
    for i in range(len(plan.slot)):
        value = history[plan.slot[i]]
        scaled = (min(max(value, plan.low[i]), plan.high[i]) - plan.centre[i]) * plan.gain[i]
        features[i] = 0.0 if np.isnan(value) else scaled
    features[len(plan.slot)] = 1.0
    for column in range(len(plan.left)):
        product = features[plan.left[column]] * features[plan.middle[column]]
        row[column] = product * features[plan.right[column]]


class Visits(NamedTuple):
    """Sessions in a design's own codes, cut after the first purchase, for compiled code."""

    starts: np.ndarray
    """Where each session's views start in `pages`, `seconds` and `extras`."""
    lengths: np.ndarray
    exited: np.ndarray
    pages: np.ndarray
    seconds: np.ndarray
    """Since the view before, which is the time spent on that view."""
    extras: np.ndarray
    context: np.ndarray


@kernel
def histories(visits: Visits, plan: Plan) -> np.ndarray:
    """The history on arrival of every view up to the first purchase, a row each."""
    out = np.empty((visits.lengths.sum(), plan.size))
    history = np.empty(plan.size)
    row = 0
    for i in range(len(visits.starts)):
        begin(history, plan, visits.context[i])
        for view in range(visits.starts[i], visits.starts[i] + visits.lengths[i]):
            record(history, plan, visits.pages[view], visits.seconds[view], visits.extras[view])
            for slot in range(plan.size):
                out[row, slot] = history[slot]
            row += 1
    return out


@kernel
def write_rows(visits: Visits, plan: Plan, first: np.ndarray, out: np.ndarray) -> None:
    """Write each session's design rows, one a symbol, into `out[first[i, 0] + t, :, first[i, 1]]`.

    Row t holds what is known after t views. `first[i, 2]` is the number of rows to write.
    """
    history = np.empty(plan.size)
    features = np.empty(len(plan.slot) + 1)
    row = np.empty(len(plan.left), np.float32)
    for i in range(len(visits.starts)):
        begin(history, plan, visits.context[i])
        for t in range(first[i, 2]):
            if t:
                view = visits.starts[i] + t - 1
                record(history, plan, visits.pages[view], visits.seconds[view], visits.extras[view])
            fill_row(history, plan, features, row)
            for column in range(len(row)):
                out[first[i, 0] + t, column, first[i, 1]] = row[column]
