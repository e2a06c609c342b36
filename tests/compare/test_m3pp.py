from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.special import expit

from ddhmm_core.compare.models import m3pp
from ddhmm_core.compare.models.protocol import Task
from ddhmm_core.features.design import Column, Design, Feature
from ddhmm_core.inference.settings import FitSettings
from ddhmm_core.util.errors import InputError
from tests.support.sessions import make_sessions

PAGES = ("Home", "Product")
DEPTH = Feature(kind="depth", high=10.0, centre=1.5)
BARE = Design(categories=PAGES)
DESIGN = BARE.with_terms(
    [DEPTH], [*BARE.columns, Column(factors=(0,), tier="state", prior="covariate")]
)
TRUTH = m3pp.Process(
    design=DESIGN,
    min_pages=1,
    memory=60.0,
    entry=np.array([[0.5, 0.1], [0.1, 0.3], [0.0, 0.0]]),
    chain=np.array(
        [
            [[0.8, 0.2, 0], [0.7, 0.3, 0], [0.5, 0.5, 0]],
            [[0.15, 0.85, 0], [0.1, 0.9, 0], [0.5, 0.5, 0]],
        ]
    ),
    exit_effects=np.array([[-3.2, -0.4, 0.4, 0.6], [-1.3, 0.4, -0.4, -0.5]]),
    pace=np.array([0.05, 0.005]),
    excitement=np.array([0.5, 0.3]),
    leaving=np.array([0.01, 0.002]),
    jumps=1 - np.eye(2),
)


def intensity(state, clicks, at):
    pushes = np.exp(-np.subtract.outer(at, clicks) / TRUTH.memory).sum(-1) / TRUTH.memory
    return TRUTH.pace[state] + TRUTH.excitement[state] * pushes


def exit_chance(state, page, depth, process=TRUTH):
    intercept, *pages, slope = process.exit_effects[state]
    odds = intercept + pages[page] + slope * (np.log1p(depth) - DEPTH.centre)
    return expit(odds) * (depth >= process.min_pages)


def simulate(count, seed):
    """Click times by thinning, which shares no formula with the likelihood's integral."""
    rng, visits, times = np.random.default_rng(seed), [], []
    for _ in range(count):
        page, state = divmod(rng.choice(6, p=TRUTH.entry.ravel()), 2)
        visit, clicks, stay = [page], [0.0], rng.exponential(1 / TRUTH.leaving[state])
        while rng.random() > exit_chance(state, page, len(visit)):
            page, now = rng.choice(3, p=TRUTH.chain[state, page]), clicks[-1]
            while True:
                bound = intensity(state, clicks, now)
                now += rng.exponential(1 / bound)
                if rng.random() * bound < intensity(state, clicks, now):
                    break
            visit.append(page)
            clicks.append(now)
            if now > stay:
                state = 1 - state
                stay = now + rng.exponential(1 / TRUTH.leaving[state])
        visits.append([PAGES[page] for page in visit])
        times += clicks
    return replace(make_sessions(visits, PAGES), times=(np.array(times) * 1e6).astype(np.int64))


@pytest.mark.parametrize("min_pages", [1, 3])
def test_the_filter_equals_enumeration_with_numerical_integrals(min_pages):
    process = replace(TRUTH, min_pages=min_pages)
    pages, clicks = [0, 1, 1, 0, 1], np.array([0.0, 4, 90, 101, 400])
    sessions = make_sessions([[PAGES[page] for page in pages]], PAGES)
    found = process.filter(replace(sessions, times=(clicks * 1e6).astype(np.int64)))
    for seen in range(1, 6):
        states = np.zeros(2)
        for path in product(range(2), repeat=seen):
            chance = TRUTH.entry[pages[0], path[0]]
            for t, state in enumerate(path[:-1]):
                grid = np.linspace(clicks[t], clicks[t + 1], 2000)
                rates = intensity(state, clicks[: t + 1], grid)
                stays = np.exp(-TRUTH.leaving[state] * np.ptp(grid))
                chance *= 1 - exit_chance(state, pages[t], t + 1, process)
                chance *= TRUTH.chain[state, pages[t], pages[t + 1]]
                chance *= rates[-1] * np.exp(-np.trapezoid(rates, grid))
                chance *= stays if path[t + 1] == state else 1 - stays
            states[path[-1]] += chance
        states /= states.sum()
        assert found.states[seen - 1] == pytest.approx(states, abs=1e-6)
        risk = states @ [exit_chance(state, pages[seen - 1], seen, process) for state in range(2)]
        assert found.exit_risk[seen - 1] == pytest.approx(risk, abs=1e-6)


@pytest.mark.slow
def test_it_recovers_the_process_that_made_the_data():
    task = Task(simulate(1500, 0), TRUTH.design, FitSettings(), states=2)
    found = m3pp.fit(task, {"memory_seconds": 60.0, "smoothing": 5.0})
    order = np.argsort(-found.pace)
    assert found.pace[order] == pytest.approx(TRUTH.pace, rel=0.2)
    assert found.excitement[order] == pytest.approx(TRUTH.excitement, abs=0.12)
    assert found.leaving[order] == pytest.approx(TRUTH.leaving, rel=0.3)
    assert found.chain[order, :2] == pytest.approx(TRUTH.chain[:, :2], abs=0.05)
    risk, true_risk = (process.filter(task.training).exit_risk for process in (found, TRUTH))
    assert np.abs(risk - true_risk).mean() < 0.015
    assert found.exit_effects[order, -1] == pytest.approx(TRUTH.exit_effects[:, -1], abs=0.25)


def test_data_without_times_is_refused_with_a_remedy():
    sessions = make_sessions([list(PAGES)] * 40, timed=False)
    with pytest.raises(InputError, match="timestamps"):
        m3pp.tune(Task(sessions, TRUTH.design, FitSettings()))
