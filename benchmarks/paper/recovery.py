"""The paper's recovery study, and how often the 95% intervals cover the truth.

As in the paper, each repeat draws its true parameters from the priors that it is then fitted with.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.special import softmax

from benchmarks.paper.judging import PAPER
from benchmarks.paper.simulation import simulate
from benchmarks.paper.study import Row, Study, show
from ddhmm_core.inference.choice import prior_of
from ddhmm_core.inference.estimation import estimate
from ddhmm_core.inference.training import Training
from ddhmm_core.model.fitted import FittedModel
from ddhmm_core.model.parameters import Parameters, emission_logits
from ddhmm_core.model.sample import sample_spec
from ddhmm_core.model.simulation import Simulated
from ddhmm_core.util.theme import ACCENT

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SIZES = (50, 100, 200, 300, 400, 500, 5000)
REPEATS = 10
STARTS = 12
NUTS = {"method": "nuts", "chains": 2, "warmup": 200, "draws": 400, "extend": False}
NUTS_SESSIONS = 400
NUTS_REPEATS = 5
DESIGN = sample_spec().design
NEXT_PAGE = "Next page's chances"


def _groups(values: Parameters) -> dict[str, np.ndarray]:
    """Each group's distinct values along the last axis."""
    lead, effects = values.start.shape[:-1], values.state_effects
    jumps = (..., [0, 1, 2], [1, 0, 0])
    return {
        "π": values.start,
        "θ": values.stays["theta"],
        "c": values.stays["c"],
        "μ": values.mu[jumps],
        "δ": values.delta[jumps],
        "γ": effects[..., 0].reshape(*lead, -1),
        "β": effects[..., 1:].reshape(*lead, -1),
    }


def _true_order(model: FittedModel, data: Simulated) -> np.ndarray:
    """States are matched by their views. With large β, average emissions say little of a state."""
    together = np.eye(model.spec.states)[data.states].T @ model.smooth(data.sessions).states
    return linear_sum_assignment(together, maximize=True)[1]


def _next_page(values: Parameters, data: Simulated) -> np.ndarray:
    """[view, symbol]: the chances that each view after a first had, in its true state."""
    views = np.flatnonzero(data.sessions.steps > 1)
    rows = DESIGN.view_rows(data.sessions)[views - 1]
    logits = emission_logits(values, rows.T)[data.states[views], :, np.arange(len(views))]
    logits[data.sessions.steps[views] <= PAPER.min_pages, -1] = -np.inf
    return softmax(logits, axis=1)


def recover(sessions: int, repeat: int, **changes: Any) -> Iterator[Row]:
    """A row for each group of parameters. A repeat has the same truth at every size."""
    settings = PAPER.model_copy(update={"starts": STARTS, **changes})
    prior = prior_of(DESIGN, 3, settings)
    truth = prior.layout.unpack(prior.draws(1, np.random.default_rng([repeat, 7]))[0])
    data = simulate(prior.layout.spec, truth, sessions, 10_000 * repeat + sessions)
    training = replace(Training.of(data.sessions), categories=DESIGN.categories)
    model = estimate(training, settings, design=DESIGN).model
    order = _true_order(model, data)
    point, draws = model.point.relabelled(order), _groups(model.draws.relabelled(order))
    cell = {"Sessions": sessions}
    for group, true in _groups(truth).items():
        lower, upper = np.quantile(draws[group], [0.025, 0.975], axis=0)
        error, covered = np.abs(_groups(point)[group] - true), (lower <= true) & (true <= upper)
        yield cell | {"group": group, "error": error.mean(), "coverage": covered.mean()}
    distances = np.abs(_next_page(point, data) - _next_page(truth, data)).sum(axis=1) / 2
    yield cell | {"group": NEXT_PAGE, "error": pd.Series(distances).mean()}


def _print_tables(results: pd.DataFrame) -> None:
    print("Mean absolute error. For the next page's chances, total variation distance.\n")
    show(results.pivot_table("error", "Sessions", "group", sort=False).round(3).reset_index())
    print("How often the 95% intervals cover the truth, in per cent.\n")
    coverage = 100 * results.pivot_table("coverage", "Sessions", "group", sort=False)
    show(coverage.assign(Mean=coverage.mean(axis=1)).round().astype(int).reset_index())


def _draw(figure: "Figure", results: pd.DataFrame) -> None:
    figure.set_size_inches(10, 5)
    panels = figure.subplots(2, 4).ravel()
    for panel, (group, rows) in zip(panels, results.groupby("group", sort=False), strict=True):
        errors = rows.groupby("Sessions")["error"]
        mean, margin = errors.mean(), errors.sem()
        band = mean.index, mean - margin, mean + margin
        panel.fill_between(*band, color=ACCENT, alpha=0.15, linewidth=0)
        panel.plot(mean.index, mean, "o-", color=ACCENT, markersize=3)
        panel.set(title=group, xscale="log", ylim=(0, None))
        panel.set_xticks([50, 500, 5000], ["50", "500", "5,000"])
    figure.supxlabel("Sessions", size="medium")
    figure.supylabel("Mean absolute error (± 1 standard error)", size="medium")


def report(study: Study) -> None:
    results = pd.concat(
        study.repeated(f"recovery-{size}", REPEATS, partial(recover, size)) for size in SIZES
    )
    _print_tables(results)
    study.plot("recovery", lambda figure: _draw(figure, results))


def report_nuts(study: Study) -> None:
    repeat = partial(recover, NUTS_SESSIONS, **NUTS)
    _print_tables(study.repeated("nuts-recovery", NUTS_REPEATS, repeat))
