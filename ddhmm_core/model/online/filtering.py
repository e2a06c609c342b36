"""The forward filter: states and exit risk given the views so far, never later ones."""

from dataclasses import dataclass

import numpy as np

from ddhmm_core.data.sessions import Sessions, spans
from ddhmm_core.features.history import Plan, Visits
from ddhmm_core.model.fast.packing import split_visits
from ddhmm_core.model.online.cursor import Cursor, new_cursor, open_visit, see_view
from ddhmm_core.model.online.step import Tables
from ddhmm_core.model.spec import Spec
from ddhmm_core.util.compiled import routine
from ddhmm_core.util.parallel import on_all_cores


@dataclass(frozen=True, eq=False)
class Filtered:
    """A row a view."""

    exit_risk: np.ndarray
    """P(the next symbol is Exit | views so far). NaN from the first purchase on."""
    states: np.ndarray
    """[views, K]: P(state at this view | views so far). NaN after the first purchase."""


@routine
def _add_filtered(
    tables: Tables, plan: Plan, cursor: Cursor, visits: Visits, risk: np.ndarray, states: np.ndarray
) -> None:
    for i in range(len(visits.starts)):
        open_visit(tables, plan, cursor, visits.context[i])
        for view in range(visits.starts[i], visits.starts[i] + visits.lengths[i]):
            page, seconds = visits.pages[view], visits.seconds[view]
            risk[view] += see_view(tables, plan, cursor, page, seconds, visits.extras[view])
            for s in range(len(cursor.filtered)):
                states[view, s] += cursor.filtered[s]


def blank_rows(visits: Visits, columns: int) -> np.ndarray:
    """A row a view: zeros where the model sees the view, NaN after a purchase."""
    rows = np.full((len(visits.pages), columns), np.nan)
    rows[spans(visits.starts, visits.lengths)[0]] = 0.0
    return rows


def _blank_risk(visits: Visits, sessions: Sessions) -> np.ndarray:
    risk = blank_rows(visits, 1)[:, 0]
    risk[(visits.starts + sessions.order_step - 1)[sessions.purchased]] = np.nan
    return risk


def filter_sessions(spec: Spec, draws: list[Tables], sessions: Sessions) -> Filtered:
    """Filter under each draw and average. Linear in a session's length."""
    plan, visits = spec.design.plan, spec.design.encode(sessions)
    risk, states = _blank_risk(visits, sessions), blank_rows(visits, spec.states)

    def run(part: Visits) -> None:
        for tables in draws:
            _add_filtered(tables, plan, new_cursor(tables, plan), part, risk, states)

    on_all_cores(run, split_visits(visits))
    risk /= len(draws)
    states /= len(draws)
    return Filtered(risk, states)


def risk_by_draw(spec: Spec, draws: list[Tables], sessions: Sessions) -> np.ndarray:
    """[draw, view]: the exit risk under each draw. For a few sessions."""
    plan, visits = spec.design.plan, spec.design.encode(sessions)
    risks, states = (
        np.tile(_blank_risk(visits, sessions), (len(draws), 1)),
        blank_rows(visits, spec.states),
    )
    for tables, risk in zip(draws, risks, strict=True):
        _add_filtered(tables, plan, new_cursor(tables, plan), visits, risk, states)
    return risks
