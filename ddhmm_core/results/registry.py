"""A run's tables and charts by name: for the pages, the report, `ddhmm export` and notebooks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from ddhmm_core.results.charts import durations, effects, states, transitions
from ddhmm_core.results.effects import covariates
from ddhmm_core.results.flow import flow_chart
from ddhmm_core.risk.exits.charts import leak_chart
from ddhmm_core.risk.exits.pages import has_addresses
from ddhmm_core.util.errors import InputError
from ddhmm_core.util.theme import Chart

if TYPE_CHECKING:
    from ddhmm_core.workspace.run import Run


@dataclass(frozen=True)
class Output:
    table: Callable[["Run"], pd.DataFrame] | None = None
    """What `ddhmm export` writes. Without it, the output's table is that of its chart."""
    chart: Callable[["Run"], Chart] | None = None
    applies: Callable[["Run"], bool] = lambda run: True
    """Whether a run has the chart. A run that lacks it still has a `table`."""
    reported: bool = True
    """Whether the report shows the chart."""


Outputs = dict[str, Output]


def _moves(run: "Run") -> bool:
    return not run.model.spec.static


def _map(run: "Run") -> Chart:
    return transitions.diagram_chart(run.results, 1)


def _has_effects(run: "Run") -> bool:
    spec = run.model.spec
    return spec.variant != "ddhmm_transition_covariates" and any(covariates(spec.design))


OUTPUTS = {
    "states": Output(
        lambda run: run.views.summary(run.state_names),
        lambda run: states.outcome_chart(run.results),
    ),
    "profiles": Output(
        lambda run: run.views.profiles(run.state_names),
        lambda run: states.profile_chart(run.results),
    ),
    "flow": Output(chart=lambda run: flow_chart(run.views, run.state_names)),
    "initial": Output(
        lambda run: run.results.initial(), lambda run: states.start_chart(run.results)
    ),
    "effects": Output(
        chart=lambda run: effects.page_effect_chart(run.results), applies=_has_effects
    ),
    "renewal": Output(
        lambda run: run.results.renewal(), lambda run: durations.renewal_chart(run.results), _moves
    ),
    "durations": Output(
        lambda run: run.results.durations, lambda run: durations.stay_chart(run.results), _moves
    ),
    "transitions": Output(
        lambda run: run.results.transitions(),
        lambda run: transitions.jump_chart(run.results) if run.model.spec.has_jumps else _map(run),
        _moves,
    ),
    "map": Output(chart=_map, applies=lambda run: run.model.spec.has_jumps),
    "visitors": Output(
        chart=lambda run: transitions.visitor_chart(run.results),
        applies=lambda run: run.model.spec.has_heterogeneity,
    ),
    "emissions": Output(
        lambda run: run.results.emissions(),
        lambda run: states.emission_chart(run.results),
        reported=False,
    ),
    "coefficients": Output(lambda run: run.results.coefficients()),
}


_OF_ADDRESSES = {
    "pages": Output(
        lambda run: run.exits.table(), lambda run: leak_chart(run.exits.table()), reported=False
    )
}


def results_of(run: "Run") -> Outputs:
    return OUTPUTS | _OF_ADDRESSES if has_addresses(run) else OUTPUTS


def charts(run: "Run", among: Outputs | None = None) -> list[str]:
    """The names of the charts that this run has, by default among its results."""
    outputs = among or results_of(run)
    return [name for name, output in outputs.items() if output.chart and output.applies(run)]


def chart(run: "Run", name: str, among: Outputs | None = None) -> Chart:
    output = (among or results_of(run)).get(name, Output())
    if output.chart is None or not output.applies(run):
        names = ", ".join(charts(run, among))
        raise InputError(f"This run has no figure “{name}”. Choose from {names}.")
    return output.chart(run)


def tables(run: "Run", among: Outputs) -> list[str]:
    return [name for name, output in among.items() if output.table or output.applies(run)]


def table(run: "Run", name: str, among: Outputs) -> pd.DataFrame:
    if name not in (names := tables(run, among)):
        raise InputError(f"This run has no table “{name}”. Choose from {', '.join(names)}.")
    make = among[name].table
    return make(run) if make else chart(run, name, among).table


def exported(run: "Run") -> dict[str, pd.DataFrame]:
    """The tables of `ddhmm export`, by the stem of their files."""
    return {name: output.table(run) for name, output in results_of(run).items() if output.table}


def reported(run: "Run") -> list[Chart]:
    return [chart(run, name) for name in charts(run) if results_of(run)[name].reported]
