"""From the events of all the files to sessions of categorised views."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ddhmm_core.data.account import RowOutcome, quoted
from ddhmm_core.data.categories.assign import Categorised, categorise
from ddhmm_core.data.events.collect import Events
from ddhmm_core.data.events.reader import EventKind
from ddhmm_core.data.labels import Labels
from ddhmm_core.data.limits import MAX_EVENT_NAMES
from ddhmm_core.data.options import LEAVE_OUT, ImportOptions
from ddhmm_core.data.sessionizing.signals import event_counts, following_views, view_addresses
from ddhmm_core.data.sessionizing.timeline import Timeline, confirmation_pages, same_orders, starts
from ddhmm_core.data.sessions import EXIT, ORDER, Sessions, spans
from ddhmm_core.data.times import MINUTE, NO_TIME
from ddhmm_core.util.errors import InputError

_LAST = np.iinfo(np.int64).max // 2


@dataclass(frozen=True)
class Assembled:
    sessions: Sessions
    """Traits and extras are added later."""
    rows: np.ndarray
    """The event behind each view."""
    is_event: np.ndarray
    """Which views are purchase events."""
    address: np.ndarray
    visitor: np.ndarray
    categorised: Categorised
    data_end: int | None


def assemble(events: Events, options: ImportOptions) -> Assembled:
    account, times = events.account, events.times
    timeout = round(options.timeout_minutes * MINUTE)
    keep = np.ones(events.n_rows, bool)
    kind = events.numbers("kind", 0)
    timeline = Timeline(times, [events.numbers(name) for name in events.named("sequence:")])
    if "event" in events.columns:
        repeated = timeline.repeated_events(events.numbers("event", 0), keep)
        account.drop(keep, RowOutcome.REPEATED, repeated)

    is_signal = keep & (kind == EventKind.SIGNAL)
    account.drop(keep, RowOutcome.OTHER_EVENT, is_signal)
    _require_views(events, keep)
    if account.left_out[RowOutcome.OTHER_EVENT] > max(10, 2 * keep.sum()):
        _require_views(events, keep & (kind != EventKind.PURCHASE))  # No view event is recognised.

    page, session = events.labels("page"), events.labels("session")
    found = categorise(page.values, page.counts(keep & (kind == EventKind.VIEW)), options, account)
    order, exit_row, leave_out = (found.names.index(name) for name in (ORDER, EXIT, LEAVE_OUT))
    category = np.where(kind == EventKind.VIEW, page.lookup(found.category, order), np.int16(order))
    ends = category == exit_row
    account.drop(keep, RowOutcome.NOT_A_PAGE, category == leave_out)
    if times is not None and not events.times_are_starts:
        times[ends & (times == NO_TIME) & (session.codes >= 0)] = _LAST
        account.drop(keep, RowOutcome.NO_TIME, times == NO_TIME)
        is_signal &= times != NO_TIME

    visitor = timeline.link_users(events.labels("visitor"), events.labels("user"), keep | is_signal)
    session = timeline.split_visitors(session, visitor, keep, ends, timeout)
    ended = session.counts(keep & ends) > 0
    account.drop(keep, RowOutcome.EXIT_ROW, ends)
    _require_views(events, keep)

    rows = timeline.sorted(np.flatnonzero(keep), session.codes)
    is_event = kind == EventKind.PURCHASE
    bought = rows[category[rows] == order]
    revenue = _revenue(events, session, bought)
    if is_event.any():
        owner, when = session.codes[rows], None if times is None else times[rows]
        if when is not None:
            beside = rows[confirmation_pages(owner, page.codes[rows], when, is_event[rows])]
            beside = beside[page.lookup(found.unmatched, False)[beside]]
            category[beside] = order
        is_page = (category == order) & ~is_event
        same = same_orders(owner, when, is_event[rows], is_page[rows])
        account.leave_out(RowOutcome.SAME_ORDER, same.sum())
        rows = rows[~same]
    address = events.numbers("address", 0)
    if options.collapse_reloads:
        moved = starts(session.codes[rows]) | starts(address[rows]) | starts(category[rows])
        account.leave_out(RowOutcome.RELOAD, (~moved).sum())
        rows = rows[moved]

    rows, offsets = _by_start(rows, session, times)
    owners = session.codes[rows[offsets[:-1]]]
    counts = _events_before(events, timeline, session, visitor, rows, is_signal, options)
    times = None if times is None or events.times_are_starts else times[rows]
    unfinished, data_end = np.zeros(len(owners), bool), None
    if times is not None:
        pinned = options.data_end
        data_end = round(pinned.timestamp() * 1e6) if pinned else int(times.max())
        unfinished = (data_end - times[offsets[1:] - 1] <= timeout) & ~ended[owners]
    used = np.bincount(category[rows], minlength=len(found.names)) > 0
    sessions = Sessions(
        ids=pd.Index(session.values.take(owners).to_pandas(), dtype="str"),
        offsets=offsets,
        pages=(np.cumsum(used) - 1).astype(np.int16)[category[rows]],
        categories=tuple(name for name, is_used in zip(found.names, used, strict=True) if is_used),
        times=times,
        unfinished=unfinished,
        traits=pd.DataFrame(index=pd.RangeIndex(len(owners))),
        extras=pd.DataFrame(index=pd.RangeIndex(len(rows))),
        timezone=options.timezone,
        addresses=view_addresses(events.labels("path") if "path" in events.columns else page, rows),
        events=pd.DataFrame(counts),
        revenue=None if revenue is None else revenue[owners],
    )
    per_view = is_event[rows], address[rows], visitor.codes[rows]
    return Assembled(sessions, rows, *per_view, found, data_end)


def _revenue(events: Events, session: Labels, rows: np.ndarray) -> np.ndarray | None:
    """By session, the value of the orders in `rows`. Equal values with no id are one order."""
    orders = pd.DataFrame(
        {
            "session": session.codes[rows],
            "id": events.labels("transaction").codes[rows],
            "value": events.numbers("revenue")[rows],
        }
    ).dropna()
    orders = orders[(orders["id"] < 0) | ~orders.duplicated(["session", "id"])].drop_duplicates()
    totals = orders.groupby("session")["value"].sum().reindex(range(len(session.values)))
    return totals.to_numpy() if len(orders) else None


def _events_before(
    events: Events,
    timeline: Timeline,
    session: Labels,
    visitor: Labels,
    views: np.ndarray,
    is_signal: np.ndarray,
    options: ImportOptions,
) -> dict[str, np.ndarray]:
    """The counts of `Sessions.events`: from the plain format's columns, or from event rows."""
    kept = options.counted_events
    given = {name.partition(":")[2]: events.numbers(name, 0) for name in events.named("count:")}
    names = sorted(given)[:MAX_EVENT_NAMES] if kept is None else sorted({*kept} & {*given})
    counts = {name: given[name][views] for name in names}
    if not is_signal.any():
        return counts
    signals, moment = np.flatnonzero(is_signal), timeline.moments(len(is_signal))
    keyed = session.codes[signals] >= 0
    view = np.empty(len(signals), np.int64)
    view[keyed] = following_views(session.codes, moment, views, signals[keyed])[1]
    if len(loose := signals[~keyed]):  # They belong to the session that their visitor is in.
        before, after = following_views(visitor.codes, moment, views, loose)
        timeout = options.timeout_minutes * MINUTE
        same = (before >= 0) & (session.codes[views[before]] == session.codes[views[after]])
        opening = (before < 0) | (moment[loose] - moment[views[before]] > timeout)
        opening &= moment[views[after]] - moment[loose] <= timeout
        view[~keyed] = np.where(same | opening, after, -1)
    found = event_counts(events.labels("name"), signals, view, len(views), kept)
    return {name: np.maximum(found.get(name, 0), counts.get(name, 0)) for name in counts | found}


