"""Finding the row of column names below titles and notes."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ddhmm_core.data.arrays import key
from ddhmm_core.data.vendors.registry import KNOWN_NAMES
from ddhmm_core.data.vendors.snowplow import SNOWPLOW_FIELDS

ROWS_SEARCHED = 100
_DATA = re.compile(r"^\d{1,4}[-/.]\d\d?[-/.]\d\d|^\d{9,}|^/|://")


@dataclass(frozen=True)
class Header:
    names: list[str]
    first_row: int
    """Where the data starts."""
    known: int
    """How many of the names are those of clickstream columns."""


def find_header(rows: Sequence[Sequence[str]]) -> Header:
    """The row with the most known names, else the first full row; or made-up names."""
    rows = rows[:ROWS_SEARCHED]
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    if not any(filled):
        return Header([], len(rows), 0)
    sizes = Counter(count for count in filled if count)
    usual = max(sizes, key=lambda count: (sizes[count], count))
    top = next(at for at, count in enumerate(filled) if count >= usual)
    known = [
        0 if 2 * count <= usual or _is_data(row) else len({key(c) for c in row} & KNOWN_NAMES)
        for row, count in zip(rows, filled, strict=True)
    ]
    best = known.index(max(known))
    if known[best] >= 2 or (known[best] and filled[best] >= usual and best <= top + 1):
        return Header(_names(rows, best), best + 1, known[best])
    if top and _is_short_header(rows[top - 1], rows[top]):
        return Header(_names(rows, top - 1), top, 0)
    if not _is_data(rows[top]):
        return Header(list(rows[top]), top + 1, 0)
    width = len(rows[top])
    if width == len(SNOWPLOW_FIELDS):
        return Header(list(SNOWPLOW_FIELDS), 0, width)
    top = next(at for at, row in enumerate(rows) if _is_data(row) and len(row) == width)
    return Header([""] * width, top, 0)


def _is_short_header(row: Sequence[str], below: Sequence[str]) -> bool:
    """Whether `row` names the columns but for an index, as pandas and R write them."""
    named = sum(bool(cell.strip()) for cell in row)
    has_gap = len(row) == len(below) - 1 or (len(row) == len(below) and not row[0].strip())
    is_full = not _is_data(below) and not below[0].strip().isdigit()  # Then `below` is the header.
    return has_gap and 2 * named > len(below) and not _is_data(row) and not is_full


def _names(rows: Sequence[Sequence[str]], at: int) -> list[str]:
    """The names in a row. R leaves out the cell above its row names."""
    below = [row for row in rows[at + 1 : at + 20] if row]
    shifted = below and all(len(row) == len(rows[at]) + 1 and row[-1].strip() for row in below)
    numbered = all(row[0].strip().isdigit() for row in below)
    distinct = len({row[0] for row in below}) == len(below) > 1
    return ["", *rows[at]] if shifted and numbered and distinct else list(rows[at])


def _is_data(row: Sequence[str]) -> bool:
    return any(_DATA.search(cell.strip()) for cell in row)
