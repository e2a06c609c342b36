"""A run's main charts, for the report."""

from ddhmm_core.results.charts.durations import renewal_chart, stay_chart
from ddhmm_core.results.charts.effects import page_effect_chart
from ddhmm_core.results.charts.states import emission_chart, start_chart
from ddhmm_core.results.charts.transitions import diagram_chart, jump_chart, visitor_chart
from ddhmm_core.results.opening import results_of, situations_of
from ddhmm_core.util.theme import Chart
from ddhmm_core.workspace.run import Run


def main_charts(run: Run) -> list[Chart]:
    """The charts of the States, Durations and Transitions pages that apply to this run."""
    results, spec, situations = results_of(run), run.model.spec, situations_of(run)
    charts = [emission_chart(results), start_chart(results)]
    if situations.controls and not spec.shape.jump_columns:
        charts.append(page_effect_chart(results, situations))
    if not spec.static:
        charts += [renewal_chart(results), stay_chart(results), diagram_chart(results, 1)]
    if spec.has_jumps:
        charts.append(jump_chart(results))
    if spec.has_heterogeneity:
        charts.append(visitor_chart(results))
    return charts
