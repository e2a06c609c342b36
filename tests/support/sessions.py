"""Small hand-made sessions."""

import numpy as np
import pandas as pd

from ddhmm_core.data.sessions import Sessions

MONDAY = pd.Timestamp("2024-01-01 09:00").value // 1000


def make_sessions(visits, categories=None, unfinished=None, traits=None, seed=0, timed=True):
    """Sessions from lists of page names, six hours apart, with random times on page."""
    rng = np.random.default_rng(seed)
    categories = tuple(categories or sorted({page for visit in visits for page in visit}))
    lengths = [len(visit) for visit in visits]
    times = [
        MONDAY + i * 21_600_000_000 + np.cumsum(rng.integers(1_000_000, 90_000_000, n))
        for i, n in enumerate(lengths)
    ]
    return Sessions(
        ids=pd.Index([f"s{i}" for i in range(len(visits))], dtype="str"),
        offsets=np.concatenate([[0], np.cumsum(lengths)]),
        pages=np.array([categories.index(page) for visit in visits for page in visit], np.int16),
        categories=categories,
        times=np.concatenate(times) if timed else None,
        unfinished=np.array(unfinished or [False] * len(visits)),
        traits=pd.DataFrame(traits or {}, index=range(len(visits))).astype("category"),
        extras=pd.DataFrame(index=range(sum(lengths))),
    )
