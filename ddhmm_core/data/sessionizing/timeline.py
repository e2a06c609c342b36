"""Putting events into sessions and into order, and merging those that are one view."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ddhmm_core.data.labels import Labels
from ddhmm_core.data.times import MINUTE


@dataclass(frozen=True)
class Timeline:
    """What orders the events: time, then the export's sequence columns, then the file."""

    times: np.ndarray | None
    sequence: list[np.ndarray]

    def sorted(self, rows: np.ndarray, owner: np.ndarray) -> np.ndarray:
        """`rows`, which must ascend, grouped by `owner` and in order within each."""
        keys = [*reversed(self.sequence), *([] if self.times is None else [self.times]), owner]
        keys = [key[rows] for key in keys]
        in_order = np.ones(max(len(rows) - 1, 0), bool)
        for key in keys:
            in_order = (key[:-1] < key[1:]) | ((key[:-1] == key[1:]) & in_order)
        return rows if in_order.all() else rows[np.lexsort(keys)]

    def moments(self, n_rows: int) -> np.ndarray:
        """What decides whether one row came strictly before another."""
        if self.times is not None:
            return self.times
        return self.sequence[0] if self.sequence else np.arange(n_rows)

    def repeated_events(self, event: np.ndarray, keep: np.ndarray) -> np.ndarray:
        """Rows whose event id an earlier row has too."""
        rows = self.sorted(np.flatnonzero(keep & (event != 0)), event)
        repeated = np.zeros(len(keep), bool)
        repeated[rows[~starts(event[rows])]] = True
        return repeated

    def link_users(self, visitor: Labels, user: Labels, keep: np.ndarray) -> Labels:
        """Give rows that have only a user id to the device on which that user was last seen."""
        if not (keep & (visitor.codes < 0) & (user.codes >= 0)).any():
            return visitor
        rows = self.sorted(np.flatnonzero(keep & (user.codes >= 0)), user.codes)
        users, devices = user.codes[rows], visitor.codes[rows]
        linked = len(visitor.values) + users
        following = (len(rows) - 1 - _latest(devices[::-1] >= 0))[::-1]
        for source in (following, _latest(devices >= 0)):
            source = source.clip(0, len(rows) - 1)
            same_user = (users[source] == users) & (devices[source] >= 0)
            linked = np.where(same_user, devices[source], linked)
        codes = visitor.codes.copy()
        codes[rows] = linked
        return Labels(codes, _concat_ids(visitor.values, user.values))

    def split_visitors(
        self, session: Labels, visitor: Labels, keep: np.ndarray, ends: np.ndarray, timeout: int
    ) -> Labels:
        """Give rows with no session id their visitor's current session, or else a new one."""
        if not (keep & (session.codes < 0)).any():
            return session
        rows = self.sorted(np.flatnonzero(keep & (visitor.codes >= 0)), visitor.codes)
        visitors, keys = visitor.codes[rows], session.codes[rows]
        fresh = starts(visitors)
        fresh[1:] |= ends[rows[:-1]]
        if self.times is not None:
            fresh[1:] |= np.diff(self.times[rows]) > timeout
        keyed = _latest(keys >= 0)
        inside = keyed >= _latest(fresh)
        opens = fresh & ~inside
        codes = session.codes.copy()
        codes[rows] = np.where(inside, keys[keyed], len(session.values) + np.cumsum(opens) - 1)
        owners = visitors[opens]
        number = pa.array(np.arange(len(owners)) - _latest(starts(owners)) + 1).cast(pa.string())
        ids = pc.binary_join_element_wise(visitor.values.take(owners), number, "#")
        return Labels(codes, _concat_ids(session.values, ids))


def starts(owner: np.ndarray) -> np.ndarray:
    """Where a run of equal values begins."""
    first = np.ones(len(owner), bool)
    first[1:] = owner[1:] != owner[:-1]
    return first


def _latest(flags: np.ndarray) -> np.ndarray:
    """The last position at or before each one where `flags` is set, or -1."""
    return np.maximum.accumulate(np.where(flags, np.arange(len(flags)), -1))


def _concat_ids(ids: pa.Array, others: pa.Array) -> pa.Array:
    """Both lists of ids as one, with the second marked if it would clash with the first."""
    while pc.any(pc.is_in(others, ids)).as_py():
        others = pc.binary_join_element_wise("~", others, "")
    return pa.concat_arrays([ids, others])


def confirmation_pages(
    owner: np.ndarray, page: np.ndarray, times: np.ndarray, is_event: np.ndarray
) -> np.ndarray:
    """In sorted rows, the views next to a purchase event at the same address."""
    together = (owner[1:] == owner[:-1]) & (page[1:] == page[:-1]) & (np.diff(times) <= MINUTE)
    found = np.zeros(len(owner), bool)
    found[:-1] = together & is_event[1:]
    found[1:] |= together & is_event[:-1]
    return found & ~is_event


def same_orders(
    owner: np.ndarray, times: np.ndarray | None, is_event: np.ndarray, is_order_page: np.ndarray
) -> np.ndarray:
    """In sorted rows, those that count a purchase twice, such as its event and its page."""
    drop = np.zeros(len(owner), bool)
    events, pages = np.flatnonzero(is_event), np.flatnonzero(is_order_page)
    # An order of several items is often several rows.
    again = (np.diff(events) == 1) & ~starts(owner[events])[1:]
    if times is not None:
        again &= np.diff(times[events]) == 0
    drop[events[1:][again]] = True
    events = events[~drop[events]]

    def numbered(rows: np.ndarray) -> np.ndarray:
        rank = np.arange(len(rows)) - _latest(starts(owner[rows]))
        return owner[rows].astype(np.int64) * len(owner) + rank

    # A session's first event goes with its first confirmation page, and so on.
    _, i, j = np.intersect1d(numbered(events), numbered(pages), True, return_indices=True)
    event, page = events[i], pages[j]
    others = np.cumsum(~is_event & ~is_order_page) if len(event) else np.zeros(0, int)
    # The purchase keeps its place.
    drop[np.where(others[page] > others[event], page, event)] = True
    return drop
