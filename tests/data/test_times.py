import pandas as pd
import pytest

from ddhmm_core.data.account import RowOutcome
from ddhmm_core.data.options import DateOrderError, ImportOptions
from ddhmm_core.util.errors import InputError
from tests.support.importing import ledger, read, warned, write

MOMENT = "2024-01-31 14:05:09"


def at(values, **options):
    """A session for each time."""
    return read({"session_id": range(len(values)), "timestamp": values, "page": "Home"}, **options)


def utc(data):
    times = pd.Series(pd.to_datetime(data.sessions.times, unit="us"), data.sessions.ids)
    return [str(time) for time in times.sort_index()]


SPELLINGS = [
    "2024-01-31T14:05:09Z", "2024-01-31 15:05:09+01:00", "2024-01-31 14:05:09 UTC",
    "2024-01-31 09:05:09 -0500", "2024-01-31 15:05:09 CET", "2024/01/31 14:05:09",
    "31/01/2024 14:05:09", "1/31/2024 2:05:09 PM", "1/31/24, 2:05:09\u202fp.m.",
    "31.01.2024 14:05:09", "31-01-2024 14.05.09", "31 Jan 2024 14:05:09", "31-JAN-24 14:05:09",
    "January 31st, 2024 at 2:05:09 pm", "31. Januar 2024, 14:05:09 Uhr", "31 janv. 2024 14:05:09",
    "Wed, 31 Jan 2024 14:05:09 GMT", "Wed Jan 31 14:05:09 UTC 2024", "31/Jan/2024:16:05:09 +0200",
    "Wed Jan 31 2024 15:05:09 GMT+0100 (Central European Standard Time)", "20240131T140509Z",
    "20240131140509", "2024年1月31日 14:05:09", "1706709909", "1706709909000", "1706709909000000",
    "1706709909000000000", "1706709909,0", "1,706,709,909,000", "1.706.709.909",
    "45322,58690972222", 1706709909, 1706709909000.0,
    pd.Timestamp(MOMENT), pd.Timestamp(MOMENT, tz="UTC").tz_convert("America/Lima"),
]  # fmt: skip


@pytest.mark.parametrize("spelled", SPELLINGS, ids=str)
def test_every_spelling_is_the_same_moment(spelled):
    assert utc(at([spelled])) == [MOMENT]


def test_fractions_keep_their_microseconds():
    data = at(["2024-01-31 14:05:09,5", "2024-01-31 14:05:09.123456789", "1706709909000001"])
    assert utc(data) == [f"{MOMENT}.500000", f"{MOMENT}.123456", f"{MOMENT}.000001"]


def test_only_times_without_an_offset_are_in_the_shops_zone():
    times = [
        "2024-07-01 12:00:00",
        "2024-07-01 12:00:00Z",
        "2024-07-01 12:00:00-03:00",
        "1719835200",
    ]
    data = at(times, timezone="europe/berlin")
    assert [time[11:13] for time in utc(data)] == ["10", "12", "15", "12"]
    assert data.sessions.timezone == "Europe/Berlin"


def test_clock_changes_lose_no_view():
    data = at(["2024-03-31 02:30:00", "2024-10-27 02:30:00"], timezone="Europe/Berlin")
    assert utc(data) == ["2024-03-31 01:30:00", "2024-10-27 00:30:00"]


def test_one_telling_date_settles_the_column_across_files(tmp_path):
    head = "session_id,timestamp,page\n"
    first = write(tmp_path, head + "a,01/02/2024 10:00:01,Home\n", "first.csv")
    for telling, expected in (("13/02", "2024-02-01"), ("02/13", "2024-01-02")):
        data = read([first, write(tmp_path, f"{head}b,{telling}/2024 10:00:01,Home\n")])
        assert utc(data)[0].startswith(expected)
        assert data.options.day_first is (telling == "13/02")


def test_ambiguous_dates_are_a_question():
    times = ["01/02/2024 10:00:01", "03/02/2024 10:00:01"]
    with pytest.raises(DateOrderError, match=r"ambiguous.*01/02/2024.*--day-first"):
        at(times)
    assert utc(at(times, day_first=True))[0].startswith("2024-02-01")
    assert utc(at(times, day_first=False))[0].startswith("2024-01-02")
    assert utc(at(["02/02/2024 10:00:01"]))[0].startswith("2024-02-02")
    assert warned(at(["01.02.2024 10:00:01"]), "day first")


def test_dates_that_contradict_each_other_or_the_user_are_refused():
    with pytest.raises(DateOrderError, match="mixed"):
        at(["13/02/2024 10:00", "02/13/2024 10:00"])
    with pytest.raises(DateOrderError, match="impossible with the month first"):
        at(["13/02/2024 10:00"], day_first=False)


def test_date_and_time_in_two_columns():
    table = {"session_id": [1], "Date": "31/01/2024", "Time": "14:05:09", "page": "Home"}
    assert utc(read(table)) == [MOMENT]


def test_unreadable_times_are_counted_and_named():
    data = at([MOMENT, MOMENT, MOMENT, "2024-02-30 10:00:00", None])
    assert ledger(data)[RowOutcome.NO_TIME] == 2
    assert warned(data, "'2024-02-30 10:00:00'")


def test_an_unknown_zone_is_refused():
    with pytest.raises(InputError, match="Europe/Berlin"):
        ImportOptions().changed(timezone="../Mars")
