"""Files with one row a session, whose pages are a list in one cell."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ddhmm_core.data.arrays import as_text, matches
from ddhmm_core.data.formats.table import Batch, Table

ROW_NUMBER = "(row)"
"""The id of a session that has no other."""

_SEPARATORS = (r"""["']\s*,\s*["']""", r"[-=]*>+|→|»", r"\|", ";", ",")


def separator(sample: pa.Array) -> str | None:
    """The regular expression that divides these lists, if they are lists."""
    return next((pattern for pattern in _SEPARATORS if matches(sample, pattern).any()), None)


def lists_times(table: Table, column: str) -> bool:
    """Whether a column holds a time for each page, rather than the session's start."""
    return bool(matches(table.sample(column), r"^[\[{]|[>|;]|(:\d\d|\d{9}).*,\s*\d{4}").any())


def _split(text: pa.Array, pattern: str) -> pa.ListArray:
    bare = pc.replace_substring_regex(as_text(text), r"""^[\[{]\s*["']?|["']?\s*[\]}]$""", "")
    return pc.split_pattern_regex(pc.fill_null(bare, ""), pattern)


def one_row_a_page(table: Table, batch: Batch, pages: str, times: str | None) -> Batch:
    """The batch with a row for each listed page."""
    sample = table.sample(pages)
    # Spaces divide the pages only where the lists are plainly not names of several words.
    spaced = matches(sample, r"\s.*\s").any() or matches(sample, r"^/\S*\s+/").any()
    lists = _split(batch[pages], separator(sample) or (r"\s+" if spaced else ">"))
    lengths = lists.value_lengths().to_numpy()
    rows = np.repeat(np.arange(len(lists)), lengths)
    longer = {name: batch[name].take(rows) for name in batch if name not in (pages, times)}
    longer[pages] = lists.flatten()
    if times:
        listed = _split(batch[times], separator(table.sample(times)) or ">")
        position = np.arange(len(rows)) - lists.offsets.to_numpy()[rows]
        unequal = (listed.value_lengths().to_numpy() != lengths)[rows]
        found = pa.array(listed.offsets.to_numpy()[rows] + position, mask=unequal)
        longer[times] = listed.flatten().take(found)
    return longer
