"""Rows that were delivered twice."""

import numpy as np
import pandas as pd

from ddhmm_core.data.events.collect import Events
from ddhmm_core.data.sessionizing.rows import Rows
from ddhmm_core.data.times import MINUTE, SECOND


def _fingerprints(columns: list[np.ndarray]) -> np.ndarray:
    mixed = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        mixed = pd.util.hash_array(mixed ^ pd.util.hash_array(column))
    return mixed


def _shared(fingerprints: np.ndarray) -> np.ndarray:
    """The positions whose fingerprint another has too."""
    ordered = np.sort(fingerprints)
    twice = ordered[1:][ordered[1:] == ordered[:-1]]
    return np.flatnonzero(pd.Series(fingerprints).isin(twice))


def copies(rows: Rows, events: Events) -> np.ndarray:
    """Which rows repeat an event id, or a row of an earlier file."""
    repeated = np.zeros(events.n_rows, bool)
    if "event" in events.columns:
        repeated[_repeated_ids(rows, events.numbers("event", 0))] = True
    source = events.numbers("source", 0)
    if len(source) and source.min() < source.max():
        repeated[_overlaps(rows, source, ~repeated)] = True
    return repeated


def _repeated_ids(rows: Rows, event: np.ndarray) -> np.ndarray:
    """The later rows with one id, session and visitor. A copy with the order's value stays."""
    keys = _fingerprints([event, rows.session.codes, rows.visitor.codes])
    shared = _shared(keys)
    shared = rows.timeline.sorted(shared[event[shared] != 0], np.isnan(rows.value))
    return shared[pd.Series(keys[shared]).duplicated()]


def _overlaps(rows: Rows, source: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The rows that an earlier source, such as a file, holds as well.

    Equal rows within one source stay, and so do all rows if the times are too coarse to tell.
    """
    times = rows.timeline.times
    if times is None or not (times % MINUTE).any():
        return np.empty(0, int)
    who = [rows.session.codes, np.where(rows.visitor.codes < 0, ~rows.user.codes, 0)]
    what = [rows.is_purchase, rows.address, rows.name.codes]
    steps = [np.where(times % SECOND, 0, column) for column in rows.timeline.sequence]
    keys = _fingerprints([times, rows.visitor.codes, *who, *what, *steps])
    shared = _shared(keys)
    shared = shared[kept[shared]]
    twins = pd.DataFrame({"key": keys[shared], "source": source[shared]})
    twins["rank"] = twins.groupby(["key", "source"]).cumcount()
    return shared[twins.duplicated(["key", "rank"])]
