"""When durations help: the DD-HMM's gain over a plain HMM, on shops that differ in three ways."""

from collections.abc import Iterator
from itertools import product
from typing import TYPE_CHECKING

import pandas as pd

from benchmarks.paper.judging import fit, judge
from benchmarks.paper.simulation import DESIGN, SPEC, overlap, shop, simulate
from benchmarks.paper.study import Row, Study, mean_interval, show
from ddhmm_core.compare.verdict import PAPER_AUROC_POINTS, signed_points
from ddhmm_core.model.fitted import FittedModel
from ddhmm_core.model.parameters import Parameters

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BLENDS = (0.0, 0.4, 0.75, 1.0)
SHAPES = (0.5, 1.0, 1.5, 3.0)
JUMPS = {False: "Jumps ignore the stay (δ = 0)", True: "Jumps depend on it, as in the paper"}
SESSIONS = 2000
REPEATS = 5
STARTS = 6
_COLOURS = ("#9ECAE1", "#4292C6", "#08519C", "#10131A")


def gains(truth: Parameters, sessions: int, seed: int) -> Row:
    """Of the fitted and of the true DD-HMM, with `sessions` to fit and as many to test."""
    training, test = (simulate(SPEC, truth, sessions, 2 * seed + i).sessions for i in range(2))
    full, plain = (
        judge(fit(training, DESIGN, variant=variant, starts=STARTS), test)
        for variant in ("ddhmm", "mlsl")
    )
    best = judge(FittedModel.at(SPEC, truth), test) - plain
    return {**(full - plain).estimates(), "true_auroc": best.auroc.estimate}


def _repeat(repeat: int) -> Iterator[Row]:
    for i, (with_delta, blend, c) in enumerate(product(JUMPS, BLENDS, SHAPES)):
        truth = shop(blend, c, with_delta)
        cell = {"jumps": JUMPS[with_delta], "overlap": round(overlap(truth), 2), "c": c}
        yield cell | gains(truth, SESSIONS, 1000 * repeat + i)


def _draw(figure: "Figure", results: pd.DataFrame) -> None:
    figure.set_size_inches(10, 4.2)
    panels = figure.subplots(1, 2, sharey=True)
    for panel, (jumps, rows) in zip(panels, results.groupby("jumps", sort=False), strict=True):
        panel.axhline(0, color="#8A919E", linewidth=0.8)
        panel.axhline(PAPER_AUROC_POINTS, color="#D55E00", linewidth=1, linestyle="--")
        for colour, (share, line) in zip(_COLOURS, rows.groupby("overlap"), strict=True):
            points = (100 * line["auroc"]).groupby(line["c"].to_numpy()).apply(mean_interval)
            mean, lower, upper = zip(*(dict(point).values() for point in points), strict=True)
            panel.fill_between(points.index, lower, upper, color=colour, alpha=0.15, linewidth=0)
            panel.plot(points.index, mean, "o-", color=colour, markersize=4, label=f"{share:.0%}")
        panel.set(title=jumps, xscale="log", xlabel="c of every state (1 is a plain HMM's stay)")
        panel.set_xticks(SHAPES, [f"{c:g}" for c in SHAPES])
        panel.minorticks_off()
    panels[0].set_ylabel("DD-HMM minus plain HMM, AUROC points")
    panels[0].annotate(
        "The paper's gain",
        (SHAPES[0], PAPER_AUROC_POINTS),
        (0, 4),
        textcoords="offset points",
        color="#D55E00",
    )
    panels[0].legend(title="Overlap of the states' pages", frameon=False, loc="center left")


def report(study: Study) -> None:
    results = study.repeated("durations", REPEATS, _repeat).reset_index(drop=True)
    for measure, title in (
        ("auroc", "AUROC points"),
        ("true_auroc", "AUROC points, for the true DD-HMM"),
        ("log_likelihood", "log-likelihood of 100 views"),
    ):
        print(f"The gain over the plain HMM in {title}. Columns are values of c.\n")
        cells = results.groupby(["jumps", "overlap", "c"])[measure]
        show(cells.apply(lambda each: signed_points(mean_interval(each))).unstack().reset_index())
    study.plot("durations", lambda figure: _draw(figure, results))
