"""The likelihood written to be read. Tests hold the tuned kernel to it."""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit, logsumexp

from ddhmm_core.model.parameters import Parameters
from ddhmm_core.model.spec import MAX_AGE, Spec


def _given_effect(spec: Spec, values: Parameters, symbols: np.ndarray, rows: np.ndarray) -> float:
    ages = np.arange(1, MAX_AGE + 1)
    stay = values.renewal(ages)
    belief = np.zeros((spec.states, MAX_AGE))
    belief[:, 0] = values.start
    total = 0.0
    for t, (symbol, row) in enumerate(zip(symbols, rows, strict=True)):
        if t:
            entering = np.einsum("sd,sjd->j", belief * (1 - stay), values.jumps(ages, row))
            staying = belief * stay
            belief = np.column_stack([entering, staying[:, :-1]])
            belief[:, -1] += staying[:, -1]
        belief = belief * values.emissions(row, t >= spec.min_pages)[:, symbol, None]
        total += np.log(belief.sum())
        belief /= belief.sum()
    return total


def log_likelihood(spec: Spec, values: Parameters, symbols: np.ndarray, rows: np.ndarray) -> float:
    """One session's log-likelihood. `rows[t]` is the design row that predicts `symbols[t]`."""
    nodes, weights = spec.nodes
    terms = []
    for node in nodes:
        theta = expit(logit(values.theta) + node * np.diag(values.spread))
        shifted = replace(values, theta=theta, mu=values.mu + node * values.spread)
        terms.append(_given_effect(spec, shifted, symbols, rows.astype(np.float64)))
    return float(logsumexp(terms, b=weights))
