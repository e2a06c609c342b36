"""Addresses, events and revenue are kept, hold nobody's id, and never look ahead."""

import numpy as np
import pandas as pd
import pytest

from ddhmm_core.data.addresses import clean_address, clean_event_name
from ddhmm_core.data.limits import MAX_EVENT_NAMES
from ddhmm_core.data.options import ImportOptions, Rule
from ddhmm_core.data.prepared import Clickstream
from ddhmm_core.data.preview import preview
from ddhmm_core.util.storage import write_csv
from tests.support import exports
from tests.support.importing import T0, assert_same, log, read, warned, write

UUID = "3f2a9c1e-77b0-4c1d-9e55-0a1b2c3d4e5f"
ADDRESSES = {
    "https://shop.example/Cart/?coupon=x#top": "/cart",
    "/checkout/order-received/1234/?key=wc_order_x": "/checkout/order-received/*",
    "/kasse/bestellung-erhalten/88": "/kasse/bestellung-erhalten/*",
    "/checkouts/cn/AbCdEfGh/thank-you": "/checkouts/cn/*/thank-you",
    "/account/orders/7": "/account/orders/*",
    "/sales/order/view/order_id/42/": "/sales/order/view/order_id/*",
    "/order-100234.html": "/order-*",
    "/orders/ORD-2024-17": "/orders/*",
    "/orders/web-usa-10023": "/orders/*",
    "/users/jane-doe/reviews": "/users/*/reviews",
    "/x/ann%40example.com/hello": "/x/*/hello",
    f"/share/{UUID}": "/share/*",
    "/go/9b74c9897bac770ffc029102a200c5de": "/go/*",
    "/cafe\u0301": "/caf\u00e9",
    "/shelf&source=mail&user=ann": "/shelf",
}
KEPT = [
    "/", "/products/1234567", "/p/12/reviews", "/cn/products/17", "/co/mugs/17", f"/detail/{UUID}",
    "/12-345-blue-mug.html", "/mugs/4006381333931", "/basket/nike-air-90", "/checkout/step2",
    "/products/order-of-the-phoenix-123", "/customer/account/login", "/track-pants/123",
]  # fmt: skip


def test_ids_are_masked_and_product_numbers_stay():
    wanted = ADDRESSES | {path: path for path in KEPT}
    data = read({"session_id": 1, "url": list(wanted)})
    assert list(data.sessions.addresses) == list(wanted.values())
    assert {raw: clean_address(raw) for raw in wanted} == wanted
    assert all(clean_address(stored) == stored for stored in wanted.values())
    assert clean_address("Product") is None


def test_a_confirmation_page_of_any_name_loses_its_number():
    rules = (Rule(pattern="/done/*", category="Order"),)
    data = read({"session_id": 1, "url": ["/mugs/17", "/done/48151"]}, rules=rules)
    assert list(data.sessions.addresses.categories) == ["/done/*", "/mugs/17"]


def test_no_report_or_preview_shows_an_id(tmp_path):
    rows = "".join(f"1,/x/invoice/{n}?to=ann\n" for n in (48151, 62342))
    path = write(tmp_path, "session_id,url\n" + rows)
    report = read([path]).report
    assert [(group.pattern, group.views) for group in report.unmatched] == [("/x/invoice/*", 2)]
    assert preview([path], ImportOptions()).rows["url"] == ["/x/invoice/*"] * 2


def test_event_names_have_one_spelling():
    names = ["Add To Cart", "addToCart", "$add_to_cart", "[Amplitude] add-to-cart 48151 a@b.c"]
    assert set(map(clean_event_name, names)) == {"add_to_cart"}


@pytest.mark.parametrize("owner", ["session_id", "visitor_id"])
def test_an_event_counts_at_the_first_view_strictly_after_it(owner):
    events = [
        (0, "start"), (1, "page_view"), (1, "scroll"), (2, "Scroll"), (5, "leave"),
        (5, "page_view"), (6, "purchase"), (7, "refund"), (8, "page_view"), (9, "scroll"),
    ]  # fmt: skip
    rows = [("a", time, name, "/") for time, name in events] + [("b", 20, "page_view", "/")]
    found = log(*rows, columns=(owner, "timestamp", "event", "url")).sessions.events
    assert found.to_dict("list") == {
        "leave": [0, 0, 1, 0, 0],
        "scroll": [0, 2, 0, 0, 0],
        "start": [1, 0, 0, 0, 0],
    }


