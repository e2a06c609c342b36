"""Which time a view gets when an export has several."""

import numpy as np
import pytest

from tests.support.importing import T0, journeys, read, warned

SHUFFLED = {"session_id": 1, "page": ["Cart", "Home", "Product"]}
SECONDS = np.array([43, 1, 22])


def seconds(data):
    return (data.sessions.times / 1e6 - T0).tolist()


@pytest.mark.parametrize(
    ("name", "factor", "guessed"),
    [
        ("timeframe", 1000, True),
        ("offset", 1, True),
        ("ms_since_start", 1000, False),
        ("secondsSinceSessionStart", 1, False),
    ],
)
def test_a_start_and_an_offset(name, factor, guessed):
    data = read(SHUFFLED | {"session_start": T0, name: SECONDS * factor})
    assert (journeys(data), seconds(data)) == (["Home Product Cart"], [1, 22, 43])
    assert warned(data, "was added to the time") == guessed


def test_a_number_beside_each_views_own_time_is_no_offset():
    assert seconds(read(SHUFFLED | {"timestamp": T0 + SECONDS, "offset": [5, 6, 7]})) == [1, 22, 43]


def test_the_views_own_time_is_preferred_to_its_sessions():
    assert seconds(read(SHUFFLED | {"timestamp": T0, "opened": T0 + SECONDS})) == [1, 22, 43]


@pytest.mark.parametrize("wrong_by", [0, 3 * 3600, -400 * 86400])
def test_the_devices_clock_orders_views_and_the_collectors_dates_them(wrong_by):
    table = {
        "event": "page_view",
        "domain_sessionid": "s",
        "collector_tstamp": T0 + np.array([44, 25, 23]),
        "dvce_created_tstamp": T0 + SECONDS + wrong_by,
        "page_url": ["/cart", "/", "/products/mug"],
    }
    data = read(table)
    assert (journeys(data), seconds(data)) == (["Home Product Cart"], [1, 22, 43])


def test_a_projects_local_time_is_shown_and_can_be_corrected():
    table = {"event": "$mp_web_page_view", "distinct_id": "d", "time": [T0], "$current_url": "/"}
    assumed = read(table, timezone="Europe/Berlin")
    assert seconds(assumed) == [0]
    assert warned(assumed, "local time")
    corrected = read(table, timezone="Europe/Berlin", local_times=True)
    assert seconds(corrected) == [-3600]
    assert not warned(corrected, "local time")
    prepared = corrected.sessions.to_frame()
    assert seconds(read(prepared, **dict(corrected.options.for_new_file()))) == [-3600]
