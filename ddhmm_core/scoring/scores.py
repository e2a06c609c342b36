"""The scores and the state of every view, and the sessions at risk, as tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ddhmm_core.data.sessions import Sessions
from ddhmm_core.results.paths import likeliest, view_table
from ddhmm_core.results.session_index import outcomes
from ddhmm_core.risk.scorer import SCORES, Scored, Scorer

OUTCOMES = ("left", "bought", "may still be going on")


@dataclass(frozen=True, eq=False)
class Scores:
    """Sessions, with what was known on each view's arrival."""

    sessions: Sessions
    scored: Scored

    def views(self, state_names: Sequence[str]) -> pd.DataFrame:
        """The `view_table`, followed by the other scores."""
        others = {name: getattr(self.scored, name) for name in SCORES[1:]}
        return view_table(self.sessions, self.scored, state_names).assign(**others)

    def usual_threshold(self, score: str) -> float:
        """The value of one of `SCORES` that about a tenth of the sessions reach."""
        values = np.nan_to_num(getattr(self.scored, score))
        return float(np.quantile(np.maximum.reduceat(values, self.sessions.offsets[:-1]), 0.9))

    def at_risk(
        self,
        state_names: Sequence[str],
        threshold: float,
        from_step: int = 1,
        score: str = "exit_risk",
    ) -> pd.DataFrame:
        """A row for each session in which one of `SCORES` reached `threshold`, the highest first.

        `step, page, exit_risk, state` are those of the first such view from `from_step` on.
        `views` and `outcome` describe the whole session, so they were not known at that view.
        The other scores of that view come last.
        """
        sessions, risk = self.sessions, getattr(self.scored, score)
        views = np.flatnonzero(risk >= threshold)
        owners = np.searchsorted(sessions.offsets, views, side="right") - 1
        late_enough = views - sessions.offsets[owners] + 1 >= from_step
        views, owners = views[late_enough], owners[late_enough]
        firsts = np.flatnonzero(np.diff(owners, prepend=-1))
        firsts = firsts[np.argsort(-risk[views[firsts]], kind="stable")]
        views, owners = views[firsts], owners[firsts]
        return pd.DataFrame(
            {
                "session_id": sessions.ids[owners],
                "step": views - sessions.offsets[owners] + 1,
                "page": pd.Categorical.from_codes(
                    sessions.pages[views], pd.Index(sessions.categories)
                ),
                "exit_risk": self.scored.exit_risk[views],
                "state": likeliest(self.scored.states[views], state_names),
                "views": sessions.lengths[owners],
                "outcome": pd.Categorical.from_codes(
                    outcomes(sessions)[owners], pd.Index(OUTCOMES)
                ),
                **{name: getattr(self.scored, name)[views] for name in SCORES[1:]},
            }
        )


def score_views(scorer: Scorer, state_names: Sequence[str], sessions: Sessions) -> pd.DataFrame:
    """Score sessions, and give a row a view."""
    return Scores(sessions, scorer.score(sessions)).views(state_names)