def test_an_event_stays_in_its_visitors_session():
    rows = [("v", 0, "page_view", "/"), ("v", 600, "scroll", "/"), ("v", 2000, "page_view", "/")]
    sessions = log(*rows, columns=("visitor_id", "timestamp", "event", "url")).sessions
    assert (len(sessions), sessions.events.shape[1]) == (2, 0)


def test_event_names_are_bounded_and_stay_those_of_the_first_data():
    rows = [("s", 0, f"e{n}", f"/{copy}") for n in range(50) for copy in range(1 + (n >= 20))]
    data = log(*rows, ("s", 1, "page_view", "/"))
    assert list(data.sessions.events) == [f"e{n}" for n in range(50 - MAX_EVENT_NAMES, 50)]
    names = data.options.for_new_file().counted_events
    again = log(rows[0], rows[-1], ("s", 1, "page_view", "/"), counted_events=names)
    assert again.sessions.events.iloc[0].tolist() == [0] * (MAX_EVENT_NAMES - 1) + [1]


def _random_export(owner):
    random = np.random.default_rng(0)
    names = ["page_view", "page_view", "scroll", "add_to_cart", "user_engagement"]
    table = {
        owner: random.choice(list("abc"), 70),
        "timestamp": T0 + random.integers(0, 25, 70) * 400,
        "event": random.choice(names, 70),
        "url": random.choice(["/", "/products/1", "/products/2", "/cart"], 70),
        "seq": range(70),
    }
    return pd.DataFrame(table)


@pytest.mark.parametrize("owner", ["session_id", "visitor_id"])
def test_cutting_the_export_after_a_view_changes_nothing_up_to_it(owner):
    table = _random_export(owner).sort_values(["timestamp", "seq"])
    whole = read(table)
    views = whole.sessions.to_frame().astype("str").set_index(["session_id", "step"])
    assert whole.sessions.events.to_numpy().sum() > 10
    for last in np.flatnonzero(table["event"] == "page_view"):
        cut = read(table.iloc[: last + 1], **dict(whole.options.for_new_file())).sessions.to_frame()
        cut = cut.astype("str").set_index(["session_id", "step"])
        assert cut.reindex(columns=views.columns, fill_value="0").equals(views.loc[cut.index])


@pytest.mark.parametrize("export", exports.EXPORTS)
def test_every_export_keeps_its_signals(tmp_path, export):
    sessions = read([write(tmp_path, exports.EXPORTS[export](), "export")]).sessions
    assert list(sessions.addresses[:3]) == ["/", "/products/red-mug", "/cart"]
    assert sessions.events.sum(axis=1).tolist() == [0, 1, 0, 0, 0, 0, 0]
    np.testing.assert_array_equal(sessions.revenue, [9.5, np.nan, np.nan])


def _orders():
    rows = [
        ("a", 0, "page_view", "/cart", None, None),
        ("a", 1, "add_to_cart", "/cart", None, 99),
        ("a", 2, "purchase", "/pay", "T1", "10,50"),
        ("a", 3, "purchase", "/pay", "T1", "10,50"),
        ("a", 4, "purchase", "/pay", "T2", "10,50"),
        ("b", 5, "page_view", "/products/7", None, 99),
    ]
    return log(*rows, columns=("session_id", "timestamp", "event", "url", "order_id", "revenue"))


def test_revenue_counts_once_a_transaction():
    np.testing.assert_array_equal(_orders().sessions.revenue, [21, np.nan])


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("1,249", 1249),
        ("$1,249.50", 1249.5),
        ("1.249,50 zł", 1249.5),
        ("EUR 12", 12),
        ("1 or 2", None),
    ],
)
def test_order_values_are_read_as_people_write_them(written, value):
    data = read({"session_id": [1], "page": "Order", "revenue": written})
    assert data.sessions.revenue == (value and [value])
    assert warned(data, "are not numbers") == (value is None)


def test_signals_survive_the_plain_format_saving_and_taking(tmp_path):
    data = _orders()
    views = data.sessions.to_frame()
    assert list(views)[4:] == ["address", "revenue", "events_before:add_to_cart"]
    write_csv(tmp_path / "plain.csv", views)
    assert_same(read([tmp_path / "plain.csv"]), data)
    data.save(tmp_path)
    assert_same(Clickstream.load(tmp_path), data)
    taken = data.sessions.take([1, 0]).to_frame().sort_values("timestamp", ignore_index=True)
    pd.testing.assert_frame_equal(taken, views)


def test_categories_alone_give_no_signals(expected):
    sessions = expected.sessions
    assert (sessions.addresses, sessions.revenue) == (None, None)
    assert sessions.events.shape == (sessions.n_views, 0)
