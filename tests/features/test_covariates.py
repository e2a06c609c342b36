from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ddhmm_core.data.selection import Role, assign_roles, check_categories, sample_of
from ddhmm_core.features.covariates import learn_design
from ddhmm_core.util.errors import InputError
from tests.support.enumeration import random_sessions
from tests.support.sessions import make_sessions


def _columns(design, sessions):
    return pd.DataFrame(design.view_rows(sessions), columns=design.labels)


def test_the_papers_covariates_equal_a_calculation_in_pandas():
    rng = np.random.default_rng(0)
    visits = [list(rng.choice(["a", "b", "c"], n)) for n in rng.integers(1, 9, 60)]
    sessions = make_sessions(visits, traits={"device": ["desk", "desk", "phone"] * 20})
    views = sessions.to_frame()
    by_session = views.groupby("session_id")
    counts = {
        "Pages seen so far": views["step"],
        "Time on the previous page": by_session["timestamp"].diff().dt.total_seconds(),
        "Visits to the current category": views.groupby(["session_id", "page"]).cumcount() + 1,
    }
    rows = _columns(learn_design(sessions, "paper"), sessions)
    for label, values in counts.items():
        logs = np.log1p(values)
        expected = ((logs - logs.mean()) / logs.std(ddof=0)).fillna(0)
        np.testing.assert_allclose(rows[label], expected, atol=1e-6)
    weekend = by_session["timestamp"].transform("first").dt.day_of_week >= 5
    phone = views["device"] == "phone"
    expected = (phone - phone.mean()) * (weekend - weekend.mean())
    np.testing.assert_allclose(rows["device: phone × Weekend"], expected, atol=1e-6)


def test_the_time_spent_on_a_view_is_not_in_its_row():
    sessions = make_sessions([["a", "b", "a", "b"], ["b", "a", "a"]])
    design = learn_design(sessions)
    lingering = replace(sessions, times=sessions.times + 50_000_000 * (np.arange(7) == 3))
    changed = (design.view_rows(sessions) != design.view_rows(lingering)).any(axis=1)
    assert list(np.flatnonzero(changed)) == [3]


def test_without_times_there_are_no_time_covariates():
    sessions = make_sessions([["a", "b", "a"], ["b", "a"]] * 10, timed=False)
    design = learn_design(sessions, time_of_day="bands", weekday=True)
    assert not [label for label in design.labels if "ime" in label or "day" in label]
    assert np.isfinite(design.view_rows(sessions)).all()


def test_calendar_covariates_use_the_shops_time_zone():
    sessions = replace(random_sessions(1, count=56), timezone="Asia/Tokyo")
    rows = _columns(learn_design(sessions, "none", "bands", weekday=True), sessions)
    starts = sessions.to_frame()["timestamp"].iloc[sessions.offsets[:-1]]
    first = rows.iloc[sessions.offsets[:-1]]
    assert list(first["Morning (before 11:00)"] > 0) == list(starts.dt.hour < 11)
    assert list(first["Friday"] > 0) == list(starts.dt.day_of_week == 4)


def test_the_latest_sessions_are_the_test_and_long_ones_are_left_out():
    lengths = np.array([2] * 40 + [101, 1] + [100] * 40)
    roles = assign_roles(pd.Index(map(str, range(82))), lengths, 2, 100, 0.25)
    expected = [Role.TRAIN] * 40 + [Role.TOO_LONG, Role.TOO_SHORT] + [Role.TRAIN] * 20
    assert list(roles) == expected + [Role.TEST] * 20


def test_a_sample_does_not_depend_on_the_order_of_sessions():
    sessions = random_sessions(2, count=100)
    backwards = sessions.take(slice(None, None, -1))
    assert set(sample_of(sessions, 10).ids) == set(sample_of(backwards, 10).ids)
    assert set(sample_of(sessions, 10).ids) < set(sample_of(sessions, 30).ids)


def test_data_that_cannot_be_fitted_gets_a_remedy():
    with pytest.raises(InputError, match=r"Too few sessions.*longer period"):
        assign_roles(pd.Index(["a", "b"]), np.array([1, 2]), 1, 100, 0.25)
    with pytest.raises(InputError, match="at least 2"):
        check_categories(("Other",))
    with pytest.raises(InputError, match="Group pages"):
        check_categories(tuple(map(str, range(31))))
