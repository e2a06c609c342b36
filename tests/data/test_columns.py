"""A column is judged by its values as well as its name, and so is a layout."""

import json

import numpy as np
import pandas as pd
import pytest

from ddhmm_core.data.options import Columns
from tests.support.importing import T0, journeys, read, warned, write

PATHS = ["/", "/products/mug", "/cart"]
BROWSE = ["Home Product Cart"]
TIMES = T0 + np.array([1, 22, 43])


@pytest.mark.parametrize(
    "decoy",
    [
        {"page": None},
        {"page": [1, 2, 2]},
        {"page_url": "https://shop.example/"},
        {"page_url": ["/api/track", "/api/track", "/api/flush"]},
    ],
)
def test_an_empty_column_an_endpoint_or_a_page_number_is_not_the_page(decoy):
    assert journeys(read({"session_id": 1, **decoy, "where": PATHS})) == BROWSE


def test_a_pages_category_is_preferred_to_its_number():
    table = {"session_id": 1, "page": [1, 1, 2], "page 1 (main category)": [4, 3, 3]}
    assert journeys(read(table)) == ["4 3 3"]
    assert journeys(read({"session_id": 1, "page": [1, 1, 2]})) == ["1 1 2"]
    assert journeys(read({"session_id": 1, "page": [1, 2], "event": "page_view"})) == ["1 2"]


@pytest.mark.parametrize("prices", [["9.99", "9.99", "5.50"], ["10", "25", "40"]])
def test_a_price_is_not_the_session(text, prices):
    rows = [f"{prices[n % 3]},{T0 + n},{PATHS[n % 3]},{n // 3}\n" for n in range(12)]
    assert journeys(text("".join(rows))) == BROWSE * 4


def test_an_empty_id_column_gives_way():
    table = {"session_id": None, "visit_id": ["a", "a", "b"], "url": PATHS}
    assert journeys(read(table)) == ["Home Product", "Cart"]


def _lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


@pytest.mark.parametrize("event", ["$mp_web_page_view", "Page Viewed"])
@pytest.mark.parametrize("custom", ["user_pseudo_id", "client_key", "anonymous_id", "person_id"])
def test_a_custom_property_does_not_change_the_vendor(text, event, custom):
    own = {custom: "x", "timestamp": T0, "id": 1, "distinct_id": "d"}
    records = [
        {"event": event, "properties": own | {"time": T0 + n, "$current_url": path}}
        for n, path in enumerate(PATHS)
    ]
    data = text(_lines(records))
    assert (data.options.layout, journeys(data)) == ("mixpanel", BROWSE)


def test_the_plain_format_stays_plain_beside_a_vendors_column():
    table = {"session_id": 1, "timestamp": TIMES, "page": ["Home", "Cart", "Order"]}
    assert journeys(read(table | {"user_pseudo_id": "1.2"})) == ["Home Cart Order"]


def _amplitude(*events):
    return _lines(
        {
            "amplitude_id": 7,
            "device_id": "d",
            "session_id": 5,
            "data": {"path": "/2/httpapi"},
            "event_time": T0 + n,
            "event_type": name,
            "event_properties": properties,
            **more,
        }
        for n, (name, properties, more) in enumerate(events)
    )


@pytest.mark.parametrize(
    ("properties", "more", "revenue"),
    [
        ({"$price": 19.5, "$quantity": 2}, {}, 39),
        ({"$revenue": 8, "revenue": 99}, {}, 8),
        ({"$revenue": 8}, {"device_id": "server", "session_id": -1}, 8),
        ({"revenue": 39}, {}, None),
        ({"$revenue": -8}, {}, None),
    ],
)
def test_amplitudes_own_revenue_makes_a_purchase(text, properties, more, revenue):
    views = [("Page Viewed", {"path": path}, {}) for path in PATHS]
    data = text(_amplitude(*views, ("Paid", properties, more)))
    assert journeys(data) == [BROWSE[0] + " Order" * bool(revenue)]
    assert revenue is None or data.sessions.revenue.tolist() == [revenue]


@pytest.mark.parametrize("layout", [None, "events", "guessed"])
def test_a_vendors_word_for_no_session_holds_in_every_layout(layout):
    table = {
        "amplitude_id": [1, 2, 1, 2],
        "device_id": list("abab"),
        "session_id": -1,
        "event_time": T0 + np.arange(4),
        "event_type": ["Product Viewed", "Product Viewed", "Product Added", "Order Completed"],
        "page_url": None,
    }
    assert journeys(read(table, layout=layout)) == ["Product Cart", "Product Order"]


@pytest.mark.parametrize("version", ["1", "1_0_2"])
@pytest.mark.parametrize(
    ("ending", "cell"), [("", '{{"type": "{}"}}'), ("", '[{{"type":"{}"}}]'), ("_type", "{}")]
)
def test_snowplows_versioned_columns(version, ending, cell):
    schema = "com_snowplowanalytics_snowplow_ecommerce"
    action = f"unstruct_event_{schema}_snowplow_ecommerce_action_{version}{ending}"
    table = {
        "event": ["page_view", "unstruct", "unstruct"],
        "domain_sessionid": "s",
        "derived_tstamp": TIMES,
        "page_url": "/cart",
        action.upper(): [None, cell.format("add_to_cart"), cell.format("transaction")],
        f"contexts_{schema}_transaction_{version}": [None, None, '[{"revenue": 12}]'],
    }
    data = read(table)
    assert (journeys(data), data.sessions.revenue.tolist()) == (["Cart Order"], [12])


def test_a_second_column_may_say_what_happened():
    table = {"session_id": 1, "event_type": ["pageview", "product", "sort", "product"]}
    table["product_action"] = [None, "add", "order", "purchase"]
    data = read(table | {"url": "/products/1"})
    assert journeys(data) == ["Product Order"]
    assert data.sessions.events.iloc[1].to_dict() == {"add": 1}


def test_a_vendors_export_may_have_a_column_of_categories():
    table = {"user_pseudo_id": "1.2", "event_timestamp": TIMES, "event_name": "page_view"}
    data = read(table | {"group": ["Home", "Cart", "Order"]}, columns=Columns(page="group"))
    assert journeys(data) == ["Home Cart Order"]


@pytest.mark.parametrize("form", ["json", "parquet"])
def test_purchases_too_rare_for_the_sample_keep_their_id_and_value(tmp_path, monkeypatch, form):
    monkeypatch.setattr("ddhmm_core.data.formats.table._spread", lambda rows: rows[:1])
    page = {"key": "page_location", "value": {"string_value": "/cart"}}
    order = {"key": "transaction_id", "value": {"string_value": "T1"}}
    view = {"user_pseudo_id": "1.2", "event_name": "page_view", "event_params": [page]}
    sale = view | {"event_name": "purchase", "event_params": [order]}
    sale["ecommerce"] = {"purchase_revenue": 7}
    rows = [row | {"event_timestamp": T0 + n} for n, row in enumerate([view, sale, view, sale])]
    content = _lines(rows) if form == "json" else pd.DataFrame(rows).to_parquet()
    data = read([write(tmp_path, content)])
    assert (journeys(data), data.sessions.revenue.tolist()) == (["Cart Order Cart"], [7])
    assert not warned(data, "left out")
