"""Putting events into sessions and into order."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ddhmm_core.data.labels import Labels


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

    def link_users(self, visitor: Labels, user: Labels, keep: np.ndarray) -> Labels:
        """Give rows that have only a user id to the device on which that user was last seen."""
        if not (keep & (visitor.codes < 0) & (user.codes >= 0)).any():
            return visitor
        rows = self.sorted(np.flatnonzero(keep & (user.codes >= 0)), user.codes)
        users, devices = user.codes[rows], visitor.codes[rows]
        linked = len(visitor.values) + users
        following = (len(rows) - 1 - latest(devices[::-1] >= 0))[::-1]
        for source in (following, latest(devices >= 0)):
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
        keyed = latest(keys >= 0)
        inside = keyed >= latest(fresh)
        opens = fresh & ~inside
        codes = session.codes.copy()
        codes[rows] = np.where(inside, keys[keyed], len(session.values) + np.cumsum(opens) - 1)
        owners = visitors[opens]
        number = pa.array(np.arange(len(owners)) - latest(starts(owners)) + 1).cast(pa.string())
        ids = pc.binary_join_element_wise(visitor.values.take(owners), number, "#")
        return Labels(codes, _concat_ids(session.values, ids))


def starts(owner: np.ndarray) -> np.ndarray:
    """Where a run of equal values begins."""
    first = np.ones(len(owner), bool)
    first[1:] = owner[1:] != owner[:-1]
    return first


def latest(flags: np.ndarray) -> np.ndarray:
    """The last position at or before each one where `flags` is set, or -1."""
    return np.maximum.accumulate(np.where(flags, np.arange(len(flags)), -1))


def _concat_ids(ids: pa.Array, others: pa.Array) -> pa.Array:
    """Both lists of ids as one, with the second marked if it would clash with the first."""
    while pc.any(pc.is_in(others, ids)).as_py():
        others = pc.binary_join_element_wise("~", others, "")
    return pa.concat_arrays([ids, others])
