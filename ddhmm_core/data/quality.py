"""Signs of faulty tracking or a misread file, each a warning that says what to do."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from ddhmm_core.data.account import Account, RowOutcome
from ddhmm_core.data.arrays import example, matches
from ddhmm_core.data.sessions import Sessions
from ddhmm_core.data.times import DAY, MINUTE, SECOND

_ADVICE = {
    RowOutcome.BROKEN: "could not be read. Look for stray quotes or separators in the file",
    RowOutcome.NO_ID: "had no session or visitor id. "
    "Visitors who refuse tracking are a common cause",
    RowOutcome.NO_PAGE: "had no page. Check that the right column is used for the page",
}


def lost_rows(account: Account, total: int, unreadable_time: str) -> Iterator[str]:
    lost = account.left_out
    for outcome, advice in _ADVICE.items():
        if lost[outcome] > (0 if outcome == RowOutcome.BROKEN else 0.01 * total):
            yield f"{lost[outcome]:,} of {total:,} rows were left out: they {advice}."
    if untimed := lost[RowOutcome.NO_TIME]:
        example = f", such as {unreadable_time}" if unreadable_time else ""
        yield (
            f"{untimed:,} of {total:,} rows were left out: their time is missing or "
            f"unreadable{example}. Times like 2024-01-31 14:05:00 always work."
        )
    if lost[RowOutcome.CUT_OFF]:
        yield "A file's last line was cut off and left out. Check that the download was complete."


def doubtful_ids(ids: pa.Array, lengths: np.ndarray) -> Iterator[str]:
    rounded = matches(ids, r"(^|:)\d[.,]\d+e\+\d\d($|[:#])")
    if rounded.any():
        yield (
            f"Ids such as {example(ids, rounded)} were rounded, as spreadsheets do to long "
            "numbers, so different visitors may be merged. Export again and keep the ids as text."
        )
    crowded = matches(ids, r"^(null|none|nan|n/?a|undefined|unknown|\\N|\(not set\)|0|-1?)(#|$)")
    crowded &= lengths > 100
    if crowded.any():
        yield (
            f"The id {example(ids, crowded)} has {lengths[crowded][0]:,} views. If it stands "
            "for a missing id, leave those cells empty."
        )


def shared_ids(sessions: Sessions, visitor: np.ndarray) -> Iterator[str]:
    """`visitor` is each view's visitor. Signing in can give a session two, but hardly three."""
    owners = np.repeat(np.arange(len(sessions)), sessions.lengths)
    first = np.repeat(visitor[sessions.offsets[:-1]], sessions.lengths)
    other = (visitor >= 0) & (visitor != first)
    pairs = np.unique(owners[other] * (visitor.max() + 1) + visitor[other])
    if (np.bincount(pairs // max(visitor.max() + 1, 1)) > 1).sum() > 0.05 * len(sessions):
        yield (
            "Many session ids are shared by several visitors. If they are only unique for each "
            "visitor, use both columns as the session id (--column session=A --column session=B)."
        )


def odd_views(sessions: Sessions, address: np.ndarray) -> Iterator[str]:
    """`address` tells each view's page apart from the others."""
    if sessions.times is None:
        yield (
            "There are no times, so the model goes without time on page and weekends, and takes "
            "every session as finished."
        )
        return
    times, steps = sessions.times, sessions.steps[1:]
    gaps, same = np.diff(times), (address[1:] == address[:-1]) & (steps > 1)
    if (times % MINUTE == 0).all() and (gaps[steps > 1] == 0).any():
        yield (
            "The times have no seconds, as happens when a spreadsheet saves them. Time on page is "
            "coarse, and identical rows in a row count as one view. Use the original export, or "
            "add a step column."
        )
    elif (twice := (same & (gaps == 0)).sum()) > 0.05 * len(times):
        yield (
            f"{twice:,} views have the same session, time and page as another. Check whether files "
            "overlap or the tag fires twice; collapsing reloads (--collapse-reloads) removes them."
        )
    quick = same & (gaps <= 10 * SECOND)
    second, later = quick[steps == 2], quick[steps > 2]
    if second.sum() >= 5 and second.mean() > max(0.15, 2 * later.sum() / max(len(later), 1)):
        yield (
            f"The landing page seems to be logged twice: in {second.mean():.0%} of the sessions "
            "that go on, the second view repeats the first within 10 seconds. This hides bounces. "
            "Consider collapsing reloads (--collapse-reloads)."
        )
    lasting = (times[sessions.offsets[1:] - 1] - times[sessions.offsets[:-1]] > DAY).mean()
    if lasting > 0.05:
        yield (
            f"{lasting:.0%} of the sessions last more than a day. If the id names a visitor rather "
            "than a visit, use it as the visitor id (--column session= --column visitor=NAME)."
        )


def odd_categories(sessions: Sessions, unmatched_views: int) -> Iterator[str]:
    if not sessions.purchased.any():
        yield (
            "No purchase was found. If there are some, give the confirmation page the category "
            "Order with a rule, or name the purchase event (--purchase-event)."
        )
    if unmatched_views > 0.1 * sessions.n_views:
        yield (
            f"No rule matches {unmatched_views / sessions.n_views:.0%} of the views, which count "
            "as Other. Give the largest groups a category with rules (--rules)."
        )
