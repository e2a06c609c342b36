"""Exit risk and state for every view, and the sessions at risk, as tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ddhmm_core.data.sessions import Sessions
from ddhmm_core.model.fitted import FittedModel
from ddhmm_core.model.online.filtering import Filtered

OUTCOMES = ("left", "bought", "may still be going on")


@dataclass(frozen=True, eq=False)
class Scores:
    """Sessions, with what was known on each view's arrival."""

    sessions: Sessions
    filtered: Filtered

    def _pages(self, views: np.ndarray | slice) -> pd.Categorical:
        sessions = self.sessions
        return pd.Categorical.from_codes(sessions.pages[views], pd.Index(sessions.categories))

    def _states(self, views: np.ndarray | slice, names: Sequence[str]) -> pd.Categorical:
        chances = self.filtered.states[views]
        likeliest = np.where(np.isnan(chances[:, 0]), -1, chances.argmax(axis=1))
        return pd.Categorical.from_codes(likeliest, pd.Index(names))

    def views(self, state_names: Sequence[str]) -> pd.DataFrame:
        """`session_id, step, page, exit_risk, state` and a `p_<state>` for each state.

        The risk is empty from the purchase on, and the state after it.
        """
        columns = {
            "session_id": self.sessions.ids.repeat(self.sessions.lengths),
            "step": self.sessions.steps,
            "page": self._pages(slice(None)),
            "exit_risk": self.filtered.exit_risk,
            "state": self._states(slice(None), state_names),
        }
        columns |= {f"p_{name}": self.filtered.states[:, s] for s, name in enumerate(state_names)}
        return pd.DataFrame(columns, copy=False)

    def at_risk(
        self, state_names: Sequence[str], threshold: float, from_step: int = 1
    ) -> pd.DataFrame:
        """A row for each session whose risk reached `threshold`, the highest risk first.

        `step, page, exit_risk, state` are those of the first such view from `from_step` on.
        `views` and `outcome` are hindsight.
        """
        sessions, risk = self.sessions, self.filtered.exit_risk
        views = np.flatnonzero(risk >= threshold)
        owners = np.searchsorted(sessions.offsets, views, side="right") - 1
        late_enough = views - sessions.offsets[owners] + 1 >= from_step
        views, owners = views[late_enough], owners[late_enough]
        firsts = np.flatnonzero(np.diff(owners, prepend=-1))
        firsts = firsts[np.argsort(-risk[views[firsts]], kind="stable")]
        views, owners = views[firsts], owners[firsts]
        outcomes = np.where(sessions.purchased, 1, 2 * sessions.unfinished)
        return pd.DataFrame(
            {
                "session_id": sessions.ids[owners],
                "step": views - sessions.offsets[owners] + 1,
                "page": self._pages(views),
                "exit_risk": risk[views],
                "state": self._states(views, state_names),
                "views": sessions.lengths[owners],
                "outcome": pd.Categorical.from_codes(outcomes[owners], pd.Index(OUTCOMES)),
            }
        )


def score_views(model: FittedModel, state_names: Sequence[str], sessions: Sessions) -> pd.DataFrame:
    """Score sessions, and give `Scores.views`."""
    return Scores(sessions, model.filter(sessions)).views(state_names)
