"""A table as CSV that a spreadsheet shows as it is. Arrow does the work, a block at a time."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ddhmm_core.parallel import cores, on_all_cores

_FORMULA = r"^[=+\-@\t\r]"
_NUMBER = r"^[+-]?\d+(?:\.\d+)?$"
_SPECIAL = r'[",\r\n]'
_BLOCK_ROWS = 100_000


def _joined(*parts: pa.Array | str, between: str = "", missing: str = "emit_null") -> pa.Array:
    texts = [
        pa.scalar(p, pa.large_string()) if isinstance(p, str) else p for p in (*parts, between)
    ]
    return pc.binary_join_element_wise(*texts, null_handling=missing)


def _matches(text: pa.Array, pattern: str) -> pa.Array:
    return pc.match_substring_regex(text, pattern)


def _safe(values: pd.Series | pd.Index) -> pa.Array:
    """Text, with an apostrophe before what a spreadsheet would run, and quoted where needed."""
    text = pa.array(values.astype("str"), pa.large_string())
    text = text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
    runs = pc.run_end_encode(text)  # A session's id stands in many rows in a row.
    text = runs.values
    formula = pc.and_not(_matches(text, _FORMULA), _matches(text, _NUMBER))
    text = pc.if_else(formula, _joined("'", text), text)
    quoted = _joined('"', pc.replace_substring(text, '"', '""'), '"')
    text = pc.if_else(_matches(text, _SPECIAL), quoted, text)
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


def _cells(column: pd.Series) -> pa.Array:
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = column.cat.codes.to_numpy()
        return _safe(column.cat.categories).take(pa.array(codes, mask=codes < 0))
    if column.dtype.kind == "M":
        return _times(column)
    if column.dtype.kind in "iuf":
        return pa.array(column, from_pandas=True).cast(pa.large_string())
    return _safe(column)


def _lines(table: pd.DataFrame, first: int) -> memoryview:
    block = table.iloc[first : first + _BLOCK_ROWS]
    cells = [_cells(column) for _, column in block.items()]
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


def csv_blocks(table: pd.DataFrame) -> Iterator[bytes | memoryview]:
    """The header, then the rows, in UTF-8. Numbers keep every digit; what is missing is empty."""
    yield (",".join(_safe(table.columns.map(str)).to_pylist()) + "\n").encode()
    table = table.copy(deep=False)
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind == "M":
            table.isetitem(position, _coarsened(table.iloc[:, position]).array)
    firsts = range(0, len(table) if table.size else 0, _BLOCK_ROWS)
    for at in range(0, len(firsts), cores()):
        yield from on_all_cores(partial(_lines, table), firsts[at : at + cores()])
