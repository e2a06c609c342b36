"""A table as CSV that a spreadsheet shows as it is. Arrow does the work, a block at a time."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ddhmm_core.util.parallel import cores

_FORMULA = r"^[=+\-@\t\r]"
_NUMBER = r"^[+-]?\d+(?:\.\d+)?$"
_SPECIAL = r'[",\r\n]'
BLOCK_ROWS = 100_000


def _joined(*parts: pa.Array | str, between: str = "", missing: str = "emit_null") -> pa.Array:
    texts = [
        pa.scalar(p, pa.large_string()) if isinstance(p, str) else p for p in (*parts, between)
    ]
    return pc.binary_join_element_wise(*texts, null_handling=missing)


def _safe(values: pd.Series | pd.Index) -> pa.Array:
    """Text, with an apostrophe before what a spreadsheet would run, and quoted where needed."""
    text = pa.array(values.astype("str"), pa.large_string())
    text = text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
    runs = pc.run_end_encode(text)  # A session's id stands in many rows in a row.
    text = runs.values
    matches = partial(pc.match_substring_regex, text)
    formula, special = pc.and_not(matches(_FORMULA), matches(_NUMBER)), matches(_SPECIAL)
    text = pc.if_else(formula, _joined("'", text), text)
    quoted = _joined('"', pc.replace_substring(text, '"', '""'), '"')
    text = pc.if_else(special, quoted, text)
    return pc.run_end_decode(pa.RunEndEncodedArray.from_arrays(runs.run_ends, text))


def _times(column: pd.Series) -> pa.Array:
    """ISO 8601 in the column's own zone, with its offset."""
    local = column.dt.tz_localize(None)
    text = pa.array(local).cast(pa.large_string())
    if column.dt.tz is None:
        return text
    ahead = (local - column.dt.tz_convert(None)).dt.total_seconds().fillna(0).astype(int)
    codes, offsets = pd.factorize(ahead)
    names = [
        f"{'-' if s < 0 else '+'}{abs(s) // 3600:02}:{abs(s) // 60 % 60:02}"
        + (f":{abs(s) % 60:02}" if s % 60 else "")
        for s in offsets
    ]
    return _joined(text, pa.array(names, pa.large_string()).take(codes))


def _chances(column: pd.Series) -> pa.Array:
    """Numbers from 0 to 1 with 14 decimals. Arrow writes integers much faster than floats."""
    scaled = pa.array(np.rint(column.to_numpy(np.float64) * 1e14), from_pandas=True)
    digits = pc.ascii_lpad(scaled.cast(pa.int64(), safe=False).cast(pa.large_string()), 15, "0")
    return pc.binary_replace_slice(digits, 1, 1, ".")


def _cells(column: pd.Series, chances: bool) -> pa.Array:
    if chances and column.dtype.kind == "f":
        return _chances(column)
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = column.cat.codes.to_numpy()
        return _safe(column.cat.categories).take(pa.array(codes, mask=codes < 0))
    if column.dtype.kind == "M":
        return _times(column)
    if column.dtype.kind in "iuf":
        return pa.array(column, from_pandas=True).cast(pa.large_string())
    return _safe(column)


def _lines(block: pd.DataFrame, chances: bool) -> memoryview:
    cells = [_cells(column, chances) for _, column in block.items()]
    cells[-1] = _joined(cells[-1], "\n", missing="replace")
    lines = _joined(*cells, between=",", missing="replace")
    if len(cells) == 1:  # Readers skip an empty line.
        lines = pc.replace_substring_regex(lines, "^\n$", '""\n')
    _, offsets, data = lines.buffers()
    return memoryview(data)[: np.frombuffer(offsets, np.int64)[len(lines)]]


def _coarsened(column: pd.Series) -> pd.Series:
    """Times without the decimals that none of them uses."""
    for unit in ("s", "ms", "us"):
        if ((coarse := column.dt.as_unit(unit)) == column).sum() == column.count():
            return coarse
    return column


def _header(table: pd.DataFrame) -> bytes:
    return (",".join(_safe(table.columns.map(str)).to_pylist()) + "\n").encode()


def csv_of_parts(
    make: Callable[[int], pd.DataFrame], count: int, *, chances: bool = False
) -> Iterator[bytes | memoryview]:
    """The header, then the rows, of the tables `make(0)` to `make(count - 1)`, in UTF-8.

    Threads work a few parts ahead, so the whole table need never be in memory. `chances` says
    that every float is from 0 to 1.
    """

    def text(part: int) -> list[bytes | memoryview]:
        table = make(part)
        return [_header(table) if part == 0 else b"", _lines(table, chances) if table.size else b""]

    with ThreadPoolExecutor(cores()) as threads:
        waiting: deque[Future[list[bytes | memoryview]]] = deque()
        for part in range(count):
            waiting.append(threads.submit(text, part))
            if len(waiting) > cores():
                yield from filter(None, waiting.popleft().result())
        for future in waiting:
            yield from filter(None, future.result())


def csv_blocks(table: pd.DataFrame, *, chances: bool = False) -> Iterator[bytes | memoryview]:
    """The header, then the rows. Numbers keep every digit, unless they are `chances`."""
    table = table.copy(deep=False)
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind == "M":
            table.isetitem(position, _coarsened(table.iloc[:, position]).array)
    count = max(-(-len(table) // BLOCK_ROWS), 1)
    return csv_of_parts(
        lambda part: table.iloc[part * BLOCK_ROWS :].head(BLOCK_ROWS), count, chances=chances
    )
