"""A small run, for tests that copy or open one many times."""

from dataclasses import replace

import numpy as np

import ddhmm_core
from ddhmm_core.inference.trace import Trace
from tests.support.sessions import make_sessions

_PAGES = ["Home", "Product", "Checkout", "Order"]
# Each page shapes the next, so that the model keeps the covariates of the visit's history.
_NEXT = np.array([[0.03, 0.85, 0.02, 0], [0.05, 0.1, 0.6, 0], [0.6, 0.02, 0.03, 0.25]])


def _views(count, seed):
    rng = np.random.default_rng(seed)
    visits = []
    for _ in range(count):
        visit = [0]
        while visit[-1] < 3:
            visit.append(rng.choice(5, p=[*_NEXT[visit[-1]], 1 - _NEXT[visit[-1]].sum()]))
        visits.append([_PAGES[page] for page in visit if page < 4])
    traits = {"device": rng.choice(["desktop", "mobile"], count)}
    return make_sessions(visits, traits=traits, seed=seed).to_frame().drop(columns="step")


def fit_small(folder):
    """A run of about 100 kB with the default covariates."""
    run = ddhmm_core.fit(_views(300, seed=1), folder, starts=4)
    few = replace(run.model, draws=run.model.draws.thinned(10))
    few.save(folder)
    Trace(few.spec, few.draws).save(folder / "posterior.nc")
