"""Signs of faulty tracking or a misread file, each a warning that says what to do."""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from ddhmm_core.data.account import Account, RowOutcome, quoted
from ddhmm_core.data.arrays import example, matches
from ddhmm_core.data.sessions import Sessions
from ddhmm_core.data.times import DAY, MINUTE, SECOND

_ENOUGH = 10
"""With fewer sessions, anything can happen by chance."""
_NO_IDS = {
    "prices": r"^[$€£]?\d{1,4}[.,]\d\d?$",
    "dates or times": r"^(\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4})([ T][\d:.]+Z?)?$",
    "addresses of pages": r"^(/|https?://)",
    "names of browsers": r"^Mozilla/",
}
_ADVICE = {
    RowOutcome.BROKEN: "could not be read. Look for stray quotes or separators in the file",
    RowOutcome.NO_ID: "had no session or visitor id. "
    "Visitors who refuse tracking are a common cause",
    RowOutcome.NO_PAGE: "had no page. Check that the right column is used for the page",
}


def alike(warnings: Iterable[str]) -> list[list[str]]:
    """The warnings in groups that differ only in file names, numbers and quoted values."""
    groups: dict[str, list[str]] = {}
    for warning in warnings:
        kind = re.sub(r"(?<!\w)'.*?'(?!\w)(, )?|\(sheet .*?\)|\S*(\d|\w[./_]\w)\S*", "", warning)
        skipped = warning.startswith("Skipped: ")
        groups.setdefault("skipped" if skipped else " ".join(kind.split()), []).append(warning)
    return list(groups.values())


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
    last = times[sessions.offsets[1:] - 1]
    instant = (last == times[sessions.offsets[:-1]])[sessions.lengths > 1]
    if len(times) >= 4 and times.min() == times.max():
        yield (
            "All the views have the same time, which is probably that of the export or only its "
            "date. Choose the column with each view's own time (--column time=NAME)."
        )
    elif len(instant) >= 3 and instant.mean() >= 0.9:
        yield (
            f"In {instant.mean():.0%} of the sessions with several views, all have the same time. "
            "It is probably the session's start or only a date, so time on page is lost and the "
            "order may be wrong. Choose the column with each view's own time (--column time=NAME)."
        )
    elif (times % MINUTE == 0).all() and (gaps[steps > 1] == 0).any():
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


def odd_sessions(sessions: Sessions, address: np.ndarray) -> Iterator[str]:
    """Signs that the session id is something else. Only the most telling one is given."""
    lengths, first = sessions.lengths, sessions.offsets[:-1]
    if len(sessions) >= _ENOUGH and (single := (lengths == 1).mean()) >= 0.95:
        yield (
            f"{single:.0%} of the sessions have a single view. The session id probably names a "
            "row or an event, or the export has only landing pages. Choose the column that is "
            "the same throughout a visit (--column session=NAME)."
        )
        return
    ids = pa.array(sessions.ids[:1000])
    looks = next((kind for kind, test in _NO_IDS.items() if matches(ids, test).mean() > 0.8), "")
    moves = np.add.reduceat((address != np.roll(address, 1)) & (sessions.steps > 1), first)
    longer = lengths >= 3
    if looks and len(sessions) >= 3:
        sign = f"The session ids, such as {quoted(sessions.ids[:1])}, look like {looks}"
    elif longer.sum() >= _ENOUGH and len(sessions.categories) > 1 > 20 * moves[longer].mean():
        sign = (
            "Nearly every session stays on one page, so the session id may name a page or product"
        )
    elif np.median(lengths) > 200 or lengths.max() > max(500, sessions.n_views / 2):
        sign = (
            f"The longest session has {lengths.max():,} of the {sessions.n_views:,} views, so the "
            "session id may be shared, as a visit number, a country or a proxy's address is"
        )
    else:
        yield from _lasting(sessions)
        return
    yield f"{sign}. Choose the column that names a visit (--column session=NAME)."


def _lasting(sessions: Sessions) -> Iterator[str]:
    if (times := sessions.times) is None:
        return
    lasting = (times[sessions.offsets[1:] - 1] - times[sessions.offsets[:-1]] > DAY).mean()
    if lasting > 0.05:
        yield (
            f"{lasting:.0%} of the sessions last more than a day. If the id names a visitor rather "
            "than a visit, use it as the visitor id (--column session= --column visitor=NAME)."
        )


def odd_orders(sessions: Sessions) -> Iterator[str]:
    buyers, unled = int(sessions.purchased.sum()), int((sessions.order_step == 1).sum())
    if unled >= max(3, 0.2 * buyers):
        yield (
            f"{unled:,} of the {buyers:,} sessions with a purchase begin with it. Either orders "
            "are sent under another id than the visit's, as from a server or a payment site, or "
            "a page that customers come back to counts as Order. Check the id columns and the "
            "Order rules."
        )
    elif len(sessions) >= 2 * _ENOUGH and buyers > 0.4 * len(sessions):
        yield (
            f"{buyers / len(sessions):.0%} of the sessions have a purchase, where a few percent is "
            "usual. Either the export leaves out other visitors, or a page or event before the "
            "payment counts as Order. Check the Order rules and the purchase event "
            "(--purchase-event)."
        )
    if buyers and "Checkout" in sessions.categories:
        at_checkout = sessions.pages == sessions.categories.index("Checkout")
        checkouts = int(np.logical_or.reduceat(at_checkout, sessions.offsets[:-1]).sum())
        if checkouts > 50 * buyers + 50:
            yield (
                f"{checkouts:,} sessions reach the checkout, but only {buyers:,} buy. Most orders "
                "are probably missing, as when the payment ends on another site. Check the Order "
                "rules and the purchase event (--purchase-event)."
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
    elif sessions.n_views >= 5 * _ENOUGH:
        counts = np.bincount(sessions.pages)
        if (share := counts.max() / sessions.n_views) >= 0.95:
            yield (
                f"{share:.0%} of the views are in the category "
                f"{quoted([sessions.categories[counts.argmax()]])}, which leaves little to learn. "
                "The page column may hold only the site or the landing page, or the query may "
                "decide the page. Choose another column (--column page=NAME) or add rules "
                "(--rules)."
            )
