"""Time and memory of `ddhmm prepare`, on generated exports.

python -m benchmarks.prepare                   5 million rows of each kind of file
python -m benchmarks.prepare --rows 1000000 10000000 --kinds plain.csv
"""

import argparse
import tempfile
from pathlib import Path

import duckdb

from benchmarks.scale import GB, ddhmm

# Ten rows a session, in the order of their times, as in a real export.
_ROWS = """
SELECT i // 10 AS visit, hash(i) AS luck, 1704067200000000 + visit * 2000000
    + (i % 10) * 20000000 + (luck % 9000000)::BIGINT AS micros,
    ['desktop', 'mobile', 'tablet'][1 + (hash(visit) % 3)::INT] AS device
FROM range({rows}) t(i) ORDER BY micros
"""
_PAGE = """CASE WHEN luck % 500 = 0 THEN 'Order' ELSE
    ['Home', 'Overview', 'Product', 'Product', 'Search', 'Cart'][1 + (luck % 6)::INT] END"""
_PLAIN = f"md5(visit::TEXT) AS session_id, {{time}} AS timestamp, {_PAGE} AS page, device"
_GA4 = """micros AS event_timestamp, {device},
    CASE WHEN luck % 500 = 0 THEN 'purchase' WHEN luck % 7 = 0 THEN 'scroll' ELSE 'page_view' END
        AS event_name,
    hash(visit // 2) % 10000000000 || '.1704067200' AS user_pseudo_id, {parameters}"""
_URL = """'https://shop.example/' || ['', 'collections/c' || luck % 200, 'cart',
    'products/item-' || luck % 50000][1 + (luck // 7 % 4)::INT] || '?gclid=' || luck"""
_NESTED = _GA4.format(
    device="{'category': device} AS device",
    parameters=f"""[
    {{'key': 'ga_session_id', 'value': {{'string_value': NULL, 'int_value': visit}}}},
    {{'key': 'page_location', 'value': {{'string_value': {_URL}, 'int_value': NULL}}}}]
    AS event_params""",
)
KINDS = {
    "plain.csv": _PLAIN.format(time="make_timestamp(micros)"),
    "plain-us-dates.csv": _PLAIN.format(
        time="strftime(make_timestamp(micros), '%m/%d/%Y %I:%M:%S %p')"
    ),
    "ga4-flat.csv.gz": _GA4.format(
        device="device AS device_category",
        parameters=f"visit AS ga_session_id, {_URL} AS page_location",
    ),
    "ga4-nested.parquet": _NESTED,
    "ga4-nested.json": _NESTED,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[5_000_000])
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    arguments = parser.parse_args()
    print(
        "| File | Rows | Size, GB | Seconds | CPU seconds | Memory, GB |\n|---|---|---|---|---|---|"
    )
    for kind in arguments.kinds:
        for rows in arguments.rows:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, kind)
                query = f"SELECT {KINDS[kind]} FROM ({_ROWS.format(rows=rows)})"
                with duckdb.connect() as database:
                    database.execute(f"COPY ({query}) TO '{path}'")
                cost = ddhmm("prepare", path, "--out", Path(folder, "views.csv"), "--month-first")
                print(
                    f"| {kind} | {rows:,} | {path.stat().st_size / GB:.2f} | {cost.seconds:.1f} "
                    f"| {cost.cpu_seconds:.1f} | {cost.memory / GB:.2f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
