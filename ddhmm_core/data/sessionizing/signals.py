"""What sessions carry beside their categories: addresses, and the events before each view."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ddhmm_core.data.addresses import stored_addresses, without_numbers
from ddhmm_core.data.events.collect import Events
from ddhmm_core.data.labels import Labels, most_frequent, word_totals
from ddhmm_core.data.limits import MAX_EVENT_COUNT, MAX_EVENT_NAMES
from ddhmm_core.data.sessionizing.rows import Rows


def view_addresses(pages: Labels, rows: np.ndarray, confirms: np.ndarray) -> pd.Categorical | None:
    """The addresses of `rows`, with sorted levels. None if no page is an address.

    `confirms` marks the rows that are an order or its confirmation page.
    """
    stored, code = stored_addresses(pages.values), pages.codes[rows]
    special = np.flatnonzero(confirms[rows] & (code >= 0))
    names = pa.concat_arrays([stored, without_numbers(stored.take(code[special]))])
    code[special] = len(stored) + np.arange(len(special))
    levels = names.filter(np.bincount(code + 1, minlength=len(names) + 1)[1:] > 0)
    levels = levels.drop_null().unique().sort()
    if not len(levels):
        return None
    level = np.append(pc.fill_null(pc.index_in(names, levels), -1).to_numpy(), -1)
    return pd.Categorical.from_codes(level[code], pd.Index(levels.to_pandas(), dtype="str"))


def _neighbours(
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


def _counting_views(rows: Rows, views: np.ndarray, signals: np.ndarray, timeout: int) -> np.ndarray:
    """For each of `signals`, the position in `views` at which it counts, or -1."""
    session, moment = rows.session.codes, rows.timeline.moments(len(rows.keep))
    keyed, found = session[signals] >= 0, np.empty(len(signals), np.int64)
    if keyed.any():
        found[keyed] = _neighbours(session, moment, views, signals[keyed])[1]
    if len(loose := signals[~keyed]):  # They belong to the session that their visitor is in.
        before, after = _neighbours(rows.visitor.codes, moment, views, loose)
        inside = (before >= 0) & (session[views[before]] == session[views[after]])
        opening = (before < 0) | (moment[loose] - moment[views[before]] > timeout)
        opening &= moment[views[after]] - moment[loose] <= timeout
        found[~keyed] = np.where(inside | opening, after, -1)
    return found


def events_before(
    rows: Rows, views: np.ndarray, events: Events, names: tuple[str, ...] | None, timeout: int
) -> pd.DataFrame:
    """`Sessions.events`, from rows of events and from the plain format's columns of counts.

    Without `names`, the most frequent events are counted.
    """
    given = {n.partition(":")[2]: events.numbers(n, 0)[views] for n in events.named("count:")}
    signals = np.flatnonzero(rows.is_signal)
    if not (given or len(signals)):
        return pd.DataFrame()
    at = _counting_views(rows, views, signals, timeout)
    signals, at, words = signals[at >= 0], at[at >= 0], rows.name.values.to_pylist()
    if names is None:
        totals = +word_totals(words, rows.name.counts(signals))
        totals.update({name: int(counts.sum()) for name, counts in given.items()})
        names = tuple(most_frequent(totals, MAX_EVENT_NAMES, ()))
    table, code = {}, rows.name.codes[signals]
    for name in sorted(names):
        own = at[code == words.index(name)] if name in words else at[:0]
        counts = np.bincount(own, minlength=len(views)) + given.get(name, 0)
        table[name] = counts.clip(max=MAX_EVENT_COUNT).astype(np.int8)
    return pd.DataFrame(table)
