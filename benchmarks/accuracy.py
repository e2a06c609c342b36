"""How well a default fit predicts exits and purchases, and what its parts add, as Markdown.

python -m benchmarks.accuracy FILE...                 each file is a data set of its own
python -m benchmarks.accuracy FILE... --keep FOLDER   keep the runs there, and resume from them
"""

import argparse
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.tuned_trees import tuned_trees
from ddhmm_core.compare.comparison import Comparison, Entry
from ddhmm_core.compare.measures import FIRST_STEP
from ddhmm_core.compare.verdict import (
    PAPER_AUROC_POINTS,
    PAPER_EXITS_IN_100,
    signed_points,
)
from ddhmm_core.data.importer import read_clickstream
from ddhmm_core.data.prepared import Clickstream
from ddhmm_core.data.selection import Role
from ddhmm_core.data.sessions import Sessions
from ddhmm_core.inference.settings import FitSettings
from ddhmm_core.model.fast.likelihood import Likelihood
from ddhmm_core.model.fast.packing import select, symbol_counts
from ddhmm_core.model.fitted import FittedModel
from ddhmm_core.model.layout import Layout
from ddhmm_core.risk.depth import DepthRule
from ddhmm_core.risk.held_out import purchase_metrics
from ddhmm_core.risk.metrics import Measured, Ranking, rank, resample
from ddhmm_core.risk.purchase import purchase_labels
from ddhmm_core.risk.scorer import Scorer
from ddhmm_core.util.interval import Interval
from ddhmm_core.workspace.comparing import compare_run
from ddhmm_core.workspace.fitting import fit_into
from ddhmm_core.workspace.run import Run


class Judged(NamedTuple):
    """A model on the test sessions."""

    next_page: Measured
    """Log-likelihood for each symbol."""
    all_views: Ranking
    from_third: Ranking


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")
    print(flush=True)


def ranged(value: Interval, number: str = ".3f") -> str:
    return f"{value.estimate:{number}} ({value.lower:{number}} to {value.upper:{number}})"


def fitted(folder: Path, data: Clickstream, settings: FitSettings) -> Run:
    if not Run(folder).finished:
        shutil.rmtree(folder, ignore_errors=True)
        fit_into(folder, data, settings)
    return Run(folder)


def leads(rankings: dict[str, Ranking]) -> list[list[str]]:
    """For each model its name, its AUROC, and the first model's paired lead over it."""
    aurocs = {name: ranking.measure("auroc") for name, ranking in rankings.items()}
    ours = next(iter(aurocs.values()))
    return [
        [name, ranged(it.interval()), "" if it is ours else signed_points((ours - it).interval())]
        for name, it in aurocs.items()
    ]


def print_predictions(run: Run) -> None:
    """From the third view on. The rivals learn from the run's training sessions."""
    test, scored = run.test, run.scorer.score(run.test)
    both = run.clickstream.sessions.take(np.isin(run.roles, [Role.TRAIN, Role.TEST]))
    signals = both.addresses is not None or len(both.events.columns) > 0
    trees = partial(tuned_trees, both, training=len(run.training))
    with_signals = "Tuned trees with addresses and events" if signals else "Tuned trees"
    print(" ".join(run.summary.layer.sentences), "\n\n### Exits\n")
    risks = {
        "DD-HMM with the layer": scored.exit_risk,
        "DD-HMM alone": scored.model_risk,
        "Layer without states": Comparison(run).detector(Entry("layer")).filter(test).exit_risk,
        "Depth rule": DepthRule.learn(run.training, 1).risk(test),
        with_signals: trees(both.exit_labels(), signals=True),
    }
    if signals:
        bare = replace(test, addresses=None, events=pd.DataFrame())
        risks["Tuned trees on categories"] = trees(both.exit_labels(), signals=False)
        risks["The run, given no addresses or events"] = run.scorer.score(bare).exit_risk
    rankings = {name: rank(risk, test, 3) for name, risk in risks.items()}
    rows = [
        [*row, f"{found.log_loss.estimate:.4f}", ranged(found.calibration_error)]
        for row, found in zip(leads(rankings), map(Ranking.metrics, rankings.values()), strict=True)
    ]
    header = ["Model", "AUROC", "The run's lead, points"]
    print_table([*header, "Log loss", "Calibration error"], rows)
    if run.summary.layer.purchase.gain is None or not run.summary.purchase_test_from_third_view:
        return

    print("### Purchases\n")
    chances = {
        "DD-HMM with the layer": scored.purchase_chance,
        "DD-HMM alone": Scorer(run.model).score(test).purchase_chance,
        with_signals: trees(purchase_labels(both), signals=True),
    }
    labels = purchase_labels(test)
    rows = leads({name: rank(chance, test, 3, labels=labels) for name, chance in chances.items()})
    for row, chance in zip(rows, chances.values(), strict=True):
        found = purchase_metrics(chance, test, 3)
        row += [f"{found.mean_chance:.1%}", f"{found.rate:.1%}"]
    print_table([*header, "Mean chance", "Real rate"], rows)


