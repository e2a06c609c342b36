import pandas as pd
import pytest

import ddhmm_core
from ddhmm_core.cli import main
from ddhmm_core.scoring.drift import lost_accuracy
from ddhmm_core.util.csv_text import csv_blocks
from ddhmm_core.util.interval import Interval
from ddhmm_core.workspace import scoring


def command(*arguments):
    with pytest.raises(SystemExit) as ended:
        main(list(map(str, arguments)))
    return ended.value.code


@pytest.fixture
def views(tmp_path):
    visits = {"007": ["home", "Blog", "Product", "Exit"], "=2+2": ["Home", "Order", "Home"]}
    rows = [(id, page) for id, pages in visits.items() for page in pages]
    table = pd.DataFrame(rows, columns=["session_id", "page"])
    table["timestamp"] = pd.date_range("2024-05-01", periods=len(table), freq="min")
    table.to_csv(tmp_path / "views.csv", index=False)
    return tmp_path / "views.csv"


def test_score_writes_a_row_a_view(run, views, tmp_path, capsys):
    run.rename_state(0, '=A1,"x"')
    assert command("score", run.folder, views, "--out", tmp_path / "new" / "scores.csv") == 0
    scores = pd.read_csv(tmp_path / "new" / "scores.csv", dtype={"session_id": str})
    chances = [f"p_{name}" for name in run.state_names]
    others = ["model_risk", "purchase_chance", "value_at_risk"]
    assert list(scores) == ["session_id", "step", "page", "exit_risk", "state", *chances, *others]
    assert scores["session_id"].tolist() == ["007"] * 3 + ["'=2+2"] * 3
    assert scores["step"].tolist() == [1, 2, 3, 1, 2, 3]
    assert scores["page"].tolist() == ["Home", "Blog", "Product", "Home", "Order", "Home"]
    assert scores["exit_risk"].notna().tolist() == [True] * 4 + [False] * 2
    assert scores[chances].sum(axis=1).tolist() == pytest.approx([1] * 5 + [0])
    assert scores["state"][0] == '\'=A1,"x"'
    expected = ddhmm_core.score(run, views)["exit_risk"]
    assert scores["exit_risk"].tolist() == pytest.approx(expected.tolist(), nan_ok=True)
    printed = capsys.readouterr()
    assert "Unseen categories: “Blog” (1 view)" in printed.err
    assert "Drift was not checked" in printed.out


def test_a_clear_fall_in_accuracy_leads_the_drift(run):
    def first_shift(lower):
        tested = Interval(estimate=0.99, lower=lower, upper=1)
        run.summary.test = run.summary.test.model_copy(update={"auroc": tested})
        return "".join(scoring.score_sessions(run, run.test)[1].shifts[:1])

    own = run.summary.test.auroc
    assert "AUROC" not in first_shift(own.upper)
    found = first_shift(0.98)
    assert f"is {own.estimate:.3f} on the new data, against 0.990" in found
    assert "do not act" not in found
    assert "do not act" in next(lost_accuracy(Interval(estimate=0.52, lower=0.5, upper=0.54), own))


def test_blocks_of_any_size_give_the_same_scores_and_drift(fitted_run, tmp_path, monkeypatch):
    sessions = fitted_run.test.take(slice(60))
    scores, drift = scoring.score_sessions(fitted_run, sessions)
    monkeypatch.setattr(scoring, "BLOCK_ROWS", 25)
    assert sessions.lengths.max() > 25
    assert scoring.write_scores(fitted_run, sessions, tmp_path / "out.csv") == drift
    whole = csv_blocks(scores.views(fitted_run.state_names), chances=True)
    assert (tmp_path / "out.csv").read_bytes() == b"".join(whole)


def test_score_warns_of_drift(fitted_run, tmp_path, capsys):
    views = ddhmm_core.simulate(300, seed=8)
    views.groupby("session_id").head(2).to_csv(tmp_path / "short.csv", index=False)
    assert command("score", fitted_run.folder, tmp_path / "short.csv", "--out", tmp_path / "s") == 0
    assert "Warning: The new data has drifted" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("score missing views.csv --out out", "There is no run"),
        ("score RUN empty.csv --out out", "empty"),
        ("score RUN views.csv --out views.csv", "one of the input files"),
        ("report missing --out out", "There is no run"),
        ("report RUN --out .", "is a folder"),
    ],
)
def test_bad_input_gets_one_message(fitted_run, views, monkeypatch, capsys, arguments, words):
    monkeypatch.chdir(views.parent)
    (views.parent / "empty.csv").touch()
    before = views.read_bytes()
    assert command(*(fitted_run.folder if a == "RUN" else a for a in arguments.split())) == 1
    assert words in capsys.readouterr().err
    assert views.read_bytes() == before and not (views.parent / "out").exists()


def test_report_of_a_run_with_little_to_say(tmp_path):
    """No times, no purchases, no test sessions, and states that never change."""
    views = ddhmm_core.simulate(80, seed=2).query("page != 'Order'").drop(columns="timestamp")
    settings = {"states": 2, "starts": 1, "covariates": "none", "variant": "static_hmm"}
    ddhmm_core.fit(views, tmp_path / "run", test_share=0, **settings)
    assert command("report", tmp_path / "run", "--out", tmp_path / "new" / "report.html") == 0
    text = (tmp_path / "new" / "report.html").read_text(encoding="utf-8")
    text = text.partition("<script>")[0]
    assert "Too few visits were held back" in text and "Only one search was run" in text
    assert "Campaign scenarios" not in text and "nan%" not in text
