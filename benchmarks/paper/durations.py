"""When durations help: the DD-HMM's gain over a plain HMM, on shops that differ in three ways."""

from itertools import product
from typing import TYPE_CHECKING

import pandas as pd

from benchmarks.paper.judging import fit, judge
from benchmarks.paper.simulation import DESIGN, SPEC, overlap, shop, simulate
from benchmarks.paper.study import Row, Study, show
from ddhmm_core.compare.verdict import PAPER_AUROC_POINTS
from ddhmm_core.model.fitted import FittedModel
from ddhmm_core.model.parameters import Parameters
from ddhmm_core.util.theme import NEUTRAL, RISK

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BLENDS = (0.0, 0.4, 0.75, 1.0)
SHAPES = (0.5, 1.0, 2.0, 4.0)
JUMPS = {False: "Jumps ignore the stay (δ = 0)", True: "Jumps depend on the stay (the paper's δ)"}
TRAINING_SESSIONS, TEST_SESSIONS = 2000, 10_000
STARTS = 6
_COLOURS = ("#10131A", "#08519C", "#4292C6", "#9ECAE1")


def gains(truth: Parameters, training_sessions: int, test_sessions: int) -> Row:
    """In hundredths. The true DD-HMM's gain shows whether the fit fell short of what there is."""
    training = simulate(SPEC, truth, training_sessions, seed=0).sessions
    test = simulate(SPEC, truth, test_sessions, seed=1).sessions
    full, plain = (
        judge(fit(training, DESIGN, variant=variant, starts=STARTS), test)
        for variant in ("ddhmm", "mlsl")
    )
    gain, best = full - plain, judge(FittedModel.at(SPEC, truth), test) - plain
    found = {
        **dict(gain.auroc.interval()),
        "true": best.auroc.estimate,
        "log_likelihood": gain.log_likelihood.estimate,
    }
    return {name: 100 * value for name, value in found.items()}


def _cell(study: Study, with_delta: bool, blend: float, c: float) -> pd.DataFrame:
    truth, name = shop(blend, c, with_delta), f"durations-{with_delta:d}-{blend}-{c}"
    rows = study.rows(name, lambda: [gains(truth, TRAINING_SESSIONS, TEST_SESSIONS)])
    return rows.assign(Jumps=JUMPS[with_delta], Overlap=f"{overlap(truth):.0%}", c=c)


def _draw(figure: "Figure", results: pd.DataFrame) -> None:
    figure.set_size_inches(10, 4)
    panels = figure.subplots(1, 2, sharey=True)
    for panel, (jumps, rows) in zip(panels, results.groupby("Jumps", sort=False), strict=True):
        panel.axhline(0, color=NEUTRAL, linewidth=0.8)
        panel.axhline(PAPER_AUROC_POINTS, color=RISK, linewidth=1, linestyle="--")
        for colour, (share, line) in zip(_COLOURS, rows.groupby("Overlap"), strict=True):
            band = line["c"], line["lower"], line["upper"]
            panel.fill_between(*band, color=colour, alpha=0.15, linewidth=0)
            panel.plot(line["c"], line["estimate"], "o-", color=colour, markersize=4, label=share)
        panel.set(title=jumps, xscale="log")
        panel.set_xticks(SHAPES, [f"{c:g}" for c in SHAPES])
        panel.minorticks_off()
    figure.supxlabel("c of every state (at 1, stays are those of a plain HMM)", size="medium")
    panels[0].set_ylim(top=PAPER_AUROC_POINTS + 1)
    panels[0].set_ylabel("DD-HMM minus plain HMM, AUROC points")
    panels[0].annotate(
        "The paper's gain",
        (SHAPES[0], PAPER_AUROC_POINTS),
        (0, 4),
        textcoords="offset points",
        color=RISK,
    )
    lines = panels[0].get_legend_handles_labels()
    figure.legend(*lines, title="Overlap of the\nstates' pages", frameon=False, loc="outside right")


def report(study: Study) -> None:
    results = pd.concat(_cell(study, *cell) for cell in product(JUMPS, BLENDS, SHAPES))
    for measure, title in (
        ("estimate", "AUROC points"),
        ("true", "AUROC points, for the true DD-HMM"),
        ("log_likelihood", "log-likelihood of 100 views"),
    ):
        print(f"The gain over the plain HMM in {title}. Columns are values of c.\n")
        show(results.pivot_table(measure, ["Jumps", "Overlap"], "c").round(2).reset_index())
    study.plot("durations", lambda figure: _draw(figure, results))
