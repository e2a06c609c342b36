"""Finding patterns in the history that foretell an exit, beyond what the other covariates do.

A pattern is two or three conditions at once, such as "on Cart, and under 15 s into the session".
They are picked forward, on training views, by their score test in a logistic regression.
"""

import numpy as np
from scipy import linalg

from ddhmm_core.util.logistic import LogisticFit, RidgeLogistic

MAX_PATTERNS = 40
_ROUNDS = 4
_PARENTS = 60
_SHORTLIST = 200
_RIDGE = 2.0
_REGRESSION = RidgeLogistic(_RIDGE, iterations=12, max_step=2, tolerance=1)
_EVIDENCE = 20.0
"""The chi-square that a pattern must reach: beyond what the best of many false ones does."""

Pattern = tuple[int, ...]


def _strength(parents: np.ndarray, conditions: np.ndarray, fit: LogisticFit) -> np.ndarray:
    """[parent, condition]: a quick score test of each conjunction."""
    score = (parents * fit.residuals[:, None]).T @ conditions
    return score**2 / ((parents * fit.weights[:, None]).T @ conditions + _RIDGE)


def _best(strength: np.ndarray, parents: list[Pattern], count: int) -> list[Pattern]:
    """The strongest conjunctions, with at most three from one parent."""
    children = np.argsort(-strength, axis=1)[:, :3]
    order = np.argsort(-np.take_along_axis(strength, children, 1), axis=None)
    found = (tuple(sorted({*parents[at // 3], int(children.flat[at])})) for at in order.tolist())
    return list(dict.fromkeys(found))[:count]


def _holds(conditions: np.ndarray, patterns: list[Pattern]) -> np.ndarray:
    return np.array([conditions[:, list(p)].prod(axis=1) for p in patterns], np.float32).T


def _forward(rows: np.ndarray, candidates: np.ndarray, fit: LogisticFit, room: int) -> list[int]:
    """Pick candidates one by one, each tested given the rows and those picked before."""
    weighted = candidates * fit.weights[:, None]
    shared = rows.T @ weighted
    explained = linalg.solve(fit.information, shared, assume_a="pos")
    variance = candidates.T @ weighted - shared.T @ explained + _RIDGE * np.eye(shared.shape[1])
    score = fit.residuals @ candidates - (fit.residuals @ rows - _RIDGE * fit.effects) @ explained
    picked: list[int] = []
    while len(picked) < room:
        evidence = score**2 / np.maximum(variance.diagonal(), _RIDGE)
        best = int(evidence.argmax())
        if evidence[best] < _EVIDENCE:
            break
        picked.append(best)
        through = variance[:, best] / variance[best, best]
        score, variance = (
            score - through * score[best],
            variance - np.outer(through, variance[best]),
        )
    return picked


def find_patterns(rows: np.ndarray, conditions: np.ndarray, exits: np.ndarray) -> list[Pattern]:
    """Patterns, as columns of `conditions` (0 or 1), that add to `rows` in predicting `exits`."""
    conditions = np.asfortranarray(conditions, np.float32)
    exits = exits.astype(np.float32)
    singles: list[Pattern] = [(i,) for i in range(conditions.shape[1])]
    found: list[Pattern] = []
    effects = np.zeros(0)
    for left in range(_ROUNDS, 0, -1):
        fit = _REGRESSION.fit(rows, exits, np.pad(effects, (0, rows.shape[1] - len(effects))))
        pairs = _best(_strength(conditions, conditions, fit), singles, _PARENTS)
        parents = list(dict.fromkeys(pairs + [pattern for pattern in found if len(pattern) < 3]))
        triples = _best(
            _strength(_holds(conditions, parents), conditions, fit), parents, _SHORTLIST
        )
        shortlist = [pattern for pattern in dict.fromkeys(pairs + triples) if pattern not in found]
        candidates = _holds(conditions, shortlist)
        picked = _forward(rows, candidates, fit, (MAX_PATTERNS - len(found)) // left)
        if not picked:
            break
        found += [shortlist[i] for i in picked]
        rows, effects = np.hstack([rows, candidates[:, picked]]), fit.effects
    return found
