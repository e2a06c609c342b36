"""Splitting JSON of any arrangement into batches of unparsed records."""

import json
import re
from collections.abc import Iterator
from itertools import chain, pairwise
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ddhmm_core.data import limits
from ddhmm_core.data.account import Account, RowOutcome
from ddhmm_core.data.arrays import matches
from ddhmm_core.data.formats.matomo import is_flat_visit
from ddhmm_core.data.formats.nested import RECORD, is_json_object, load_json
from ddhmm_core.data.formats.parameters import is_parameter_row
from ddhmm_core.util.errors import InputError

_START = re.compile(rb'\s*(?://[^\n]*\n\s*)*(?=\{\s*["}]|\[\s*(?:\{|\]\s*$))')
_BETWEEN = re.compile(r"[\s,\[\]]*")
_WRAPPERS = ("data", "results", "rows", "records", "events", "result", "items")


def is_json(block: bytes) -> bool:
    return bool(_START.match(block))


def read_records(name: str, blocks: Iterator[bytes], account: Account) -> Iterator[pa.Table]:
    first = _START.sub(b"", next(blocks), count=1)
    lines = [line for line in first.split(b"\n", 20)[:20] if line.strip()]
    whole = sum(line.startswith(b"{") and line.rstrip(b" ,").endswith(b"}") for line in lines)
    by_line = len(lines) > 1 and 2 * whole >= len(lines) and first.startswith(b"{")
    blocks = chain([first], blocks)
    batches = _lines(blocks, account) if by_line else _values(name, blocks, account)
    head = next((batch for batch in batches if len(batch)), pa.array([], pa.string()))
    names = list(load_json(head[0].as_py()) or {}) if len(head) else []
    if is_parameter_row(names) or is_flat_visit(names):
        yield _as_columns(chain([head], batches))
    else:
        yield from (pa.table({RECORD: records}) for records in chain([head], batches))


def _as_columns(batches: Iterator[pa.Array]) -> pa.Table:
    """Records as one table of text, for the shapes that are folded by their columns' names."""
    tables = []
    for batch in filter(len, batches):
        rows = [load_json(record) or {} for record in batch.to_pylist()]
        names = dict.fromkeys(name for row in rows for name in row)
        tables.append(
            pa.table({n: pa.array([_cell(r.get(n)) for r in rows], "string") for n in names})
        )
    return pa.concat_tables(tables, promote_options="default")


def _cell(value: Any) -> str | None:
    return value if value is None or isinstance(value, str) else json.dumps(value)


def _lines(blocks: Iterator[bytes], account: Account) -> Iterator[pa.Array]:
    for block in blocks:
        text = pa.array([block.removesuffix(b"\n")], pa.binary()).cast(pa.string())
        lines = pc.utf8_trim(pc.split_pattern(text, "\n").flatten(), " \t,")
        valid, empty = is_json_object(lines), matches(lines, "^$")
        cut_off = not (block.endswith(b"\n") or valid[-1] or empty[-1])
        account.leave_out(RowOutcome.EMPTY, empty.sum())
        account.leave_out(RowOutcome.CUT_OFF, cut_off)
        account.leave_out(RowOutcome.BROKEN, (~valid & ~empty).sum() - cut_off)
        yield lines.filter(valid)


def _values(name: str, blocks: Iterator[bytes], account: Account) -> Iterator[pa.Array]:
    """The objects of an array, or of a stream in which each covers several lines."""
    decoder, text, found = json.JSONDecoder(parse_int=str, parse_float=str), "", 0
    for block, following in pairwise(chain(blocks, [b""])):
        text, at, records = text + block.decode(), 0, []
        while (at := _BETWEEN.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            try:
                value, end = decoder.raw_decode(text, at)
            except json.JSONDecodeError:
                break
            if isinstance(value, dict):
                records.append(text[at:end])
            else:
                account.leave_out(RowOutcome.BROKEN, 1)
            at = end
        text = text[at:]
        if not following and not found and len(records) == 1:
            records = _unwrapped(records[0])
        found += len(records)
        if len(text) > limits.MAX_JSON_VALUE_BYTES:
            raise InputError(
                f"{name} is damaged, or has a JSON value of more than "
                f"{limits.MAX_JSON_VALUE_BYTES // limits.MB} MB. Export it as JSON lines."
            )
        yield pa.array(records, pa.string())
    if text and (not found or text.rstrip().endswith("]")):
        raise InputError(
            f"{name} is not valid JSON after record {found:,}. Export it again, best as JSON lines."
        )
    account.leave_out(RowOutcome.CUT_OFF, bool(text))


def _unwrapped(record: str) -> list[str]:
    """The records inside a file's only object: a list of them, or a list for each column."""
    whole = load_json(record) or {}
    lists = {k: v for k, v in whole.items() if v and isinstance(v, list)}
    tables = [name for name, items in lists.items() if isinstance(items[0], dict)]
    columns = [list(v.values()) if isinstance(v, dict) else v for v in whole.values()]
    rows: list[Any]
    if wrapper := next((name for name in _WRAPPERS if name in tables), None):
        rows = [row for row in whole[wrapper] if isinstance(row, dict)]
    elif len(tables) == len(whole) == 1:
        rows = [row for row in whole[tables[0]] if isinstance(row, dict)]
    elif {"columns", "data"} <= set(lists) and all(isinstance(r, list) for r in whole["data"]):
        rows = [dict(zip(map(str, whole["columns"]), r, strict=False)) for r in whole["data"]]
    elif columns and all(isinstance(c, list) and len(c) == len(columns[0]) for c in columns):
        rows = [dict(zip(whole, row, strict=True)) for row in zip(*columns, strict=True)]
    else:
        return [record]
    return [json.dumps(row) for row in rows]
