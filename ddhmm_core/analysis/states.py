"""What each state does on real sessions, and a name that says so."""

import numpy as np
from pydantic import BaseModel

from ddhmm_core.clickstream.sessions import EXIT, ORDER, Sessions
from ddhmm_core.model.fitted import FittedModel

_FUNNEL = ("Cart", "Checkout", ORDER)
_BROWSING = ("Overview", "Product", "Search")


class StateProfile(BaseModel):
    """Measured with hindsight on training sessions."""

    name: str
    share: float
    """Of all page views."""
    symbols: dict[str, float]
    """The share of the state's steps that are each category, or Exit."""
    purchase_rate: float
    """The share of its views that belong to a session with a purchase."""


def _names(mix: np.ndarray, overall: np.ndarray, model: FittedModel) -> list[str]:
    symbols, stays = model.spec.symbols, model.point.mean_stay()
    funnel, browsing = np.isin(symbols, _FUNNEL), np.isin(symbols, _BROWSING)
    exits, usual_exits = mix[:, -1], overall[-1]
    names = {}
    goal = int(mix[:, funnel].sum(axis=1).argmax())
    if mix[goal, funnel].sum() > 1.5 * overall[funnel].sum():
        names[goal] = "Goal-directed"
    for state in np.argsort(-exits).tolist():
        if state not in names and exits[state] > 1.25 * usual_exits:
            names[state] = "Non-sticky browsing" if stays[state] < 3 else "Quick to leave"
            break
    for state in np.argsort(-mix[:, browsing].sum(axis=1)).tolist():
        lingers = exits[state] < usual_exits and stays[state] >= 3
        if state not in names and lingers and mix[state, browsing].sum() > 0.4:
            names[state] = "Sticky browsing"
            break
    for state in range(len(mix)):
        if state not in names:
            typical = np.argsort(overall[:-1] - mix[state, :-1])
            options = [f"Drawn to {symbols[page]}" for page in typical] + [f"State {state + 1}"]
            names[state] = next(name for name in options if name not in names.values())
    return [names[state] for state in range(len(mix))]


def profile_states(model: FittedModel, sessions: Sessions) -> list[StateProfile]:
    smoothed = model.smooth(sessions)
    states = np.nan_to_num(smoothed.states)
    pages = model.spec.design.encode(sessions).pages
    counts = np.zeros((model.spec.states, len(model.spec.symbols))) + 1e-12
    for state in range(model.spec.states):
        counts[state, :-1] += np.bincount(pages + 1, states[:, state], counts.shape[1])[1:]
    counts[:, model.spec.symbols.index(EXIT)] += np.nansum(smoothed.at_exit, axis=0)
    mix = counts / counts.sum(axis=1, keepdims=True)
    views = states.sum(axis=0) + 1e-12
    buying = np.repeat(sessions.purchased, sessions.lengths) @ states / views
    return [
        StateProfile(
            name=name,
            share=views[state] / views.sum(),
            symbols=dict(zip(model.spec.symbols, mix[state].tolist(), strict=True)),
            purchase_rate=buying[state],
        )
        for state, name in enumerate(_names(mix, counts.sum(axis=0) / counts.sum(), model))
    ]
