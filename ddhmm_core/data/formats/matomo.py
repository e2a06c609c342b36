"""The shapes of Matomo's visit log, each turned into visits with a list of actions."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, ParseError, XMLPullParser

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ddhmm_core.data.account import Account, RowOutcome
from ddhmm_core.data.arrays import as_text, matches, present
from ddhmm_core.data.formats.nested import RECORD

VISIT_START = "(visit start)"
"""The only time that the flat export has."""

_ACTION = re.compile(
    r"(?i)actionDetails[_.](?P<n>\d+)[_.](?P<a>\w+)|(?P<b>\w+) \(actionDetails (?P<m>\d+)\)"
)
_FLAT = re.compile(r"(\w+?)__(\d+)")
_FIELDS = ("type", "url", "timestamp", "eventAction", "orderId", "revenue")

Action = dict[str, pa.Array]


def fold_actions(raw: pa.Table) -> pa.Table:
    """Numbered action columns as the list that they stand for. Other tables stay as they are."""
    numbered: dict[int, Action] = defaultdict(dict)
    for name in raw.column_names:
        if found := _ACTION.fullmatch(name):
            field = (found["a"] or found["b"]).lower()
            numbered[int(found["n"] or found["m"])][field] = raw[name].combine_chunks()
    actions = [action for _, action in sorted(numbered.items()) if "type" in action]
    if (
        not actions
        and (actions := _flat_actions(raw))
        and "firstActionTimestamp" in raw.schema.names
    ):
        raw = raw.append_column(VISIT_START, raw["firstActionTimestamp"])
    if not actions:
        return raw
    rows = len(raw)
    by_visit = np.arange(rows * len(actions)).reshape(len(actions), rows).T.ravel()
    columns = {
        field: pa.concat_arrays(
            [as_text(action.get(field.lower(), pa.nulls(rows))) for action in actions]
        ).take(by_visit)
        for field in _FIELDS
        if any(field.lower() in action for action in actions)
    }
    items = pa.StructArray.from_arrays(list(columns.values()), list(columns))
    filled = present(columns["type"])
    offsets = np.concatenate([[0], filled.reshape(rows, len(actions)).sum(axis=1).cumsum()])
    lists = pa.ListArray.from_arrays(offsets.astype(np.int32), items.filter(filled))
    rest = [n for n in raw.column_names if not (_ACTION.fullmatch(n) or _FLAT.fullmatch(n))]
    return raw.select(rest).append_column("actionDetails", lists)


def is_flat_visit(names: list[str]) -> bool:
    return "idVisit" in names and "actionDetails" not in names and any(map(_FLAT.fullmatch, names))


def _flat_actions(raw: pa.Table) -> list[Action]:
    """With `flat=1` there are pages and searches. Of an order, only the visit's status tells."""
    if not is_flat_visit(raw.column_names):
        return []
    kinds = {"pageUrl": "action", "siteSearchKeyword": "search"}
    found = [m for name in raw.column_names if (m := _FLAT.fullmatch(name)) and m[1] in kinds]
    actions = []
    for column in sorted(found, key=lambda column: int(column[2])):
        values = as_text(raw[column[0]].combine_chunks())
        action = {"type": pc.if_else(present(values), kinds[column[1]], None)}
        actions.append(action | ({"url": values} if column[1] == "pageUrl" else {}))
    if actions and "visitEcommerceStatus" in raw.column_names:
        ordered = matches(as_text(raw["visitEcommerceStatus"].combine_chunks()), "^ordered")
        actions.append({"type": pc.if_else(ordered, "ecommerceOrder", None)})
    return actions


def is_xml(block: bytes) -> bool:
    return bool(re.match(rb"\s*(<\?xml[^>]*>\s*)?<result>\s*<row>", block))


def read_xml(blocks: Iterator[bytes], account: Account) -> Iterator[pa.Table]:
    """Each `<row>` of the `<result>` as a JSON record."""
    parser: XMLPullParser[Any] = XMLPullParser(("start", "end"))
    depth = 0
    for block in blocks:
        records = []
        try:
            parser.feed(block.decode().lstrip() if not depth else block.decode())
            for event, element in parser.read_events():  # type: ignore[misc]
                depth += 1 if event == "start" else -1
                if event == "end" and depth == 1 and isinstance(element, Element):
                    records.append(json.dumps(_plain(element)))
                    element.clear()
        except ParseError as error:
            raise OSError from error
        yield pa.table({RECORD: pa.array(records, pa.string())})
    account.leave_out(RowOutcome.CUT_OFF, depth > 0)


def _plain(element: Element) -> Any:
    if not len(element):
        return element.text
    if element[0].tag == "row":
        return [_plain(row) for row in element]
    return {field.tag: _plain(field) for field in element}
