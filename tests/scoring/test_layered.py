"""With a risk layer: nothing looks ahead, and files, live visits and pages give the same scores."""

import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import log_loss

import ddhmm_core
from ddhmm_core.risk import scorer
from ddhmm_core.risk.scorer import SCORES
from ddhmm_core.scoring.missing import missing_signals
from ddhmm_core.whatif.journey import Forecaster, Journey
from tests.release.doors import ddhmm
from tests.support.shop import shop_export, visits_of

EXPORT = shop_export(40, seed=1)
SCORES = list(SCORES)


@pytest.fixture(scope="module")
def whole(layered_run):
    return ddhmm_core.score(layered_run, EXPORT)


@pytest.mark.filterwarnings("ignore:The run learnt from events")
@pytest.mark.parametrize("step", range(1, 8))
def test_cutting_the_raw_export_after_a_view_changes_nothing(layered_run, whole, step):
    is_view = EXPORT["event_name"] == "page_view"
    views = is_view.groupby(EXPORT["session_id"]).cumsum()
    cut = ddhmm_core.score(layered_run, EXPORT[(views < step) | ((views == step) & is_view)])
    expected = whole[whole["step"] <= step]
    assert (expected["step"] == step).any()
    np.testing.assert_array_equal(cut[SCORES], expected[SCORES])


def test_live_equals_batch_view_by_view_and_all_at_once(layered_run, whole):
    live = []
    for traits, views in visits_of(EXPORT):
        visit = layered_run.visit(traits)
        for count, view in enumerate(views, 1):
            live.append(visit.feed(**view).to_dict())
            assert layered_run.visit(traits).feed_all(views[:count]).to_dict() == live[-1]
        assert not visit.unknown
    live = pd.DataFrame(live).drop(columns="state").astype(float)
    np.testing.assert_allclose(live, whole[live.columns], rtol=1e-9)
    assert (whole["exit_risk"] - whole["model_risk"]).abs().mean() > 0.03


def test_the_command_and_blocks_of_any_size_agree(layered_run, whole, tmp_path, monkeypatch):
    monkeypatch.setattr(scorer, "_BLOCK_VIEWS", 7)
    EXPORT.to_csv(tmp_path / "new.csv", index=False)
    ddhmm("score", layered_run.folder, tmp_path / "new.csv", "--out", tmp_path / "scores.csv")
    written = pd.read_csv(tmp_path / "scores.csv")
    np.testing.assert_allclose(written[SCORES], whole[SCORES], atol=1e-13)


def test_a_score_still_unpacks_into_three_values(layered_run):
    score = layered_run.visit().feed("/cart", 0)
    risk, state, probabilities = score
    assert (risk, state, probabilities) == (score.exit_risk, score.state, score.probabilities)
    assert score.value_at_risk == pytest.approx(risk * score.purchase_chance / (1 - risk))
    assert pickle.loads(pickle.dumps(score)).to_dict() == score.to_dict()


@pytest.mark.parametrize(
    "bad",
    [
        {"events": "scroll"},
        {"events": [3]},
        {"events": {"scroll": -1}},
        {"address": 1},
        {"url": "/"},
    ],
)
def test_a_bad_view_among_many_leaves_the_visit_whole(layered_run, bad):
    visit = layered_run.visit()
    with pytest.raises(ddhmm_core.InputError):
        visit.feed_all([{"page": "/"}, {"page": "/cart", **bad}])
    assert visit.feed("/") == layered_run.visit().feed("/")


def test_without_addresses_and_events_scores_stay_sensible_and_warn(layered_run):
    views = layered_run.test.to_frame()[["session_id", "timestamp", "page", "device"]]
    with pytest.warns(UserWarning, match="the new data has none") as caught:
        scores = ddhmm_core.score(layered_run, views)
    assert ["addresses" in str(each.message) for each in caught] == [True, False]
    labels = layered_run.test.exit_labels()
    final, own = (log_loss(labels[labels >= 0], scores[n][labels >= 0]) for n in SCORES[:2])
    assert final < own + 0.01
    first = views[views["session_id"] == views["session_id"][(scores["step"] == 3).idxmax()]]
    visit = layered_run.visit({"device": first["device"].iloc[0]})
    live = [visit.feed(view.page, view.timestamp).exit_risk for view in first.itertuples()]
    np.testing.assert_allclose(np.array(live, float), scores["exit_risk"][first.index], rtol=1e-9)
    assert visit.unknown == {"addresses", "events"}


def test_an_event_left_out_of_a_large_export_is_named(layered_run):
    export = shop_export(1500, seed=2)
    options = dict(layered_run.import_options.for_new_file())
    sessions = ddhmm_core.read(export[export["event_name"] != "add_to_cart"], **options).sessions
    (warning,) = missing_signals(layered_run.scorer, sessions)
    assert "never has: add_to_cart." in warning
    assert not list(missing_signals(layered_run.scorer, sessions.take(slice(20))))


def test_a_journey_has_the_scores_of_its_session(layered_run):
    sessions, names = layered_run.test, layered_run.state_names
    position = np.flatnonzero(sessions.purchased & (sessions.lengths > 3))[:1]
    journey = Journey.of_session(sessions, position[0])
    forecaster = Forecaster(layered_run.scorer, sessions)
    table, known = (
        forecaster.follow(journey, names),
        layered_run.scorer.score(sessions.take(position)),
    )
    for name in SCORES:
        np.testing.assert_allclose(table[name], getattr(known, name)[:-1])
    options = forecaster.next_pages(journey, 5, names)
    best = forecaster.follow(journey.then(options["page"][0], 5), names).iloc[-1]
    assert best["purchase_chance"] == options["purchase_chance"].max()
    assert 0.5 < options["chance_of_page"].sum() / (1 - table["model_risk"].iloc[-1]) < 1


def test_sessions_and_journey_show_the_same_numbers(layered_run, workspace, render):
    shutil.copytree(layered_run.folder, workspace.root / "shop")
    test = layered_run.test
    session = test.take(test.exited & (test.lengths == 4)).take(slice(1))
    pages = [render(page, run="shop", session=session.ids[0]) for page in ("sessions", "journey")]
    cards = [{card.label: card.value.replace("\\", "") for card in page.metric} for page in pages]
    assert cards[0] == cards[1]
    assert cards[0]["Exit risk"] == f"{layered_run.scorer.score(session).exit_risk[-1]:.1%}"
    assert max(text.value.count("the risk by") for text in pages[0].markdown) == 3
