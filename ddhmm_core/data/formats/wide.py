"""Files with a line a session and a cell a page, turned into a list of pages in one cell."""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from ddhmm_core.data.arrays import as_text, key
from ddhmm_core.data.formats.header import Header
from ddhmm_core.data.sessions import EXIT, STANDARD_CATEGORIES
from ddhmm_core.data.vendors.layout import USUAL_NAMES

_JOINER = " > "
_CATEGORIES = {key(name) for name in (*STANDARD_CATEGORIES, EXIT)}
_OWN_COLUMNS = {"pages", "times", *map(key, USUAL_NAMES["page"].split("|"))}
_MOST_LEADING = 6
_NUMBERED = re.compile(
    r"(?:(?P<pages>page|pageurl|pagepath|pageview|url|step|view|click|screen|site|seite)"
    r"|time|timestamp|ts)(?P<number>\d+)"
)


@dataclass(frozen=True)
class Ragged:
    """Lines of different lengths, each with some leading cells and then its pages."""

    separator: str
    leading: list[str]
    """The names of the cells before the pages."""
    first_row: int

    def table(self, block: bytes) -> pa.Table:
        count = len(self.leading)
        rows = [row for row in _rows(block.decode(), self.separator) if row]
        columns = [[row[at] if at < len(row) else "" for row in rows] for at in range(count)]
        columns.append([_JOINER.join(filter(None, row[count:])) for row in rows])
        return pa.table([pa.array(c, pa.string()) for c in columns], [*self.leading, "pages"])


def _rows(text: str, separator: str) -> Iterator[list[str]]:
    for line in io.StringIO(text):
        cells = next(csv.reader([line.strip(" \n")], delimiter=separator), [])
        cells = [page.strip() for cell in cells for page in cell.split(_JOINER)]
        while cells and not cells[-1]:
            cells.pop()
        yield cells


def find_ragged(lines: Sequence[str], separator: str, header: Header) -> Ragged | None:
    """How to read these first lines as sessions, if their later cells are all of one kind."""
    if len(header.names) == 1 and not header.known:
        separator = ">" if any(">" in line for line in lines) else " "
    if header.known and _JOINER in "".join(lines):  # The pages are a list in one cell already.
        return None
    rows = list(_rows("\n".join(lines), separator))
    first_row = header.first_row if header.known and not _has_pages(header.names) else 0
    body = [row for row in rows[first_row:] if row]
    lengths = {len(row) for row in body}
    longer = sum(len(row) > len(header.names) for row in body)
    if not body or (first_row and 4 * longer < len(body)):
        return None
    if len(lengths) < 2 and not {key(cell) for row in body for cell in row[-2:]} <= _CATEGORIES:
        return None
    count = next((at for at in range(_MOST_LEADING) if _starts_pages(body, at)), None)
    if count is None or max(lengths) < count + 2:
        return None
    if count and len({row[0] for row in body}) < len(body):
        return None
    if len(lengths) < 3 and not _has_pages([cell for row in body for cell in row[count:]]):
        return None
    top = body[0][count:]
    seen = {cell for row in body[1:] for cell in row}
    if not first_row and len(body[0]) == max(lengths) and not (_has_pages(top) or seen & set(top)):
        return None  # A header as wide as the rows: an ordinary table.
    given = header.names if first_row else []
    names = [*given, *[""] * count][:count] if given else ["session_id", *[""] * count][:count]
    return Ragged(separator, names, first_row)


def _has_pages(cells: Sequence[str]) -> bool:
    pages = sum(key(cell) in _CATEGORIES or cell.startswith(("/", "http")) for cell in cells)
    return 2 * pages > len(cells)


def _starts_pages(rows: list[list[str]], at: int) -> bool:
    """Whether a column holds pages, or mostly the values that later columns hold too."""
    cells = [row[at] for row in rows if len(row) > at]
    later = {cell for row in rows for cell in row[at + 1 :]}
    ids = at == 0 and len(set(cells)) == len(cells)
    return _has_pages(cells) or (not ids and 2 * sum(c in later for c in cells) > len(cells))


def _numbered(names: Sequence[str]) -> dict[str, dict[int, str]]:
    """The columns of `pages` and of `times`, by number. Those with `__` are Matomo's."""
    lists: dict[str, dict[int, str]] = defaultdict(dict)
    for name in names:
        if "__" not in name and (found := _NUMBERED.fullmatch(key(name))):
            lists["pages" if found["pages"] else "times"].setdefault(int(found["number"]), name)
    return lists


def has_numbered_pages(names: Sequence[str]) -> bool:
    return len(_numbered(names)["pages"]) >= 2 and not _OWN_COLUMNS & set(map(key, names))


def join_numbered(raw: pa.Table) -> pa.Table:
    """Columns such as `page_1, page_2` as one list `pages`, and `time_1, time_2` as `times`."""
    if not has_numbered_pages(raw.column_names):
        return raw
    for joined, numbered in _numbered(raw.column_names).items():
        names = [name for _, name in sorted(numbered.items())]
        cells = [pc.fill_null(as_text(raw[name].combine_chunks()), "") for name in names]
        text = pc.binary_join_element_wise(*cells, _JOINER)
        text = pc.replace_substring_regex(text, f"({_JOINER}(NA|NULL|null|nan)?)+$", "")
        raw = raw.drop_columns(names).append_column(joined, text)
    return raw
