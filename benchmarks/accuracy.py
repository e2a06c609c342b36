"""How well the DD-HMM predicts exits beside other models, and what its parts add, as Markdown.

python -m benchmarks.accuracy FILE...                 each file is a data set of its own
python -m benchmarks.accuracy FILE... --keep FOLDER   keep the runs there, and resume from them
"""

import argparse
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ddhmm_core.compare.comparison import Comparison, Entry, stored_results
from ddhmm_core.compare.measures import FIRST_STEP, VIEWS, ModelResult, scored
from ddhmm_core.compare.models.catalogue import MODELS
from ddhmm_core.compare.verdict import (
    PAPER_AUROC_POINTS,
    PAPER_EXITS_IN_100,
    basis,
    signed_points,
    verdict,
)
from ddhmm_core.data.importer import read_clickstream
from ddhmm_core.data.prepared import Clickstream
from ddhmm_core.data.sessions import Sessions
from ddhmm_core.inference.settings import FitSettings
from ddhmm_core.model.fast.likelihood import Likelihood
from ddhmm_core.model.fast.packing import select, symbol_counts
from ddhmm_core.model.fitted import FittedModel
from ddhmm_core.model.layout import Layout
from ddhmm_core.risk.metrics import Measured, Ranking, rank, resample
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


def print_rivals(results: list[ModelResult]) -> None:
    print(f"{basis(results[0])}\n")
    for views, title in VIEWS.items():
        found = verdict(results, views)
        print(f"### {title}\n\n{found.headline if found else ''}\n")
        rows = []
        for result in scored(results, views):
            test, lead = result.scores[views].test.at(0.3), result.scores[views].lead
            rows.append(
                [
                    result.label,
                    ranged(test["auroc"]),
                    "" if result.own else signed_points(lead.auroc),
                    f"{test['auprc'].estimate:.3f}",
                    f"{test['hit_rate'].estimate:.1%}",
                    f"{test['log_loss'].estimate:.4f}",
                    ranged(test["calibration_error"]),
                ]
            )
        header = ["Model", "AUROC", "DD-HMM's lead, AUROC points", "AUPRC", "Hit rate at 30%"]
        print_table([*header, "Log loss", "Calibration error"], rows)
    for result in results:
        if result.problem:
            print(f"{result.label}: {result.problem}\n")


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
    """The plain HMM and the DD-HMM, with the run's covariates and number of states."""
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


def report(path: Path, folder: Path, models: list[str] | None) -> None:
    data = read_clickstream([path])
    run = fitted(folder / "default", data, FitSettings(states="auto"))
    states = run.summary.states
    print(f"## {path.name}\n\n`--states auto` chose {states} states.", end=" ")
    for key in models or MODELS:
        compare_run(run.folder, models=[key], states=[max(states, MODELS[key].fewest_states)])
    print_rivals(stored_results(run))
    runs = {
        f"`{name}`": fitted(folder / name, data, FitSettings(states=states, covariates=name))
        for name in ("none", "paper")
    }
    runs["`default`"] = run
    runs["`--preset paper` (3 states, 3 to 50 views)"] = fitted(
        folder / "preset", data, FitSettings(preset="paper")
    )
    print_ablation({name: both_models(one) for name, one in runs.items()})


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE")
    parser.add_argument("--keep", type=Path, metavar="FOLDER")
    parser.add_argument("--models", nargs="+", choices=list(MODELS), metavar="KEY")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for path in arguments.files:
            report(path, (arguments.keep or Path(scratch)) / path.name, arguments.models)


if __name__ == "__main__":
    main()
