"""What counts as an order."""

import numpy as np
import pytest

from ddhmm_core.data.account import RowOutcome
from ddhmm_core.data.options import Rule
from tests.support.importing import journeys, ledger, log, read, visits, warned

SALES = ("session_id", "timestamp", "event", "url", "order_id", "revenue")


def walk(*sessions, **options):
    """Each session is its paths, with `$` for a purchase event. Returns the import."""
    rows = [
        (at, 1000 * at + n, *(("purchase", None) if step == "$" else ("page_view", step)))
        for at, steps in enumerate(sessions)
        for n, step in enumerate(steps.split())
    ]
    return log(*rows, **options)


@pytest.mark.parametrize(
    ("paths", "wanted"),
    [
        ("/checkout /thank-you", "Checkout Order"),
        ("/cart /x7 /thank-you", "Cart Other Order"),
        ("/checkout /thank-you /thank-you / /thank-you", "Checkout Order Other Home Other"),
        ("/checkout /thank-you /checkout /thank-you", "Checkout Order Checkout Order"),
        ("/checkout /terms /order-confirmation", "Checkout Info Order"),
        ("/checkout /contact /thank-you", "Checkout Info Other"),
        ("/cart /products/1 /order-confirmation", "Cart Product Other"),
        ("/order-confirmation /", "Other Home"),
    ],
)
def test_a_confirmation_page_alone_is_an_order_only_after_a_checkout(paths, wanted):
    assert journeys(walk("/checkout", paths)) == ["Checkout", wanted]


def test_purchase_events_decide_and_both_counts_are_shown():
    sessions = ("/checkout /thank-you $ /thank-you", "/checkout /thank-you", "/thank-you")
    data = walk(*sessions)
    assert journeys(data) == ["Checkout Order Other", "Checkout Other", "Other"]
    assert warned(data, "in 1 of the sessions, and a confirmation page is seen in 3.")
    assert warned(data, "for 2 in all (--orders checkout)")
    assert walk(*sessions, orders="checkout").sessions.purchased.tolist() == [True, True, False]
    assert walk(*sessions, orders="pages").sessions.purchased.all()
    assert not warned(walk(sessions[0]), "An order counts")


def test_counts_that_hardly_differ_raise_no_warning():
    bought = ["/checkout /thank-you $"] * 100
    assert not warned(walk(*bought, "/thank-you"), "An order counts")
    assert warned(walk(*bought, "/thank-you", "/thank-you"), "An order counts")


def test_an_event_goes_with_the_page_after_its_own_checkout():
    assert journeys(walk("/thank-you /checkout /thank-you $")) == ["Other Checkout Order"]


def test_the_category_order_and_a_rule_by_hand_need_no_checkout():
    assert journeys(read({"session_id": 1, "page": ["Home", "Order"]})) == ["Home Order"]
    assert journeys(walk("/ /x7", rules=(Rule(pattern="/x7", category="Order"),))) == ["Home Order"]


def test_a_transaction_counts_once_in_all_the_sessions():
    rows = [
        (session, at + n, event, "/thank-you", "T1", 30)
        for session, at in (("b", 90_000), ("a", 0), ("a", 60))
        for n, event in enumerate(("page_view", "purchase"))
    ]
    data = log(*rows, columns=SALES)
    assert visits(data) == {"a": ["Order", "Other"], "b": ["Other"]}
    assert ledger(data)[RowOutcome.SAME_TRANSACTION] == 2
    np.testing.assert_array_equal(data.sessions.revenue, [30, np.nan])


@pytest.mark.parametrize(
    "orders",
    [[("0", 5), ("0", 5)], [("(not set)", 5)] * 2, [("shop", 5)] * 3, [("17", 5), ("17", 8)]],
)
def test_a_placeholder_or_a_clash_of_ids_loses_no_order(orders):
    rows = [(at, at, "purchase", "/pay", *order) for at, order in enumerate(orders)]
    assert log(*rows, columns=SALES).sessions.revenue.tolist() == [value for _, value in orders]
