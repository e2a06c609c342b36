"""Fields inside structs, key-value lists and JSON text: finding them and taking them out."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import Enum
from functools import cache
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ddhmm_core.data import limits
from ddhmm_core.data.arrays import as_text, key, mask, matches

RECORD = "(record)"
"""The name of the one column of a JSON file."""

_LISTS_OF_EVENTS = {"actiondetails", "events", "hits", "pages", "pageviews", "views", "actions"}
_VALUE_SLOTS = ("string_value", "int_value", "double_value", "float_value")
_NESTED = re.compile(r"(\[\s*)?\{")
_PRINTED = r"^\[?\{'"
"""The start of a value as Python or DuckDB prints it, rather than as JSON."""
_TOKEN = re.compile(
    r"""(?P<quote>['"])(?P<text>(?:\\.|(?!(?P=quote))[^\\])*)(?P=quote)|(?P<gap>\}\s+\{)"""
    r"|(?P<array>array\(|,\s*dtype=\w+\)|\))|(?P<word>[^\s,:\[\]{}][^,\[\]{}]*)"
)


class Move(Enum):
    PARSE = "into JSON text"
    FIRST = "to a list's first item"
    EACH = "to each of a list's items, which become rows"


@dataclass(frozen=True)
class Keyed:
    """To the value of the item with this key, as in GA4's `event_params`."""

    name: str
    slots: bool
    """Whether the value is a record with one slot for each type."""


Step = str | Move | Keyed
Route = tuple[Step, ...]


class _Decimal(str):
    """A JSON number with a fraction, as it was written."""


def load_json(text: str) -> Any:
    """Parse with every number left as text. None if it is not JSON."""
    try:
        return json.loads(text, parse_int=str, parse_float=_Decimal)
    except ValueError:
        return None


def _as_json(printed: str) -> str:
    def token(found: re.Match[str]) -> str:
        if found["quote"]:
            return json.dumps(re.sub(r"\\(['\"\\])", r"\1", found["text"]))
        if word := found["word"]:
            is_null = word in ("None", "NULL", "nan")
            return "null" if is_null else json.dumps(re.sub(r"^(\d+)\.0$", r"\1", word))
        return "},{" if found["gap"] else ""

    return _TOKEN.sub(token, printed)


def routes(value: Any, route: Route) -> Iterator[tuple[Route, bool]]:
    """The way to each plain value inside `value`, and whether it is a JSON decimal."""
    if len(route) > limits.MAX_JSON_DEPTH:
        raise RecursionError
    if isinstance(value, dict):
        for name, item in value.items():
            if name and name.isprintable():
                yield from routes(item, (*route, name))
    elif isinstance(value, list) and value and isinstance(value[0], dict | tuple):
        yield from _routes_in_list(value, route)
    else:
        if route != (RECORD,):
            yield route, isinstance(value, _Decimal)
        if isinstance(value, str) and _NESTED.match(value):
            text = _as_json(value) if re.match(_PRINTED, value) else value
            yield from routes(load_json(text) or {}, (*route, Move.PARSE))


def _routes_in_list(items: list[Any], route: Route) -> Iterator[tuple[Route, bool]]:
    name = key(route_name(route))
    for item in items[:200]:
        if isinstance(item, tuple):  # An entry of a Parquet map.
            item = {"key": item[0], "value": item[1]}
        if not isinstance(item, dict):
            continue
        if isinstance(item.get("key"), str) and "value" in item:
            yield (*route, Keyed(item["key"], isinstance(item["value"], dict))), False
        elif name in _LISTS_OF_EVENTS and Move.EACH not in route:
            yield from routes(item, (*route, Move.EACH))
        elif name.startswith("contexts"):
            yield from routes(item, (*route, Move.FIRST))


def route_name(route: Route) -> str:
    if route[1:3] == (Move.PARSE, *route[:1]):  # BigQuery's console wraps a cell in its own name.
        route = route[2:]
    steps = [step for step in route if not isinstance(step, Move) and step != RECORD]
    return ".".join(step.name if isinstance(step, Keyed) else step for step in steps)


@cache
def _database() -> duckdb.DuckDBPyConnection:
    return duckdb.connect(config={"enable_external_access": False})


def _evaluate(expression: duckdb.Expression, text: pa.Array) -> pa.Array:
    with _database().cursor() as cursor:
        result = cursor.from_arrow(pa.table({"j": text})).select(expression).to_arrow_table()
    return result.column(0).combine_chunks()


def is_json_object(text: pa.Array) -> np.ndarray:
    valid = _evaluate(duckdb.SQLExpression("json_valid(j)"), text)
    return mask(pc.and_(valid, pc.starts_with(text, "{")))


def _shape(wanted: Iterable[Route]) -> Any:
    """The part of a JSON value that the routes reach, in the form of DuckDB's `from_json`."""
    steps = _by_first_step(route for route in wanted if route and route[0] is not Move.PARSE)
    if not steps:
        return "VARCHAR"
    if fields := {s.lower(): s for s in steps if isinstance(s, str)}:  # SQL ignores letter case.
        return {name: _shape(steps[name]) for name in fields.values()}
    if keyed := [step for step in steps if isinstance(step, Keyed)]:
        slots = dict.fromkeys(_VALUE_SLOTS, "VARCHAR")
        return [{"key": "VARCHAR", "value": slots if keyed[0].slots else "VARCHAR"}]
    return [_shape(route for rest in steps.values() for route in rest)]


def _by_first_step(wanted: Iterable[Route]) -> dict[Step, list[Route]]:
    steps = defaultdict(list)
    for route in wanted:
        steps[route[0]].append(route[1:])
    return steps


class Extraction:
    """Takes several routes out of a column at once, parsing any JSON on the way only once."""

    def __init__(self, decimals: set[str]) -> None:
        self._decimals = decimals
        self.parents: np.ndarray | None = None
        """After a `Move.EACH`, the row that each item came from."""

    def take(self, values: pa.Array, wanted: list[Route]) -> dict[Route, pa.Array]:
        found: dict[Route, pa.Array] = {(): values} if () in wanted else {}
        for step, rest in _by_first_step(route for route in wanted if route).items():
            inner = self.take(self._follow(values, step, rest), rest)
            found.update({(step, *route): array for route, array in inner.items()})
        return found

    def _follow(self, values: pa.Array, step: Step, rest: list[Route]) -> pa.Array:
        kind = values.type
        if step is Move.PARSE:
            return self._parse(as_text(values), rest)
        if isinstance(step, str):
            at = kind.get_field_index(step) if pa.types.is_struct(kind) else -1
            return pc.struct_field(values, [at]) if at >= 0 else pa.nulls(len(values))
        if isinstance(step, Keyed) and pa.types.is_map(kind):
            return pc.map_lookup(values, step.name, "first")
        if not (pa.types.is_list(kind) or pa.types.is_large_list(kind)):
            values = pa.nulls(len(values), pa.list_(pa.null()))
        items = values.flatten()
        lengths = pc.fill_null(values.value_lengths(), 0).to_numpy()
        parents = np.repeat(np.arange(len(values)), lengths)
        if step is Move.EACH:
            self.parents = parents
            return items
        chosen = np.arange(len(items))
        if isinstance(step, Keyed):
            names = self._follow(items, "key", []).cast(pa.string())
            chosen = chosen[mask(pc.equal(names, step.name))]
            items = self._follow(items, "value", [])
        position = np.full(len(values), -1)
        position[parents[chosen[::-1]]] = chosen[::-1]
        items = items.take(pa.array(position, mask=position < 0))
        if isinstance(step, Keyed) and step.slots:
            return pc.coalesce(*(as_text(self._follow(items, s, [])) for s in _VALUE_SLOTS))
        return items

    def _parse(self, text: pa.Array, wanted: list[Route]) -> pa.Array:
        if (printed := matches(text, _PRINTED)).any():
            converted = [_as_json(value) for value in text.filter(printed).to_pylist()]
            text = pc.replace_with_mask(text, printed, pa.array(converted, pa.string()))
        # Decimals are quoted first, or the ids 12.50 and 12.5 would become one number.
        if names := self._decimals & {route[-1] for route in wanted if route}:
            choice = "|".join(re.sub(r"([!-/:-@\[-^`{-~])", r"\\\1", str(n)) for n in names)
            decimal = rf'([{{,]\s*"(?:{choice})"\s*:\s*)(-?\d+\.\d+)(\s*[,}}])'
            for _ in range(2):  # Neighbours share a comma, so one pass takes every other one.
                text = pc.replace_substring_regex(text, decimal, r'\1"\2"\3')
        valid = duckdb.SQLExpression("CASE WHEN json_valid(j) THEN j END")
        shape = duckdb.ConstantExpression(json.dumps(_shape(wanted), ensure_ascii=False))
        return _evaluate(duckdb.FunctionExpression("from_json", valid, shape), text)
