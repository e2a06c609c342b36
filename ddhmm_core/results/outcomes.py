"""In which states page views, exits and purchases happen."""

from collections.abc import Sequence

import pandas as pd

from ddhmm_core.data.sessions import EXIT, ORDER
from ddhmm_core.results.profiles import StateProfile


def outcome_shares(profiles: Sequence[StateProfile], names: Sequence[str]) -> pd.DataFrame:
    """A row a state: its share of the training sessions' `views`, `exits` and `purchases`.

    An outcome that never happened has no column.
    """
    table = pd.DataFrame({"state": names, "views": [profile.share for profile in profiles]})
    symbols = pd.DataFrame([profile.symbols for profile in profiles])
    steps = table["views"] / symbols.drop(columns=EXIT).sum(axis=1)
    for column, symbol in (("exits", EXIT), ("purchases", ORDER)):
        counts = steps * symbols.get(symbol, 0.0)
        if counts.sum() > 1e-9:
            table[column] = counts / counts.sum()
    return table
