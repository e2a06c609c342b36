"""Learning a `Guide` from trial simulations: which histories promise a purchase."""

from dataclasses import replace

import numpy as np
from scipy.special import expit
from threadpoolctl import threadpool_limits

from ddhmm_core.data.sessions import Sessions
from ddhmm_core.model.fitted import FittedModel
from ddhmm_core.model.online.step import Tables, tabulate
from ddhmm_core.model.population import Population
from ddhmm_core.util.parallel import on_all_cores
from ddhmm_core.whatif.engine.replay import Chances
from ddhmm_core.whatif.engine.tree import Grower, Guide

_ROUNDS = (1500, 2000, 3000)
"""Visitors in each round of trials. A round is guided by the one before."""
_PARTS = 4
_MOVED = 0.08
_RIDGE = 1.0
_NEWTON_STEPS = 5


def _ageless_moves(tables: Tables) -> np.ndarray:
    """[from, to]: the moves, averaged over the ages that stays reach."""
    moves = np.einsum("g,gsjd->sjd", tables.start.sum(axis=1), tables.moves)
    staying = np.einsum("ssd->sd", moves)
    reached = np.cumprod(np.pad(staying[:, :-1], ((0, 0), (1, 0)), constant_values=1), axis=1)
    return np.einsum("sjd,sd->sj", moves, reached / reached.sum(axis=1, keepdims=True))


def _trial(grower: Grower, contexts: np.ndarray, seed: int) -> tuple[np.ndarray, ...]:
    """For each simulated view: page, the row before it, states, and orders to come by state."""
    tree = grower.grow(contexts, seed)
    meaning, moves = Chances(tree, grower.guide), _ageless_moves(grower.tables)
    chances, parents = meaning.under(grower.tables), meaning.parents
    values = chances[:, 1].astype(float)
    levels = np.split(np.argsort(tree.depth), np.bincount(tree.depth).cumsum()[:-1])
    for nodes in reversed(levels[1:]):
        values[nodes] = values[nodes] @ moves.T
        np.add.at(values, parents[nodes], chances[nodes, 0] * values[nodes])
    views = tree.depth > 0
    rows = tree.rows[parents[views], : grower.guide.slopes.shape[1]]
    return tree.page[views], rows, tree.states[views], values[views]


def _regress(
    rows: np.ndarray, weights: np.ndarray, values: np.ndarray, start: np.ndarray, prior: np.ndarray
) -> np.ndarray:
    """A ridge logistic regression with a level for each state, then slopes that they share."""
    k, effects = values.shape[1], start.copy()
    for _ in range(_NEWTON_STEPS):
        chance = expit(effects[:k] + (rows @ effects[k:])[:, None])
        errors, curvature = weights * (values - chance), weights * chance * (1 - chance)
        mixed = curvature.T @ rows
        hessian = np.block(
            [[np.diag(curvature.sum(0)), mixed], [mixed.T, (rows.T * curvature.sum(1)) @ rows]]
        )
        gradient = np.concatenate([errors.sum(0), errors.sum(1) @ rows])
        ridge = _RIDGE * np.eye(len(effects))
        step = np.linalg.solve(hessian + ridge, gradient - ridge @ (effects - prior))
        effects += step / max(np.abs(step).max() / 1.5, 1)
    return effects


def _improved(grower: Grower, contexts: np.ndarray, seed: int) -> Guide:
    parts = enumerate(np.array_split(contexts, _PARTS), seed * _PARTS)
    trials = on_all_cores(lambda part: _trial(grower, part[1], part[0]), parts)
    pages, rows, states, values = map(np.concatenate, zip(*trials, strict=True))
    guide, k = grower.guide, values.shape[1]
    before = np.hstack([np.log(guide.odds.T), guide.slopes])

    def fit(page: int) -> np.ndarray:
        own, prior = pages == page, before[page] * (np.arange(before.shape[1]) < k)
        bounded = values[own].clip(-1, 2)
        return _regress(rows[own].astype(float), states[own] + 0.05, bounded, before[page], prior)

    after = np.array(on_all_cores(fit, range(len(before))))
    return guide._replace(odds=np.exp(after[:, :k].T.copy()), slopes=after[:, k:].copy())


def make_grower(model: FittedModel, donors: Sessions, max_pages: int, seed: int = 0) -> Grower:
    """Simulation at the model's point estimate, for visitors like the `donors`."""
    design, rng = model.spec.design, np.random.default_rng(seed)
    conversion = (donors.purchased.sum() + 1) / (len(donors) + 2)
    categories, columns = len(design.categories), design.width("state") + design.width("shared")
    odds = np.full((model.spec.states, categories), conversion / (1 - conversion))
    guide = Guide(odds, np.zeros((categories, columns)), floor=conversion / 2, moved=_MOVED)
    tables, population = tabulate(model.spec, model.point), Population.observed(design, donors)
    grower = Grower(tables, design.plan, population, guide, max_pages)
    with threadpool_limits(1):
        for count in _ROUNDS:
            contexts = design.context(population.visitors(count, rng))
            grower = replace(grower, guide=_improved(grower, contexts, int(rng.integers(2**32))))
    return grower
