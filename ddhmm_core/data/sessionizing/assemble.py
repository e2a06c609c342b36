"""From the events of all the files to sessions of categorised views."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ddhmm_core.data.account import RowOutcome, quoted
from ddhmm_core.data.categories.assign import OTHER, Categorised, categorise
from ddhmm_core.data.events.collect import Events
from ddhmm_core.data.labels import Labels
from ddhmm_core.data.options import LEAVE_OUT, ImportOptions, OrderSource
from ddhmm_core.data.sessionizing.copies import copies
from ddhmm_core.data.sessionizing.orders import Journeys, Sales
from ddhmm_core.data.sessionizing.rows import Rows
from ddhmm_core.data.sessionizing.signals import events_before, view_addresses
from ddhmm_core.data.sessionizing.timeline import starts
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
    orders: OrderSource


def assemble(events: Events, options: ImportOptions) -> Assembled:
    account, times, rows = events.account, events.times, Rows.of(events)
    timeout = round(options.timeout_minutes * MINUTE)
    account.drop(rows.keep, RowOutcome.REPEATED, copies(rows, events))
    rows.is_signal &= rows.keep
    account.drop(rows.keep, RowOutcome.OTHER_EVENT, rows.is_signal)
    _require_views(events, rows.keep)
    if account.left_out[RowOutcome.OTHER_EVENT] > rows.keep.sum():
        _require_views(events, rows.keep & rows.is_view)  # No view event is recognised.

    views = rows.page.counts(rows.keep & ~rows.is_purchase)
    found = categorise(rows.page.values, views, options, account)
    order, other, exit_row, leave_out = map(found.names.index, (ORDER, OTHER, EXIT, LEAVE_OUT))
    category = rows.page.lookup(found.category, other)
    category[rows.is_purchase & ((category == exit_row) | (category == leave_out))] = other
    account.drop(rows.keep, RowOutcome.NOT_A_PAGE, category == leave_out)
    ended = _form_sessions(events, rows, category == exit_row, timeout)
    _require_views(events, rows.keep)

    confirms = category == order
    sales = Sales.of(rows, confirms, events.labels("transaction"))
    rows.is_purchase[sales.repeats] = False
    account.drop(rows.keep, RowOutcome.SAME_TRANSACTION, ~rows.is_purchase & ~rows.is_view)
    session = rows.session
    kept = rows.timeline.sorted(np.flatnonzero(rows.keep), session.codes)
    orders = Journeys.of(rows, kept, category, found).orders(options.orders)
    if orders.warning:
        account.warn(orders.warning)
    category[confirms] = other
    category[kept[orders.is_order]] = order
    revenue = sales.revenue(category == order)
    account.leave_out(RowOutcome.SAME_ORDER, orders.merged.sum())
    kept = kept[~orders.merged]
    if options.collapse_reloads:
        moved = starts(session.codes[kept]) | starts(rows.address[kept]) | starts(category[kept])
        account.leave_out(RowOutcome.RELOAD, (~moved).sum())
        kept = kept[moved]

    kept, offsets = _by_start(kept, session, times)
    owners = session.codes[kept[offsets[:-1]]]
    times = None if times is None or events.times_are_starts else times[kept]
    unfinished, data_end = np.zeros(len(owners), bool), None
    if times is not None:
        pinned = options.data_end
        data_end = round(pinned.timestamp() * 1e6) if pinned else int(times.max())
        unfinished = (data_end - times[offsets[1:] - 1] <= timeout) & ~ended[owners]
    used = np.bincount(category[kept], minlength=len(found.names)) > 0
    paths = events.labels("path") if "path" in events.columns else rows.page
    sessions = Sessions(
        ids=pd.Index(session.values.take(owners).to_pandas(), dtype="str"),
        offsets=offsets,
        pages=(np.cumsum(used) - 1).astype(np.int16)[category[kept]],
        categories=tuple(name for name, is_used in zip(found.names, used, strict=True) if is_used),
        times=times,
        unfinished=unfinished,
        traits=pd.DataFrame(index=pd.RangeIndex(len(owners))),
        extras=pd.DataFrame(index=pd.RangeIndex(len(kept))),
        timezone=options.timezone,
        addresses=view_addresses(paths, kept, confirms | (category == order)),
        events=events_before(rows, kept, events, options.counted_events, timeout),
        revenue=None if revenue is None else revenue[owners],
    )
    per_view = ~rows.is_view[kept], rows.address[kept], rows.visitor.codes[kept]
    return Assembled(sessions, kept, *per_view, found, data_end, orders.source)


def _form_sessions(events: Events, rows: Rows, ends: np.ndarray, timeout: int) -> np.ndarray:
    """Give every kept row a session. Returns which sessions have one of the Exit rows `ends`."""
    times, timeline = events.times, rows.timeline
    if times is not None and not events.times_are_starts:
        times[ends & (times == NO_TIME) & (rows.session.codes >= 0)] = _LAST
        events.account.drop(rows.keep, RowOutcome.NO_TIME, times == NO_TIME)
        rows.is_signal &= times != NO_TIME
    # A shop's server sends orders under a device id of its own, which views no page.
    sent = np.flatnonzero(rows.is_purchase & (rows.session.codes < 0) & (rows.user.codes >= 0))
    if len(sent) and len(rows.visitor.values):
        browses = rows.visitor.lookup(rows.visitor.counts(rows.is_view) > 0, True)
        codes = rows.visitor.codes.copy()
        codes[sent[~browses[sent]]] = -1
        rows.visitor = Labels(codes, rows.visitor.values)
    rows.visitor = timeline.link_users(rows.visitor, rows.user, rows.keep | rows.is_signal)
    rows.session = timeline.split_visitors(rows.session, rows.visitor, rows.keep, ends, timeout)
    ended = rows.session.counts(rows.keep & ends) > 0
    events.account.drop(rows.keep, RowOutcome.EXIT_ROW, ends)
    return ended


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
