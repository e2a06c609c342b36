"""What sessions carry beside their categories: addresses, and the events before each view."""

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ddhmm_core.data.addresses import stored_addresses
from ddhmm_core.data.labels import Labels, most_frequent, word_totals
from ddhmm_core.data.limits import MAX_EVENT_COUNT, MAX_EVENT_NAMES


def view_addresses(pages: Labels, rows: np.ndarray) -> pd.Categorical | None:
    """The addresses of `rows`, with sorted levels. None if no page is an address."""
    used = np.flatnonzero(pages.counts(rows))
    stored = stored_addresses(pages.values.take(used))
    levels = stored.drop_null().unique().sort()
    if not len(levels):
        return None
    level = np.full(len(pages.values) + 1, -1, np.int32)
    level[used] = pc.fill_null(pc.index_in(stored, levels), -1).to_numpy()
    names = pd.Index(levels.to_pandas(), dtype="str")
    return pd.Categorical.from_codes(level[pages.codes[rows]], names)


def following_views(
    owner: np.ndarray, moment: np.ndarray, views: np.ndarray, events: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each event, its owner's last view not after it and first view strictly after it.

    `views` and `events` are rows. The results are positions in `views`, or -1.
    """
    rows = np.concatenate([views, events])
    order = np.lexsort((moment[rows], owner[rows]))  # In a tie, views come first.
    is_view = order < len(views)
    seen = np.empty(len(events), np.int64)
    seen[order[~is_view] - len(views)] = np.cumsum(is_view)[~is_view]
    in_order = np.append(order[is_view], -1)
    before, after = (
        np.where(owner[views[found]] == owner[events], found, -1)
        for found in (in_order[seen - 1], in_order[seen])
    )
    return before, after


def event_counts(
    names: Labels, events: np.ndarray, views: np.ndarray, n_views: int, kept: tuple[str, ...] | None
) -> dict[str, np.ndarray]:
    """For each name, the events that count at each view. `views` has each event's, or -1.

    The names are `kept`, or else the most frequent.
    """
    name, views = names.codes[events[views >= 0]], views[views >= 0]
    words = names.values.to_pylist()
    if kept is None:
        totals = +word_totals(words, np.bincount(name, minlength=len(words)))
        kept = tuple(most_frequent(totals, MAX_EVENT_NAMES, ()))
    counts = {}
    for word in sorted(kept) if len(events) else ():
        own = views[name == words.index(word)] if word in words else views[:0]
        counts[word] = np.bincount(own, minlength=n_views).clip(max=MAX_EVENT_COUNT).astype(np.int8)
    return counts