def start_order(start: np.ndarray, ids: pa.Array) -> np.ndarray:
    """The positions that sort sessions by their start, then by id."""
    keys = pa.table({"start": start, "id": ids})
    return pc.sort_indices(keys, [("start", "ascending"), ("id", "ascending")]).to_numpy()


def _by_start(
    rows: np.ndarray, session: Labels, times: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Rows grouped by session, with the sessions by start time and id, or as in the file."""
    first = np.flatnonzero(starts(session.codes[rows]))
    start = np.minimum.reduceat(rows, first) if times is None else times[rows[first]]
    order = start_order(start, session.values.take(session.codes[rows[first]]))
    positions, offsets = spans(first[order], np.diff(first, append=len(rows))[order])
    return rows[positions], offsets


def _require_views(events: Events, keep: np.ndarray) -> None:
    if keep.any():
        return
    left_out = events.account.left_out.most_common()
    reasons = "; ".join(f"{outcome.lower()}: {rows:,}" for outcome, rows in left_out)
    advice = "Check the columns that are used, and that the export holds page views."
    if left_out and left_out[0][0] == RowOutcome.OTHER_EVENT:
        names = quoted(name for name, _ in events.event_names.most_common())
        advice = f"The events are {names}. Say which is a page view (--view-event)."
    raise InputError(f"No page view is left ({reasons}). {advice}")
