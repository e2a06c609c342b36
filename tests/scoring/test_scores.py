"""Batch and live scores."""

import subprocess
import sys
from dataclasses import replace
from datetime import datetime
from typing import get_args

import numpy as np
import pandas as pd
import pytest

import ddhmm_core
from ddhmm_core.data.categories.lookup import PageLookup
from ddhmm_core.data.options import LEAVE_OUT, ImportOptions, Rule
from ddhmm_core.features.covariates import learn_design
from ddhmm_core.model.fitted import FittedModel
from ddhmm_core.model.layout import Layout
from ddhmm_core.model.sample import simulate_sample
from ddhmm_core.model.spec import Spec
from ddhmm_core.model.variants import Variant
from ddhmm_core.risk.scorer import Scorer
from ddhmm_core.scoring.live import Visit
from ddhmm_core.scoring.scores import Scores, score_views
from tests.support.models import sample_model
from tests.support.sessions import make_sessions

NAMES = ["a", "b", "c"]
PLAIN = PageLookup(ImportOptions())


def with_coupons(sessions):
    coupons = np.random.default_rng(0).choice([0, 1, np.nan], sessions.n_views)
    return replace(sessions, extras=pd.DataFrame({"coupon": coupons}), timezone="Asia/Kolkata")


@pytest.fixture(scope="module")
def design():
    return learn_design(with_coupons(simulate_sample(300).sessions), "default", "continuous", True)


def awkward_sessions(timed):
    rng, pages = np.random.default_rng(1), ["Home", "Product", "Overview", "Checkout", "Unseen"]
    visits = [list(rng.choice(pages, length)) for length in (1, 4, 12, 130)]
    visits += [["Home", "Order", "Home", "Order"], ["Order"], ["Unseen", "Unseen"]]
    devices = ["mobile", "desktop", "watch", None, "mobile", "desktop", "mobile"]
    return with_coupons(make_sessions(visits, traits={"device": devices}, timed=timed))


def assert_live_equals_batch(batch, views, open_visit):
    live = []
    for _, session in views.groupby("session_id", sort=False):
        visit = open_visit({"device": session["device"].iloc[0]})
        for view in session.to_dict("records"):
            score = visit.feed(view["page"], view["timestamp"], view)
            live.append(score.to_dict())
    live = pd.DataFrame(live)
    numbers = live.columns.drop("state")
    np.testing.assert_allclose(live[numbers].astype(float), batch[numbers], rtol=1e-9)
    assert live["state"].fillna("").tolist() == batch["state"].astype("str").fillna("").tolist()


@pytest.mark.parametrize(("method", "timed"), [("quick", True), ("quick", False), ("nuts", True)])
@pytest.mark.parametrize("variant", get_args(Variant))
def test_live_equals_batch(design, variant, method, timed):
    spec = Spec(design=design, states=3, variant=variant, min_pages=1 if timed else 2)
    layout = Layout(spec)
    draws = layout.unpack(np.random.default_rng(2).normal(0, 0.3, (4, layout.size)))
    model, sessions = FittedModel(spec, method, draws[0], draws), awkward_sessions(timed)
    batch = score_views(Scorer(model), NAMES, sessions)
    assert batch["exit_risk"].nunique() > 100
    assert_live_equals_batch(
        batch, sessions.to_frame(), lambda t: Visit(Scorer(model), NAMES, t, PLAIN)
    )


def test_a_saved_run_reads_addresses_live_as_it_does_from_a_file(tmp_path):
    views = ddhmm_core.simulate(150, seed=3)
    views["page"] = "https://shop.test/" + views["page"].astype("str") + "/x?id=1"
    pages = ("Home", "Overview", "Product", "Order")
    rules = [Rule(pattern=f"/{page}/*", category=page) for page in pages]
    data = ddhmm_core.read(views, rules=tuple(rules), builtin_rules=False)
    run = ddhmm_core.fit(data, tmp_path / "run", states=2, starts=1, covariates="paper")
    new = views.head(200).drop(columns="customer_type")
    new["device"] = new["device"].astype("str").str.upper()
    batch = ddhmm_core.score(run, new)
    assert set(batch["page"]) == {*pages, "Other"}
    assert_live_equals_batch(batch, new, run.visit)


def test_left_out_pages_and_collapsed_reloads_change_nothing():
    rules = (Rule(pattern="/api/*", category=LEAVE_OUT),)
    lookup = PageLookup(ImportOptions(rules=rules, collapse_reloads=True))
    noisy, clean = (
        Visit(Scorer(sample_model(draws=1)), NAMES, {}, pages) for pages in (lookup, PLAIN)
    )
    first = noisy.feed("Home", 100)
    assert noisy.feed("/api/ping", 101) == noisy.feed("Home", 102) == first
    assert first == clean.feed("home", 100)
    assert noisy.feed("Blog", 130) == clean.feed("Blog", 130) != first
    assert noisy.unknown == {"Blog", "device", "customer_type"}


@pytest.mark.parametrize(
    ("page", "timestamp", "words"),
    [("exit", 9, "not a view"), (None, 9, "not text"), ("Home", "noon", "datetime"),
     ("Home", 1.7e12, "milliseconds")],
)  # fmt: skip
def test_a_bad_view_is_refused_and_leaves_the_visit_whole(page, timestamp, words):
    visit, twin = (Visit(Scorer(sample_model(draws=1)), NAMES, {}, PLAIN) for _ in range(2))
    with pytest.raises(ddhmm_core.InputError, match=words):
        visit.feed(page, timestamp)
    assert visit.feed("Home", datetime(1970, 1, 3)) == twin.feed("Home", 2 * 86_400)


def test_live_scoring_imports_nothing_heavy(fitted_run):
    script = (
        "import sys, ddhmm_core; "
        "assert 0 < ddhmm_core.load(sys.argv[1]).visit().feed('Home').exit_risk < 1; "
        "print(*sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, fitted_run.folder], text=True)
    heavy = {"pymc", "pytensor", "streamlit", "arviz", "jax", "dask", "sklearn", "duckdb", "plotly"}
    assert "numba" in printed.split() and not heavy & set(printed.split())


@pytest.mark.parametrize(("threshold", "from_step"), [(0.1, 1), (0.15, 3), (1.0, 1)])
def test_sessions_at_risk_are_the_first_views_over_the_threshold(threshold, from_step):
    sessions = simulate_sample(200, seed=4).sessions
    sessions = replace(sessions, unfinished=np.arange(200) % 5 == 0)
    scores = Scores(sessions, Scorer(sample_model(draws=1)).score(sessions))
    views, found = scores.views(NAMES), scores.at_risk(NAMES, threshold, from_step)
    over = views[(views["exit_risk"] >= threshold) & (views["step"] >= from_step)]
    expected = over.drop_duplicates("session_id").sort_values(
        "exit_risk", ascending=False, kind="stable"
    )
    assert found.iloc[:, :5].to_numpy().tolist() == expected.iloc[:, :5].to_numpy().tolist()
    assert (len(found) > 20) == (threshold < 1)
    for row in found.itertuples():
        pages = views.loc[views["session_id"] == row.session_id, "page"].tolist()
        ongoing = sessions.unfinished[sessions.ids.get_loc(row.session_id)]
        outcome = "bought" if "Order" in pages else "may still be going on" if ongoing else "left"
        assert (row.views, row.outcome) == (len(pages), outcome)
