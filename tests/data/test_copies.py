"""Rows that are no views, and rows that were delivered twice."""

import pandas as pd
import pytest

from ddhmm_core.data.account import RowOutcome
from tests.support.importing import T0, journeys, ledger, read, warned, write

GA4 = pd.DataFrame(
    {
        "user_pseudo_id": "1.2",
        "event_timestamp": [T0 + n for n in (1, 1, 1, 9)],
        "event_name": ["page_view", "scroll", "page_view", "page_view"],
        "page_location": ["/", "/", "/", "/cart"],
    }
)


def folder(tmp_path, **tables):
    for name, table in tables.items():
        write(tmp_path, pd.DataFrame(table).to_csv(index=False), f"{name}.csv")
    return read([tmp_path])


def test_overlapping_files_count_once_but_twins_within_a_file_stay(tmp_path):
    data = folder(tmp_path, events_20240105=GA4, events_intraday_20240105=GA4[:3])
    assert journeys(data) == ["Home Home Cart"]
    assert data.sessions.events["scroll"].tolist() == [0, 0, 1]
    assert ledger(data)[RowOutcome.REPEATED] == 3


def test_daily_and_intraday_rows_in_one_file():
    both = pd.concat([GA4.assign(_TABLE_SUFFIX="0105"), GA4.assign(_TABLE_SUFFIX="intraday_0105")])
    assert journeys(read(both)) == ["Home Home Cart"]


def test_files_with_only_dates_are_not_taken_to_overlap(tmp_path):
    day = {"session_id": 1, "date": "2024-01-05", "page": ["Home", "Cart"]}
    assert journeys(folder(tmp_path, a=day, b=day)) == ["Home Cart Home Cart"]


def test_an_id_shared_by_two_visitors_is_no_copy():
    rows = [("a", 0, "/", "e1"), ("a", 1, "/cart", "e2"), ("a", 2, "/", "e1"), ("b", 5, "/", "e1")]
    columns = ("domain_sessionid", "timestamp", "page_url", "event_id")
    table = pd.DataFrame(rows, columns=columns).eval(f"derived_tstamp = timestamp + {T0}")
    assert journeys(read(table.assign(event="page_view"))) == ["Home Cart", "Home"]


def test_a_schemas_other_tables_hold_no_views(tmp_path):
    shared = {"anonymous_id": "a", "received_at": T0, "context_page_path": ["/cart"]}
    sale = shared | {"id": "m3", "timestamp": T0 + 3, "event": "order_completed"}
    data = folder(
        tmp_path,
        pages=shared | {"id": "m1", "timestamp": T0 + 1, "path": "/cart"},
        identifies=shared | {"id": "m2", "timestamp": T0 + 2},
        all_tracks=sale,
        order_completed=sale | {"total": 12},
        users={"user_id": "u", "received_at": T0, "context_page_path": ["/"]},
    )
    assert (journeys(data), data.sessions.revenue.tolist()) == (["Cart Order"], [12])
    assert warned(data, "'identifies.csv', 'users.csv'")


def test_a_manifest_is_passed_over(tmp_path):
    write(tmp_path, "Datafeed-Manifest-Version: 1.0\nData-Files: 1\n", "shop_2024-01-05.txt")
    write(tmp_path, '{"entries": [{"url": "s3://b/0"}]}', "manifest.json")
    assert not warned(folder(tmp_path, a=GA4), "Skipped")


@pytest.mark.parametrize(
    "types", [("action", "event", "outlink", "download"), (1, 10, 2, 3)], ids=["words", "numbers"]
)
def test_matomos_events_and_outlinks_are_no_views(types):
    table = {"idVisit": 5, "type": [*types, types[0]], "url": [*"////", "/cart"]}
    data = read(table | {"timestamp": range(T0, T0 + 5)})
    assert journeys(data) == ["Home Cart"]
    assert list(data.sessions.events) == ["download", "event", "outlink"]


@pytest.mark.parametrize(
    ("column", "flags"),
    [
        ("contexts_com_snowplowanalytics_snowplow_bot_detection_1", '[{{"bot": {}}}]'),
        ("contexts_com_iab_snowplow_spiders_and_robots_1_0_0", '[{{"spider_or_robot": {}}}]'),
        ("is_bot", "{}"),
    ],
)
def test_flagged_robots_are_left_out(column, flags):
    table = {"domain_sessionid": ["a", "b"], "derived_tstamp": T0, "page_url": ["/", "/cart"]}
    data = read(table | {"event": "page_view", column: map(flags.format, ("false", "true"))})
    assert (journeys(data), ledger(data)[RowOutcome.CRAWLER]) == (["Home"], 1)


def test_adobes_background_hits_are_left_out():
    hits = [(1, n, path, background) for n, (path, background) in enumerate([("/", 0), ("/a", 1)])]
    columns = ("post_visid_high", "timestamp", "post_page_url", "post_customer_perspective")
    table = pd.DataFrame(hits, columns=columns).assign(post_visid_low=2, visit_num=1)
    assert journeys(read(table.assign(hit_time_gmt=T0 + table["timestamp"]))) == ["Home"]
