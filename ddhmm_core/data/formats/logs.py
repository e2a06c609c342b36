"""Web servers' access logs, in the common, combined and W3C forms, as a table of requests."""

import re
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc

from ddhmm_core.data.account import Account, RowOutcome
from ddhmm_core.data.arrays import key, mask, matches, present, without

_QUOTED = r'(?:[^"\\]|\\.)*'
_COMBINED = (
    r"^(?:\S+ )??(?P<remote_addr>[^\s,]+)(?:, \S+)* \S+ \S+ \[(?P<time_local>\d[^\]]+)\] "
    rf'"(?P<request>{_QUOTED})" (?P<status>\d{{3}}) \S+'
    rf'(?: "{_QUOTED}" "(?P<user_agent>{_QUOTED})")?(?: "(?P<forwarded>[\da-f]*[.:][\da-f.:]+))?'
)
_FIELDS = re.compile(rb"(?m)^#Fields:(.*)\n")
_W3C_COLUMNS = {
    "remote_addr": ("x-forwarded-for", "cs(X-Forwarded-For)", "c-ip"),
    "date": ("date",),
    "time": ("time",),
    "method": ("cs-method",),
    "url": ("cs-uri-stem", "cs-uri"),
    "query": ("cs-uri-query",),
    "status": ("sc-status",),
    "user_agent": ("cs(User-Agent)",),
    "content_type": ("sc-content-type",),
}


def _lines(block: bytes) -> pa.Array:
    text = pa.array([block], pa.binary()).cast(pa.string())
    lines = pc.split_pattern(text, "\n").flatten()
    return lines.filter(matches(lines, r"^[^#]"))


def is_combined(block: bytes) -> bool:
    lines = _lines(b"\n".join(block.split(b"\n", 20)[:20]))
    return 2 * matches(lines, _COMBINED).sum() > len(lines)


def is_w3c(block: bytes) -> bool:
    return block.startswith(b"#") and bool(_FIELDS.search(block[:10_000]))


def read_combined(blocks: Iterator[bytes], account: Account) -> Iterator[pa.Table]:
    """Apache's and nginx's lines. Behind a proxy, the forwarded address is the visitor's."""
    for block in blocks:
        parsed = pc.extract_regex(_lines(block), _COMBINED)
        account.leave_out(RowOutcome.BROKEN, parsed.null_count)
        table = pa.Table.from_struct_array(parsed.drop_null())
        direct = pc.equal(table["forwarded"], "")
        visitor = pc.if_else(direct, table["remote_addr"], table["forwarded"])
        yield table.set_column(0, "remote_addr", visitor).drop_columns("forwarded")


def read_w3c(blocks: Iterator[bytes], account: Account) -> Iterator[pa.Table]:
    """The extended format of IIS and CloudFront, in which each `#Fields:` line sets the columns."""
    fields: list[str] = []
    for block in blocks:
        for at, piece in enumerate(_FIELDS.split(block)):
            if at % 2:
                fields = [key(name) for name in piece.decode().split()]
            elif fields:
                yield _requests(_lines(piece), fields, account)


def _requests(lines: pa.Array, fields: list[str], account: Account) -> pa.Table:
    separator = "\t" if matches(lines[:1], "\t").any() else " "
    rows = pc.split_pattern(pc.utf8_rtrim_whitespace(lines), separator)
    whole = mask(pc.equal(rows.value_lengths(), len(fields)))
    account.leave_out(RowOutcome.BROKEN, (~whole).sum())
    rows, columns = rows.filter(whole), {}
    for column, names in _W3C_COLUMNS.items():
        found = [pc.list_element(rows, fields.index(n)) for n in map(key, names) if n in fields]
        filled = [without(values, pc.equal(values, "-")) for values in found]
        columns[column] = pc.coalesce(*filled, pa.nulls(len(rows), pa.string()))
    query = columns.pop("query")
    with_query = pc.binary_join_element_wise(columns["url"], query, "?")
    columns["url"] = pc.if_else(present(query), with_query, columns["url"])
    columns["remote_addr"] = pc.replace_substring_regex(columns["remote_addr"], ",.*", "")
    agents = pc.replace_substring_regex(columns["user_agent"], r"\+|%(25)?20", " ")
    return pa.table(columns | {"user_agent": pc.fill_null(agents, "-")})
