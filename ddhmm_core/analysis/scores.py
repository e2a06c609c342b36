"""Exit risk and state for every view, as a table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ddhmm_core.clickstream.sessions import Sessions
from ddhmm_core.model.fitted import FittedModel


def score_views(model: FittedModel, state_names: Sequence[str], sessions: Sessions) -> pd.DataFrame:
    """`session_id, step, page, exit_risk, state` and a `p_<state>` for each state.

    All are as known on the view's arrival. The risk is empty from the purchase on, and the state
    after it.
    """
    filtered = model.filter(sessions)
    likeliest = np.where(np.isnan(filtered.states[:, 0]), -1, filtered.states.argmax(axis=1))
    columns = {
        "session_id": sessions.ids.repeat(sessions.lengths),
        "step": sessions.steps,
        "page": pd.Categorical.from_codes(sessions.pages, pd.Index(sessions.categories)),
        "exit_risk": filtered.exit_risk,
        "state": pd.Categorical.from_codes(likeliest, pd.Index(state_names)),
    }
    columns |= {f"p_{name}": filtered.states[:, state] for state, name in enumerate(state_names)}
    return pd.DataFrame(columns, copy=False)
