"""What it costs to give a session one random effect, and not one for each pair of states."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from benchmarks.paper.judging import PAPER, Judged, fit, judge, with_known_pages
from benchmarks.paper.per_pair import PerPair
from benchmarks.paper.simulation import DESIGN, SPEC, shop
from benchmarks.paper.study import Row, Study, mean_interval, show
from ddhmm_core.compare.comparison import Comparison, Entry
from ddhmm_core.compare.verdict import signed_points
from ddhmm_core.data.sessions import Sessions
from ddhmm_core.inference.choice import prior_of
from ddhmm_core.inference.optimizer import Optimizer
from ddhmm_core.model.fitted import FittedModel
from ddhmm_core.model.variants import VARIANT_NAMES
from ddhmm_core.workspace.run import Run

VARIANTS = ("mlsl", "ddhmm")
SPREADS = (0.5, 1.0, 2.0)
SESSIONS = 3000
REPEATS = 5
STARTS = 6


def _judge_per_pair(model: PerPair, test: Sessions) -> Judged:
    return Judged.of(test, model.exit_risk(test), model.log_likelihoods(test))


def _with_one_effect(model: FittedModel, training: Sessions) -> FittedModel:
    settings = PAPER.model_copy(update={"variant": f"{model.spec.variant}_uh"})
    prior = prior_of(model.spec.design, model.spec.states, settings)
    loadings = np.random.default_rng(0).normal(0, 0.5, model.point.spread.shape)
    start = prior.layout.pack(model.point.changed(spread=loadings))
    mode = Optimizer(prior, training)(start, (40, 80))
    return FittedModel.at(prior.layout.spec, prior.layout.unpack(mode.vector))


def _on_real_data(run: Run) -> Iterator[Row]:
    """Both forms start from the fit without effects, so that they differ in nothing else."""
    comparison = Comparison(run)
    training, test = comparison.training, with_known_pages(comparison.test, run.model.spec.design)
    for variant in VARIANTS:
        without = comparison.detector(Entry(variant, run.summary.states))
        tried = (PerPair(without.spec, without.point, sd).refitted(training) for sd in SPREADS)
        best = max(tried, key=lambda model: model.log_likelihoods(training).sum())
        per_pair = _judge_per_pair(best, test)
        for name, other in (("None", without), ("One", _with_one_effect(without, training))):
            yield {
                "Model": VARIANT_NAMES[variant],
                "Best spread in training": best.spread,
                "Effects a session": name,
                **(per_pair - judge(other, test)).as_gains(),
            }


def report(study: Study, run: Run) -> None:
    print("The lead of an effect for each pair of states.\n")
    show(study.rows("heterogeneity", lambda: _on_real_data(run)))


def _on_simulated_data(repeat: int) -> Iterator[Row]:
    truths = {"mlsl": shop(c=1.0, with_delta=False), "ddhmm": shop()}
    for i, (variant, spread) in enumerate(product(VARIANTS, (0.0, *SPREADS))):
        truth = PerPair(SPEC.model_copy(update={"variant": variant}), truths[variant], spread)
        training, test = (truth.simulate(SESSIONS, 100 * repeat + 2 * i + j) for j in range(2))
        per_pair = _judge_per_pair(truth, test)
        for name, key in (("None", variant), ("One", f"{variant}_uh")):
            lead = per_pair - judge(fit(training, DESIGN, variant=key, starts=STARTS), test)
            cell = {"Model": VARIANT_NAMES[variant], "Spread": spread, "Effects a session": name}
            yield cell | lead.estimates()


def report_simulated(study: Study) -> None:
    print("The true model's lead. With a spread of 0, it is what estimating alone costs.\n")
    results = study.repeated("heterogeneity", REPEATS, _on_simulated_data)
    cells = results.groupby(["Model", "Spread", "Effects a session"])
    leads = cells[["auroc", "log_likelihood"]].agg(lambda each: signed_points(mean_interval(each)))
    show(leads.set_axis(["AUROC points", "Log-likelihood of 100 views"], axis=1).reset_index())
