"""GA4 tables with a row for each parameter of an event, folded back into a row an event."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ddhmm_core.data.account import Account, RowOutcome
from ddhmm_core.data.arrays import as_text, hashes, key, matches, present

_OWNER = r"(event)?(params?|parameters?|ep|p)?"
_KEY = re.compile(rf"{_OWNER}key|(event)?(params?|parameters?)name")
_VALUE = re.compile(rf"{_OWNER}(value)?((string|int|float|double)(value)?|value)")
_IDENTITY = re.compile(r"pseudo|clientid|timestamp|eventtime|eventname|batch|bundle")
_USUAL_KEYS = r"^(page_(location|title|referrer)|ga_session_(id|number)|batch_\w+|engaged_\w+)$"
_RECORD_OF_SLOTS = r"""(?s)^\{.*?_value["']\s*:\s*(?:"([^"]*)"|'([^']*)'|(-?[\d.]+)).*"""
_EVENTS_IN_A_BATCH = 65_536


def _parts(names: Sequence[str]) -> list[list[str]]:
    """The columns of a parameter's key, of its value, and those that tell events apart."""
    tests = (_KEY.fullmatch, _VALUE.fullmatch, _IDENTITY.search)
    return [[name for name in names if test(key(name))] for test in tests]


def is_parameter_row(names: Sequence[str]) -> bool:
    keys, _, identity = _parts(names)
    return bool(keys) and any(re.search("pseudo|clientid", key(name)) for name in identity)


def fold_parameters(batches: Iterator[pa.Table], account: Account) -> Iterator[pa.Table]:
    """Other tables pass through. One of parameters is held in memory, as its rows may be apart."""
    first = next(batches, None)
    if first is None:
        return
    keys, values, identity = _parts(first.column_names)
    if not (
        values
        and is_parameter_row(first.column_names)
        and matches(_text(first, keys[0]), _USUAL_KEYS).any()
    ):
        yield from chain([first], batches)
        return
    table = pa.concat_tables(chain([first], batches))
    names = _text(table, keys[0])
    event = _events([_text(table, name) for name in identity], names)
    order = np.argsort(event, kind="stable")
    offsets = np.concatenate([[0], np.bincount(event).cumsum()])
    account.leave_out(RowOutcome.PARAMETER, len(table) - len(offsets) + 1)
    for start in range(0, len(offsets) - 1, _EVENTS_IN_A_BATCH):
        ends = offsets[start : start + _EVENTS_IN_A_BATCH + 1]
        rows, ends = table.take(order[ends[0] : ends[-1]]), ends - ends[0]
        value = pc.coalesce(*(_filled(_text(rows, name)) for name in values))
        items = pa.StructArray.from_arrays([_text(rows, keys[0]), value], ["key", "value"])
        events = rows.drop_columns([keys[0], *values]).take(ends[:-1])
        yield events.append_column("event_params", pa.ListArray.from_arrays(ends, items))


def _text(table: pa.Table, name: str) -> pa.Array:
    return as_text(table[name].combine_chunks())


def _filled(slot: pa.Array) -> pa.Array:
    """Without the ways of writing an unused slot, and with whole numbers as such."""
    slot = pc.replace_substring_regex(slot, _RECORD_OF_SLOTS, r"\1\2\3")
    whole = pc.replace_substring_regex(slot, r"^(\d+)\.0$", r"\1")
    return pc.if_else(matches(slot, r"^(null|none|nan|na|\\N)$"), None, whole)


def _events(identity: list[pa.Array], names: pa.Array) -> np.ndarray:
    """Each row's event, numbered from 0 in the file's order."""
    # BigQuery's console leaves the event's own columns blank after its first row.
    named = np.any([present(column) for column in identity], axis=0)
    head = np.maximum.accumulate(np.where(named, np.arange(len(named)), 0))
    rows = pd.DataFrame({at: hashes(column)[head] for at, column in enumerate(identity)})
    same = rows.groupby(list(rows), sort=False).ngroup()
    # Events sent together share their time, so a parameter's second value is a second event's.
    turn = same.groupby([same, hashes(names)]).cumcount().where(present(names), 0)
    return same.groupby([same, turn], sort=False).ngroup().to_numpy()
