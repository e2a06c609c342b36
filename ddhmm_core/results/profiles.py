"""What each state does on real sessions."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from pydantic import BaseModel

from ddhmm_core.data.sessions import Sessions
from ddhmm_core.model.fitted import FittedModel
from ddhmm_core.model.spec import MAX_AGE
from ddhmm_core.results.naming import Behaviour, describe_state, name_states

ENOUGH_STAYS = 10
_DRAWS = 20
_TINY = 1e-12


class StateProfile(BaseModel):
    """Measured on the smoothed states of training sessions."""

    name: str
    share: float
    """Of all page views."""
    symbols: dict[str, float]
    """The share of the state's steps that are each category, or Exit."""
    purchase_rate: float
    """The share of its views that belong to a session with a purchase."""
    description: str = ""
    reach: int = MAX_AGE
    """The age, in pages, that `ENOUGH_STAYS` of its stays reach. Curves extrapolate beyond it."""
    extrapolated: bool = False
    """Whether its mean stay outlasts 19 in 20 sessions, or owes a quarter to ages beyond reach."""


def _reach(chances: np.ndarray, sessions: Sessions) -> np.ndarray:
    """Each state's `reach`, from the runs of views in which it is the likeliest."""
    path = np.where(chances.any(axis=1), chances.argmax(axis=1), -1)
    starts = np.flatnonzero((np.diff(path, prepend=-2) != 0) | (sessions.steps == 1))
    lengths, states = np.diff(starts, append=len(path)), path[starts]
    runs = (np.sort(lengths[states == state]) for state in range(chances.shape[1]))
    return np.array([run[-ENOUGH_STAYS] if len(run) >= ENOUGH_STAYS else 1 for run in runs])


def _extrapolated(model: FittedModel, reach: np.ndarray, sessions: Sessions) -> np.ndarray:
    means, ages = model.point.mean_stay(), np.arange(1, reach.max() + 2)
    within = (model.point.survival(ages) * (ages <= reach[:, None] + 1)).sum(axis=1)
    return (within < 0.75 * means) | (means > np.quantile(sessions.modelled_lengths + 1, 0.95))


def profile_states(model: FittedModel, sessions: Sessions) -> list[StateProfile]:
    smoothed = replace(model, draws=model.draws.thinned(_DRAWS)).smooth(sessions)
    chances, categories = np.nan_to_num(smoothed.states), model.spec.design.categories
    pages = model.spec.design.encode(sessions).pages
    counts = [np.bincount(pages + 1, state, len(categories) + 1)[1:] for state in chances.T]
    seen = Behaviour(
        categories=categories,
        views=np.array(counts) + _TINY,
        exits=np.nansum(smoothed.at_exit, axis=0) + _TINY,
        first_views=chances[sessions.offsets[:-1]].sum(axis=0),
        mean_stays=model.point.mean_stay(),
    )
    mix = np.column_stack([seen.views, seen.exits]) / seen.steps[:, None]
    views = chances.sum(axis=0) + _TINY
    buying = np.repeat(sessions.purchased, sessions.lengths) @ chances / views
    reach = _reach(chances, sessions)
    extrapolated = _extrapolated(model, reach, sessions)
    return [
        StateProfile(
            name=name,
            share=views[state] / views.sum(),
            symbols=dict(zip(model.spec.symbols, mix[state].tolist(), strict=True)),
            purchase_rate=buying[state],
            description=describe_state(seen, state),
            reach=int(reach[state]),
            extrapolated=bool(extrapolated[state]),
        )
        for state, name in enumerate(name_states(seen, model.spec.exit_step))
    ]


def profile_table(profiles: Sequence[StateProfile], names: Sequence[str]) -> pd.DataFrame:
    rows = [
        (name, profile.share, page, share)
        for name, profile in zip(names, profiles, strict=True)
        for page, share in profile.symbols.items()
    ]
    return pd.DataFrame(rows, columns=["state", "share_of_views", "page", "share_of_steps"])