def judge(model: FittedModel, test: Sessions) -> Judged:
    # The likelihood is defined only for sessions whose every category the model knows.
    visits, layout = model.spec.design.encode(test), Layout(model.spec)
    known = np.minimum.reduceat(visits.pages, test.offsets[:-1]) >= 0
    likelihoods = Likelihood(layout, test.take(known)).per_session(layout.pack(model.point))
    symbols = symbol_counts(select(visits, known))
    bundle, weights = resample(np.arange(len(symbols)), seed=0)
    top, bottom = (weights @ np.bincount(bundle, values) for values in (likelihoods, symbols))
    next_page = Measured(likelihoods.sum() / symbols.sum(), top / bottom, -np.inf, 0.0)
    risk = model.filter(test).exit_risk
    return Judged(next_page, *(rank(risk, test, step) for step in FIRST_STEP.values()))


def both_models(run: Run) -> tuple[Judged, Judged]:
    """The plain HMM and the DD-HMM, with the run's covariates and states and no layer."""
    comparison, states = Comparison(run), run.summary.states
    compare_run(run.folder, models=["mlsl"], states=[states])
    plain, full = (comparison.detector(Entry(key, states)) for key in ("mlsl", "ddhmm"))
    return judge(plain, comparison.test), judge(full, comparison.test)


def gain(name: str, more: Judged, less: Judged) -> list[str]:
    aurocs = (
        a.measure("auroc") - b.measure("auroc") for a, b in zip(more[1:], less[1:], strict=True)
    )
    hits = more.all_views.hit_rates(0.3)[0] - less.all_views.hit_rates(0.3)[0]
    return [
        name,
        ranged((more.next_page - less.next_page).interval(), "+.4f"),
        *(signed_points(difference.interval()) for difference in aurocs),
        signed_points(hits.interval(), 1),
    ]


def print_ablation(pairs: dict[str, tuple[Judged, Judged]]) -> None:
    print("### Durations and covariates\n")
    measures = ["Next-page log-likelihood", "AUROC", "AUROC from the third view"]
    rows = [
        [covariates, name, f"{judged.next_page.estimate:.4f}"]
        + [f"{ranking.measure('auroc').estimate:.3f}" for ranking in judged[1:]]
        for covariates, pair in pairs.items()
        for name, judged in zip(("Plain HMM", "DD-HMM"), pair, strict=True)
    ]
    print_table(["Covariates", "Model", *measures], rows)
    print("Paired gains. AUROC is in points, and exits are caught at 30% false alarms.\n")
    gains = [gain(f"Durations, with {name}", full, plain) for name, (plain, full) in pairs.items()]
    for more, less in (("`paper`", "`none`"), ("`default`", "`paper`")):
        gains.append(gain(f"Covariates: {more} over {less}", pairs[more][1], pairs[less][1]))
    claim = ["Durations, as the paper reports", "", f"+{PAPER_AUROC_POINTS}", ""]
    gains.append([*claim, f"+{PAPER_EXITS_IN_100}"])
    print_table(["What is added", *measures, "Exits in 100"], gains)


def print_parts(run: Run) -> None:
    others = {
        "`none`": FitSettings(covariates="none"),
        "`paper`": FitSettings(covariates="paper"),
        "`--preset paper`": FitSettings(preset="paper"),
    }
    runs = {
        name: fitted(run.folder.with_name(name.strip("`-")), run.clickstream, settings)
        for name, settings in others.items()
    }
    print_ablation({name: both_models(one) for name, one in (runs | {"`default`": run}).items()})


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE")
    parser.add_argument("--keep", type=Path, metavar="FOLDER")
    parser.add_argument("--only", choices=["predictions", "parts"])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for path in arguments.files:
            folder = (arguments.keep or Path(scratch)) / path.name / "default"
            run = fitted(folder, read_clickstream([path]), FitSettings())
            sizes = run.summary.train_sessions, run.summary.test_sessions
            print("## {}\n\n{:,} training and {:,} test sessions.".format(path.name, *sizes))
            if arguments.only != "parts":
                print_predictions(run)
            if arguments.only != "predictions":
                print_parts(run)


if __name__ == "__main__":
    main()
