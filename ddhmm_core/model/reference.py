"""The model's equations, and its likelihood written to be read. Tests hold the fast path to it.

A session is its page categories o₁, o₂, …, ended by Order or Exit. Behind symbol t is a state s,
which has lasted d symbols (its age). xₜ is what is known before symbol t. In the paper's symbols:

    start      P(s₁ = s)           = π[s]
    renewal    P(stay | s, d)      = ρ[s](d), from the family in `durations.py`
    jump       P(s′ | move, s, d)  = q[s, s′](d) = softmax over s′ ≠ s of μ[s, s′] + δ[s, s′] d
    emission   P(oₜ = o | s, xₜ)   = p[s, o] = softmax over o of γ[s, o] + β[s, o] · xₜ

The forward algorithm carries αₜ[s, d] = P(state s at age d | o₁..oₜ):

    αₜ[s′, 1]     ∝ p[s′, oₜ] Σ αₜ₋₁[s, d] (1 − ρ[s](d)) q[s, s′](d),  summed over s and d
    αₜ[s, d + 1]  ∝ p[s, oₜ] αₜ₋₁[s, d] ρ[s](d)

The likelihood is the product of the normalising constants. The last stay is never ended, so it is
censored as it should be. The exit risk after view t is the constant that Exit would have as oₜ₊₁.

The default fit has no step for Exit. A page depends on its state alone, and the state of a view
also decides whether the visitor leaves after it, given what is known on its arrival:

    page       P(oₜ = o | s)       = softmax over pages o of γ[s, o]
    leaving    P(leave | s, xₜ₊₁)  = l[s] = logistic(γ[s, Exit] + β · xₜ₊₁)

The exit risk after view t is then Σ αₜ[s, d] l[s], and a visit that goes on multiplies αₜ by 1 − l.
"""

import numpy as np
from scipy.special import logsumexp

from ddhmm_core.data.sessions import EXIT
from ddhmm_core.model.parameters import Parameters
from ddhmm_core.model.spec import MAX_AGE, Spec


def forward(spec: Spec, values: Parameters, symbols: np.ndarray, rows: np.ndarray) -> float:
    """log P(`symbols[t]`), given the design `rows[t, column]` and no random effect."""
    ages = np.arange(1, MAX_AGE + 1)
    rho = values.renewal(ages)
    alpha = np.zeros((spec.states, MAX_AGE))
    alpha[:, 0] = values.start
    total = 0.0
    for t, symbol in enumerate(symbols):
        chances = values.emissions(rows[t], t >= spec.min_pages)
        left = not spec.exit_step and spec.symbols[symbol] == EXIT
        if not spec.exit_step:
            alpha = alpha * (chances[:, -1:] if left else 1 - chances[:, -1:])
        if t and not left:
            entering = np.einsum("sd,sjd->j", alpha * (1 - rho), values.jumps(ages, rows[t]))
            staying = alpha * rho
            alpha = np.column_stack([entering, staying[:, :-1]])
            alpha[:, -1] += staying[:, -1]  # The age stops growing.
        if not left:
            alpha = alpha * (chances if spec.exit_step else values.pages())[:, symbol, None]
        total += np.log(alpha.sum())
        alpha /= alpha.sum()
    return total


def log_likelihood(spec: Spec, values: Parameters, symbols: np.ndarray, rows: np.ndarray) -> float:
    """One session's log-likelihood, with any random effect integrated out."""
    nodes, weights = spec.nodes
    terms = [forward(spec, values.given_effect(z), symbols, rows.astype(float)) for z in nodes]
    return float(logsumexp(terms, b=weights))
