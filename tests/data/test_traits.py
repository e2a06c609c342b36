import numpy as np
import pandas as pd
import pytest

from ddhmm_core.util.errors import InputError
from tests.support.importing import T0, read, warned


@pytest.fixture(scope="module")
def views():
    """90 sessions of 1 to 3 views. One in five buys, and the device has nothing to do with it."""
    rng = np.random.default_rng(0)
    length, buys = rng.integers(1, 4, 90), np.arange(90) % 5 == 0
    table = pd.DataFrame({"session_id": np.arange(90), "length": length, "buys": buys})
    table["Device"] = rng.choice(["mobile", "desktop"], 90)
    table = table.loc[table.index.repeat(length)]
    table["step"] = table.groupby("session_id").cumcount() + 1
    table["page"] = np.where(table["buys"] & (table["step"] == table["length"]), "Order", "Home")
    return table.reset_index(drop=True)


def with_column(views, name, values, **options):
    return read(views.drop(columns=["length", "buys"]).assign(**{name: values}), **options)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("converted", lambda v: v["buys"]),
        ("Revenue (EUR)", lambda v: v["buys"] * v["session_id"] * 1.5),
        ("x", lambda v: v["buys"].map({True: "a", False: "b"})),
        ("x", lambda v: v["Device"].where(v["buys"])),
        ("x", lambda v: v["length"] == 1),
        ("x", lambda v: v["length"] > 2),
    ],
)
def test_what_gives_away_the_outcome_is_left_out_with_a_warning(views, name, values):
    data = with_column(views, name, values(views))
    assert list(data.sessions.traits) == ["device"]
    assert warned(data, "gives away the outcome")


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        (lambda v: v["step"] % 2, "changes within sessions"),
        (lambda v: v["Device"].where(v["step"] > 1), "changes within sessions"),
        (lambda v: v["session_id"], "has too many values"),
        (lambda v: "shop", "has a single value"),
        (lambda v: "https://a.example/?who=" + v["Device"], "holds addresses, dates or records"),
    ],
)
def test_other_columns_are_not_proposed(views, values, reason):
    data = with_column(views, "x", values(views))
    assert {column.name: column.reason for column in data.report.other_columns} == {
        "device": "",
        "x": reason,
    }


def test_a_trait_is_its_value_at_the_first_view(views):
    data = with_column(views, "source", views["Device"].where(views["step"] == 1))
    assert data.sessions.traits["source"].equals(data.sessions.traits["device"])
    named = with_column(views, "x", views["step"], traits=["X"])
    assert set(named.sessions.traits["x"]) == {"1"}


def test_earlier_purchases_are_a_fair_trait(views):
    data = with_column(views, "previous_orders", views["session_id"] % 2)
    assert "previous_orders" in data.sessions.traits


def test_a_named_give_away_is_kept_with_a_warning(views):
    data = with_column(views, "x", views["buys"], traits=["x"])
    assert list(data.sessions.traits) == ["x"]
    assert warned(data, "probably gives away")
    with pytest.raises(InputError, match="no column 'y'"):
        with_column(views, "x", 1, traits=["y"])


def test_scoring_one_view_keeps_the_runs_traits_and_numbers(views):
    fitted = with_column(views, "Coupon", views["step"] % 2, extras=["Coupon"])
    again = dict(fitted.options.for_new_file())
    one = read({"visit": [1], "url": "/cart", "DEVICE": "Mobile", "coupon": "yes"}, **again)
    assert one.sessions.to_frame().iloc[0, 3:].tolist() == ["Cart", "mobile", 1.0, "/cart"]
    bare = read({"session_id": [1], "page": "Home"}, **again)
    assert bare.sessions.to_frame()[["device", "Coupon"]].isna().all(axis=None)
    assert warned(bare, "no column 'device'")


@pytest.mark.parametrize(
    "written", [["1,5", "1.234,5"], ["1.5", "1,234.5"], ["1,500 €", "1 234,5"]]
)
def test_own_numbers_take_a_decimal_comma(written):
    data = read({"session_id": 1, "page": "Home", "x": [*written, None]}, extras=["x"])
    np.testing.assert_array_equal(data.sessions.extras["x"], [1.5, 1234.5, np.nan])


def test_own_numbers_must_be_numbers():
    with pytest.raises(InputError, match="'many', which is not a number"):
        read({"session_id": 1, "page": "Home", "x": ["1", "many"]}, extras=["x"])


@pytest.mark.parametrize(
    ("written", "device", "warns"),
    [("Smartphone", "mobile", False), ("Móvil", "", True), ("(not set)", "", False)],
)
def test_device_names_that_cannot_be_read_get_a_warning(written, device, warns):
    export = {
        "event_name": "page_view",
        "event_timestamp": T0 * 10**6,
        "user_pseudo_id": ["a", "b", "c"],
        "ga_session_id": [1, 2, 3],
        "page_location": "https://shop.example/",
        "device_category": ["desktop", "tablet", written],
    }
    data = read(export)
    found = data.sessions.to_frame()["device"].astype(object).fillna("")
    assert found.tolist() == ["desktop", "tablet", device]
    assert warned(data, "'device_category' name no known kind of device") == warns
