"""CSV and its relatives. Arrow reads clean blocks; Python's reader takes the untidy ones."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ddhmm_core.data import limits
from ddhmm_core.data.account import Account, RowOutcome
from ddhmm_core.data.formats.header import ROWS_SEARCHED, Header, find_header
from ddhmm_core.data.formats.wide import find_ragged, has_numbered_pages
from ddhmm_core.util.errors import InputError

_SEPARATORS = ",;\t|"
_LINES_IN_A_VALUE = 30
"""A quote that stays open over more lines that look like rows was not meant to open a value."""
_LONGEST_VALUE = 20_000
"""In lines of any kind, such as those of indented JSON."""
_KINDS = re.compile(r"(/|\w+://)|(\d+[-/.]\d+[-/.]\d)|(-?[\d.,]+$)|(\S*\d\S*$)|(.)")

csv.field_size_limit(max(csv.field_size_limit(), limits.MAX_LINE_BYTES))


def text_table(rows: Sequence[Sequence[str]], names: Sequence[str]) -> pa.Table:
    """Rows that are all as long as `names`."""
    columns = zip(*rows, strict=True) if rows else [()] * len(names)
    return pa.Table.from_arrays([pa.array(c, pa.string()) for c in columns], list(names))


def read_delimited(name: str, blocks: Iterator[bytes], account: Account) -> Iterator[pa.Table]:
    first = next(blocks)
    head = first.split(b"\n", ROWS_SEARCHED + 1)[: ROWS_SEARCHED + 1]
    lines = [line.decode() for line in head]
    separator, header = _dialect(lines)
    if len(header.names) > limits.MAX_COLUMNS:
        raise InputError(
            f"{name} has more than {limits.MAX_COLUMNS:,} columns. Export only those you need."
        )
    ragged = find_ragged(lines, separator, header)
    body = first[sum(len(line) + 1 for line in head[: (ragged or header).first_row]) :]
    if ragged:
        yield from map(ragged.table, chain([body], blocks))
    elif header.names:
        reader = _Reader(header.names, separator, account)
        yield from map(reader.parse, reader.whole_rows(chain([body], blocks)))


def read_escaped(names: list[str], blocks: Iterator[bytes], account: Account) -> Iterator[pa.Table]:
    """An Adobe data feed: no header and no quotes, and a backslash before tabs and line ends."""
    reader, rest = _Reader(names, "\t", account), b""
    for block in blocks:
        block = re.sub(rb"\\([\\\t\n])", lambda m: b"\\" if m[1] == b"\\" else b" ", rest + block)
        block, end, rest = block.replace(b'"', b"'").rpartition(b"\n")
        yield reader.parse(block + end)
    yield reader.parse(rest)


def _dialect(lines: list[str]) -> tuple[str, Header]:
    """The separator that gives known names, else that splits the most lines alike."""
    if hint := re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0]):
        lines = ["", *lines[1:]]
    tried = []
    for separator in hint[1] if hint and hint[1] in _SEPARATORS else _SEPARATORS:
        read = partial(csv.reader, delimiter=separator, skipinitialspace=True)
        rows = [next(read([line])) for line in lines]
        header = find_header(rows)
        width = len(header.names)
        alike = sum(len(row) == width for row in rows) if width > 1 else 0
        tried.append(((header.known, alike, width), separator, header))
    return max(tried, key=lambda attempt: attempt[0])[1:]


class _Reader:
    def __init__(self, names: list[str], separator: str, account: Account) -> None:
        self.names, self.separator, self.account = names, separator, account
        self._is_wide = has_numbered_pages(names)
        self._usual: list[int] = []
        """The kinds of cells in a whole row."""

    def whole_rows(self, blocks: Iterable[bytes]) -> Iterator[bytes]:
        """The same text in blocks that never end inside a value."""
        rest = b""
        for block, following in pairwise(chain(blocks, [None])):
            block = rest + (block or b"")
            cut = len(block) if following is None else self._last_row_end(block)
            rest = block[cut:]
            yield block[:cut]

    def _last_row_end(self, block: bytes) -> int:
        end, is_open = len(block), block.count(b'"') % 2
        for _ in range(_LONGEST_VALUE if is_open else _LINES_IN_A_VALUE):
            start = block.rfind(b"\n", 0, max(end - 1, 0)) + 1
            line = block[start:end]
            if is_open and line.count(b'"') % 2:
                return start
            if not is_open and (b'"' in line or self._is_full(line.decode())):
                return end
            end = start
        return len(block)

    def _is_full(self, line: str) -> bool:
        return line.count(self.separator) >= len(self.names) - 1

    def parse(self, block: bytes) -> pa.Table:
        body, end, last = block.rpartition(b"\n")
        if last.strip() and block.count(b'"') % 2 == 0 and last.count(b'"') % 2:
            body, end, last = block, b"\n", b""  # It closes a value of several lines.
        table = self._fast(body + end)
        if table is None:
            table = self._careful((body + end).decode())
        if last.strip():
            table = self._with_last_line(table, last.decode())
        headers = pc.equal(table.column(0), self.names[0])
        if any(self.names) and pc.any(headers).as_py():
            for column, name in islice(zip(table.columns, self.names, strict=True), 10):
                headers = pc.and_(headers, pc.equal(column, name))
            self.account.leave_out(RowOutcome.HEADER, pc.sum(headers).as_py())
            table = table.filter(pc.invert(headers))
        return table

    def _fast(self, block: bytes) -> pa.Table | None:
        if f'{self.separator} "'.encode() in block[:10_000]:
            return None
        numbered = [str(at) for at in range(len(self.names))]
        try:
            table = pyarrow.csv.read_csv(
                pa.py_buffer(block),
                pyarrow.csv.ReadOptions(
                    use_threads=False, block_size=len(block) + 1, column_names=numbered
                ),
                pyarrow.csv.ParseOptions(delimiter=self.separator),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(numbered, pa.string())),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) and not self._usual:
            self._usual = _kinds([column[0].as_py() for column in table.columns])
        return table.rename_columns(self.names) if len(table) == block.count(b"\n") else None

    def _records(self, lines: list[str]) -> Iterator[list[str] | None]:
        """Each record's fields, or None for a line whose quotes do not close."""
        at = 0
        while at < len(lines):
            if '"' not in lines[at]:
                yield lines[at][:-1].split(self.separator)
                at += 1
                continue
            ahead = self._ahead(lines, at)
            reader = csv.reader(ahead, delimiter=self.separator, skipinitialspace=True, strict=True)
            try:
                yield next(reader)
                at += reader.line_num
            except csv.Error:
                loose = csv.reader([lines[at]], delimiter=self.separator, skipinitialspace=True)
                yield None if lines[at].count('"') % 2 else next(loose)
                at += 1

    def _ahead(self, lines: list[str], start: int) -> Iterator[str]:
        """The lines that a record which begins at `start` may cover."""
        full = 0
        for at in range(start, min(start + _LONGEST_VALUE, len(lines))):
            full += self._is_full(lines[at])
            if full > _LINES_IN_A_VALUE:
                return
            yield lines[at]

    def _careful(self, text: str) -> pa.Table:
        width, rows = len(self.names), []
        left_out: Counter[str] = Counter()
        records = list(self._records(io.StringIO(text, newline="\n").readlines()))
        for row in records if self._is_wide else self._mended(records):
            if row is not None and not "".join(row).strip():
                left_out[RowOutcome.EMPTY] += 1
            elif row is None or self._is_scrap(row) or "".join(row[width:]).strip():
                left_out[RowOutcome.BROKEN] += 1
            else:  # Some programs leave off empty fields at the end, others add them.
                rows.append(row[:width] + [""] * (width - len(row)))
        self.account.left_out += left_out
        return text_table(rows, self.names)

    def _is_scrap(self, row: list[str]) -> bool:
        return 2 * len(row) <= len(self.names) and not self._is_wide

    def _mended(self, rows: list[list[str] | None]) -> Iterator[list[str] | None]:
        """The rows, with those joined again that a line break in an unquoted value has split."""
        width, at = len(self.names), 0
        self._usual = self._usual or _kinds(next((r for r in rows if r and len(r) == width), []))
        while at < len(rows):
            row = joined = rows[at]
            at = end = at + 1
            while joined and any(joined) and len(joined) < width and end < len(rows):
                piece = rows[end]
                if not piece or end - at >= _LINES_IN_A_VALUE or not self._goes_on(joined, piece):
                    break
                joined = [*joined[:-1], f"{joined[-1]} {piece[0]}".strip(), *piece[1:]]
                end += 1
            if joined and len(joined) == width:
                row, at = joined, end
            yield row

    def _goes_on(self, row: list[str], piece: list[str]) -> bool:
        """A row that only lacks its last cells fits the columns better where it stands."""
        here, there = (
            sum(a == b != 0 for a, b in zip(_kinds(piece), self._usual[start:], strict=False))
            for start in (0, len(row) - 1)
        )
        return there > here or (there == here and (self._is_scrap(row) or self._is_scrap(piece)))

    def _with_last_line(self, table: pa.Table, line: str) -> pa.Table:
        """Add a last line that has no line end, unless it was cut off."""
        row, width = next(self._records([line + "\n"])), len(self.names)
        while len(table) and width > 1 and table.column(width - 1).unique().to_pylist() == [""]:
            width -= 1  # Columns that are never filled may be left off.
        if row is None or len(row) < width or _is_cut(row[width - 1], table.column(width - 1)):
            self.account.leave_out(RowOutcome.CUT_OFF, 1)
            return table
        return pa.concat_tables([table, self._careful(line + "\n")])


def _kinds(cells: list[str]) -> list[int]:
    """For each cell: empty, an address, a date, a number, a code or other text."""
    return [(found.lastindex or 0) if (found := _KINDS.match(cell)) else 0 for cell in cells]


def _is_cut(value: str, earlier: pa.ChunkedArray) -> bool:
    """Whether a value is new to its column and looks like the start of the others."""
    seen = earlier.slice(max(len(earlier) - 10_000, 0)).unique().to_pylist()
    if len(earlier) < 3 or value in seen:
        return False
    lengths = np.array([len(other) for other in seen])
    if re.match(r"\d{4}", seen[0]) and lengths.min() >= 10:
        return len(value) < min(lengths.min(), 19) and np.ptp(np.minimum(lengths, 19)) == 0
    if not value:
        return len(earlier) >= 20
    return len(seen) <= 50 and any(
        other.startswith(value) and other[len(value) - 1 : len(value) + 1].isalpha()
        for other in seen
    )
