"""What `run.table` and `run.figure` offer: the results, and the outputs of the other pages."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ddhmm_core.compare import charts as rivals
from ddhmm_core.compare.comparison import stored_results
from ddhmm_core.compare.measures import results_table, scored
from ddhmm_core.diagnostics import charts as evidence
from ddhmm_core.results import describe, paths, registry
from ddhmm_core.results.charts import many_sessions, one_session
from ddhmm_core.results.dependence import dependence_table
from ddhmm_core.results.registry import Output, Outputs
from ddhmm_core.results.session_index import OUTCOMES, outcomes
from ddhmm_core.scoring.one_visit import live_chart, risk_draws, visit_table
from ddhmm_core.util.errors import InputError
from ddhmm_core.util.theme import Chart
from ddhmm_core.whatif.backtest.backtester import Backtester
from ddhmm_core.whatif.backtest.charts import reach_chart
from ddhmm_core.whatif.backtest.results import Backtest
from ddhmm_core.whatif.backtest.targeting import Targeting
from ddhmm_core.whatif.case_study import stored_case_study
from ddhmm_core.whatif.case_study_charts import case_study_charts
from ddhmm_core.whatif.charts import threshold_chart
from ddhmm_core.whatif.overview import scenario_overview
from ddhmm_core.whatif.planner import has_purchases
from ddhmm_core.whatif.scenarios import read_scenarios

if TYPE_CHECKING:
    from ddhmm_core.workspace.run import Run

_WHOLE = slice(0, None)


def _chart(make: Callable[..., Chart], *arguments: object) -> Output:
    return Output(chart=lambda _: make(*arguments))


def _ready(chart: Chart) -> Output:
    return Output(chart=lambda _: chart)


def _of_data(run: "Run") -> Outputs:
    sessions = run.clickstream.sessions

    def by_depth() -> Chart:
        shares = paths.shares_by_depth(run.views, run.state_names, many_sessions.DEEPEST)
        return many_sessions.depth_chart(shares, run.state_names)

    return {
        "views": Output(lambda _: sessions.to_frame()),
        "ledger": Output(lambda _: pd.DataFrame(map(dict, run.clickstream.report.ledger))),
        "split": Output(lambda _: describe.role_counts(sessions, run.roles)),
        "outcomes": Output(lambda _: describe.describe(sessions).sessions),
        "covariates": Output(lambda _: describe.describe(sessions).covariates),
        "categories": _chart(lambda: describe.page_mix_chart(describe.page_mix(sessions))),
        "states_by_depth": _chart(by_depth),
    }


def _of_diagnostics(run: "Run") -> Outputs:
    health, estimation, names = run.health, run.estimation, run.state_names
    found = {
        "checks": Output(lambda _: evidence.checks_table(health, names)),
        "dependence": Output(lambda _: dependence_table(run.results.dependence)),
        "solutions": Output(lambda _: evidence.optima_table(estimation.optima, names)),
    }
    for topic, make in evidence.predictive_makers(health).items():
        found[f"simulated_{topic}"] = _chart(make)
    if health.narrowing:
        found["priors"] = _chart(evidence.narrowing_chart, health.narrowing, run.model.spec, names)
    if estimation.state_choice:
        found["state_choice"] = _chart(evidence.state_choice_chart, estimation.state_choice)
    if estimation.convergence and health.slowest:
        values = health.slowest[0].of(run.model.draws)
        draws = evidence.chain_table(values, estimation.convergence)
        found["trace"] = _chart(evidence.trace_chart, draws)
        found["ranks"] = _chart(evidence.rank_chart, draws)
    return found


def _of_comparison(run: "Run") -> Outputs:
    if not (results := stored_results(run)):
        return {}
    drawn = rivals.featured(results)
    lead = (lambda _: rivals.lead_chart(results)) if len(scored(results, "all")) > 1 else None
    found = {
        "comparison": Output(lambda _: results_table(results), lead),
        "roc": _chart(rivals.roc_chart, drawn),
        "precision": _chart(rivals.precision_chart, drawn),
        "calibration": _chart(rivals.calibration_chart, drawn),
    }
    if by_depth := rivals.depth_chart(drawn):
        found["auroc_by_depth"] = _ready(by_depth)
    return found


def _of_campaigns(run: "Run") -> Outputs:
    found = {}
    if has_purchases(run) and not run.test.unfinished.all():
        found["backtest"] = _chart(lambda: reach_chart(Backtester(run).backtest(Targeting())))
    for one in (scenarios := read_scenarios(run)[0]):
        make = reach_chart if isinstance(one.review, Backtest) else threshold_chart
        found[f"scenario:{one.name}"] = _chart(make, one.review)
    if overview := scenario_overview(scenarios, run.state_names):
        found["scenarios"] = _ready(overview.chart)
    if (study := stored_case_study(run)) and study.rows:
        charts = map(_ready, case_study_charts(study, run.state_names))
        found |= zip(("case_study", "case_study_equal_reach"), charts, strict=False)
    return found


def _of_session(run: "Run", session_id: str) -> Outputs:
    sessions, names = run.clickstream.sessions, run.state_names
    one = sessions.take(np.flatnonzero(sessions.ids == str(session_id)))
    if not len(one):
        raise InputError(f"This run has no session “{session_id}”. Its table “views” lists them.")

    def scores() -> Chart:
        return live_chart(visit_table(run.scorer, names, risk_draws(run.model), one), names, _WHOLE)

    def smoothed_path() -> Chart:
        return one_session.smoothed_chart(paths.smoothed(run.model, names, one), names, _WHOLE)

    outcome = OUTCOMES[outcomes(one)[0]]
    return {
        "timeline": _chart(one_session.timeline_chart, paths.timeline(one), outcome, _WHOLE),
        "scores": _chart(scores),
        "smoothed": _chart(smoothed_path),
    }


def outputs(run: "Run", session: str | None = None) -> Outputs:
    """All that this run has, or with a session's id, all about that session."""
    if session is not None:
        return _of_session(run, session)
    found = dict(registry.results_of(run))
    for more in (_of_data, _of_diagnostics, _of_comparison, _of_campaigns):
        found |= more(run)
    return found
