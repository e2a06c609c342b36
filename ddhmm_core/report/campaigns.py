"""The report's sections on campaigns: the saved scenarios and the case study."""

from typing import TYPE_CHECKING

from ddhmm_core.report.html import Figure, Section
from ddhmm_core.whatif import words
from ddhmm_core.whatif.backtest import words as backtest_words
from ddhmm_core.whatif.backtest.charts import reach_chart
from ddhmm_core.whatif.backtest.results import Backtest
from ddhmm_core.whatif.case_study import stored_case_study
from ddhmm_core.whatif.case_study_charts import HOME_ADVANTAGE, case_study_charts
from ddhmm_core.whatif.charts import threshold_chart, timing_chart
from ddhmm_core.whatif.overview import ScenarioOverview, scenario_overview
from ddhmm_core.whatif.scenarios import Scenario, read_scenarios

if TYPE_CHECKING:
    from ddhmm_core.workspace.run import Run

_SCENARIOS = (
    "Each scenario contacts some visitors, say with an offer. A backtest replays it on recorded "
    "visits, and a simulation on visitors that the model made. How well a contact works, its "
    "effectiveness, is an assumption unless the scenario says that it was measured."
)
_CASE_STUDY = (
    "The same simulated campaign, with each model deciding whom to contact. In scenario 1 the "
    "page works equally well in every state. In scenario 2 it works fully only when it is "
    "tailored to the visitor's true state, and half as well otherwise."
)


def _story(scenario: Scenario, names: list[str]) -> Section:
    found, plan = scenario.review, scenario.plan(names)
    if isinstance(found, Backtest):
        tests = (f"A/B test: {ask} {size}" for ask, size in backtest_words.tests(found).items())
        return Section(
            scenario.name,
            backtest_words.headline(found),
            [plan, backtest_words.method(found), backtest_words.recommendation(found)],
            [Figure(*answer) for answer in backtest_words.answers(found)],
            points=[*backtest_words.cautions(found), *tests],
            charts=[reach_chart(found)],
            minor=True,
        )
    headline, reason = words.verdict(found)
    return Section(
        scenario.name,
        headline,
        [plan, reason, words.rivals_sentence(found), words.baseline_sentence(found)],
        points=words.cautions(found, names),
        charts=[threshold_chart(found), timing_chart(found)],
        minor=True,
    )


def campaigns(run: "Run") -> tuple[ScenarioOverview | None, list[Section], list[str]]:
    """The overview of any saved scenarios, the sections, and what those assume."""
    scenarios, study, names = read_scenarios(run)[0], stored_case_study(run), run.state_names
    backtested = [isinstance(scenario.review, Backtest) for scenario in scenarios]
    sections, simulated = [], not all(backtested)
    if overview := scenario_overview(scenarios, names):
        charts = [overview.chart] if len(scenarios) > 1 else []
        sections = [
            Section("Campaign scenarios", text=[_SCENARIOS], table=overview.table, charts=charts),
            *(_story(scenario, names) for scenario in scenarios),
        ]
    if study and study.rows:
        title, simulated = "Which model should trigger a campaign?", True
        sections.append(
            Section(
                title, text=[_CASE_STUDY, HOME_ADVANTAGE], charts=case_study_charts(study, names)
            )
        )
    assumed = [*backtest_words.ASSUMPTIONS * any(backtested), *words.ASSUMPTIONS * simulated]
    return overview, sections, assumed
