"""The states of real sessions, view by view: filtered (views so far) or smoothed (whole visit)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from ddhmm_core.data.sessions import EXIT, Sessions
from ddhmm_core.model.fitted import SCORING_DRAWS, FittedModel
from ddhmm_core.model.online.filtering import Filtered, risk_by_draw
from ddhmm_core.model.online.step import Tables, tabulate
from ddhmm_core.results.estimates import Estimates
from ddhmm_core.results.session_index import OUTCOMES, outcomes

MIN_SESSIONS_AT_DEPTH = 10


def likeliest(chances: np.ndarray, names: Sequence[str]) -> pd.Categorical:
    """The most probable state in each row of [view, state]; missing where the row is NaN."""
    codes = np.where(np.isnan(chances[:, 0]), -1, chances.argmax(axis=1))
    return pd.Categorical.from_codes(codes, pd.Index(names))


def view_table(sessions: Sessions, known: Filtered, names: Sequence[str]) -> pd.DataFrame:
    """`session_id, step, page, exit_risk, state` and a `p_<state>` for each state.

    The risk is empty from the purchase on, and the state after it.
    """
    columns = {
        "session_id": sessions.ids.repeat(sessions.lengths),
        "step": sessions.steps,
        "page": pd.Categorical.from_codes(sessions.pages, pd.Index(sessions.categories)),
        "exit_risk": known.exit_risk,
        "state": likeliest(known.states, names),
    }
    columns |= {f"p_{name}": known.states[:, s] for s, name in enumerate(names)}
    return pd.DataFrame(columns, copy=False)


def risk_draws(model: FittedModel) -> list[Tables]:
    """The draws from which a risk's interval comes."""
    draws = model.draws.thinned(SCORING_DRAWS)
    return [tabulate(model.spec, draws[i]) for i in range(len(draws))]


def timeline(session: Sessions) -> pd.DataFrame:
    """One session's `step, page, seconds` since its start (NaN without times), `after_purchase`."""
    seconds = np.nan if session.times is None else (session.times - session.times[0]) / 1e6
    return pd.DataFrame(
        {
            "step": session.steps,
            "page": np.array(session.categories, object)[session.pages],
            "seconds": seconds,
            "after_purchase": session.steps > session.modelled_lengths[0],
        }
    )


def filtered(
    model: FittedModel, names: Sequence[str], draws: list[Tables], session: Sessions
) -> pd.DataFrame:
    """One session's scores up to its purchase, with `risk_lower` and `risk_upper` from `draws`."""
    table = view_table(session, model.filter(session), names).drop(columns="session_id")
    risks = risk_by_draw(model.spec, draws, session)
    lower, upper = np.quantile(risks, [0.025, 0.975], axis=0)
    table.insert(3, "risk_lower", lower)
    table.insert(4, "risk_upper", upper)
    return table.iloc[: session.modelled_lengths[0]]


def smoothed(model: FittedModel, names: Sequence[str], session: Sessions) -> pd.DataFrame:
    """One session's `step, page`, the `state` on its Viterbi path and each smoothed `p_<state>`.

    Leaving is a step of its own, and the last.
    """
    seen = session.modelled_lengths[0]
    posterior, best = model.smooth(session), model.best_path(session)
    pages = [*timeline(session)["page"].iloc[:seen], *([EXIT] if session.exited[0] else [])]
    path = np.append(best.states[:seen], best.at_exit)[: len(pages)]
    chances = np.vstack([posterior.states[:seen], posterior.at_exit])[: len(pages)]
    columns = {
        "step": np.arange(1, len(pages) + 1),
        "page": pages,
        "state": pd.Categorical.from_codes(path, pd.Index(names)),
    }
    return pd.DataFrame(columns | {f"p_{name}": chances[:, s] for s, name in enumerate(names)})


def _at_point(model: FittedModel) -> FittedModel:
    """The model at its point estimate: averaging many sessions over NUTS draws is too slow."""
    return replace(model, draws=model.point[None])


def state_paths(
    model: FittedModel, names: Sequence[str], sessions: Sessions, smooth: bool
) -> pd.DataFrame:
    """`session_id, step, page, state, outcome` for every view; no state after a purchase."""
    table = view_table(sessions, _at_point(model).filter(sessions), names)
    table = table[["session_id", "step", "page", "state"]]
    if smooth:
        path = model.best_path(sessions).states
        table["state"] = pd.Categorical.from_codes(path, pd.Index(names))
    return table.assign(outcome=np.array(OUTCOMES)[outcomes(sessions)].repeat(sessions.lengths))


def shares_by_depth(
    model: FittedModel, names: Sequence[str], sessions: Sessions, smooth: bool, deepest: int
) -> pd.DataFrame:
    """Of the `sessions` that reach each `step` before or at their purchase, each state's share.

    The bounds (Jeffreys') allow for the number of sessions, not for the fit's own uncertainty.
    Steps that few sessions reach are left out, except the first.
    """
    model = _at_point(model)
    states = (model.smooth(sessions) if smooth else model.filter(sessions)).states
    seen = ~np.isnan(states[:, 0]) & (sessions.steps <= deepest)
    steps = sessions.steps[seen] - 1
    counts = np.bincount(steps)
    depth = max(int((counts >= min(MIN_SESSIONS_AT_DEPTH, counts[0])).sum()), 1)
    sums = np.array([np.bincount(steps, chances) for chances in states[seen].T])[:, :depth]
    counts = counts[:depth]
    share = sums / counts
    lower, upper = (betaincinv(sums + 0.5, counts - sums + 0.5, q) for q in (0.025, 0.975))
    found = Estimates(share, np.minimum(lower, share), np.maximum(upper, share))
    table = found.table(state=names, step=np.arange(1, depth + 1))
    return table.assign(sessions=np.tile(counts, len(names)))
