"""The table of moves over (state, age), and the gradient back through it."""

import numpy as np

from ddhmm_core.model.fast.lanes import LOWEST_EXPONENT
from ddhmm_core.util.compiled import routine


@routine
def fill_moves(
    logit_theta: np.ndarray,
    log_c: np.ndarray,
    mu: np.ndarray,
    delta: np.ndarray,
    spread: np.ndarray,
    nodes: np.ndarray,
    moves: np.ndarray,
) -> None:
    """Fill `moves[group, from, to, age - 1]`: ρ on the diagonal, (1 - ρ) q off it.

    `mu`, `delta` and `spread` are flat, [K * K].
    """
    groups, k, _, ages = moves.shape
    for g in range(groups):
        for s in range(k):
            rate = np.log1p(np.exp(logit_theta[s] + nodes[g] * spread[s * k + s]))
            c = np.exp(min(log_c[s], 4.0))
            before = 0.0
            for d in range(ages):
                power = np.exp(c * np.log(d + 1.0))
                log_stay = max(-rate * (power - before), LOWEST_EXPONENT)
                before = power
                highest = -np.inf
                for j in range(k):
                    i = s * k + j
                    moves[g, s, j, d] = mu[i] + nodes[g] * spread[i] + delta[i] * (d + 1)
                    if j != s:
                        highest = max(highest, moves[g, s, j, d])
                moves[g, s, s, d] = 0.0
                weight = 0.0
                for j in range(k):
                    if j != s:
                        moves[g, s, j, d] = np.exp(
                            max(moves[g, s, j, d] - highest, LOWEST_EXPONENT)
                        )
                        weight += moves[g, s, j, d]
                leave = max(-np.expm1(log_stay), 1e-60)
                for j in range(k):
                    moves[g, s, j, d] *= leave / weight
                moves[g, s, s, d] = np.exp(log_stay)


@routine
def pull_back(
    logit_theta: np.ndarray,
    log_c: np.ndarray,
    spread: np.ndarray,
    nodes: np.ndarray,
    moves: np.ndarray,
    counts: np.ndarray,
    gradient: np.ndarray,
) -> None:
    """Turn expected counts of moves into the gradient of logit θ, log c, μ, δ and the spread.

    These five blocks are added to `gradient`, one after the other.
    """
    groups, k, _, ages = moves.shape
    at_mu, at_delta, at_spread = 2 * k, 2 * k + k * k, 2 * k + 2 * k * k
    for g in range(groups):
        for s in range(k):
            odds = np.exp(logit_theta[s] + nodes[g] * spread[s * k + s])
            rate, c = np.log1p(odds), np.exp(min(log_c[s], 4.0))
            before = slope_before = by_rate = 0.0
            for d in range(ages):
                left = leave = 0.0
                for j in range(k):
                    if j != s:
                        left += counts[g, s, j, d]
                        leave += moves[g, s, j, d]
                for j in range(k):
                    if j != s:
                        by_logit = counts[g, s, j, d] - left * moves[g, s, j, d] / leave
                        gradient[at_mu + s * k + j] += by_logit
                        gradient[at_delta + s * k + j] += by_logit * (d + 1)
                        gradient[at_spread + s * k + j] += by_logit * nodes[g]
                log_age = np.log(d + 1.0)
                power = np.exp(c * log_age)
                if -rate * (power - before) > LOWEST_EXPONENT:
                    by_log_stay = counts[g, s, s, d] - left * moves[g, s, s, d] / leave
                    by_rate -= by_log_stay * (power - before)
                    gradient[k + s] -= by_log_stay * rate * c * (power * log_age - slope_before)
                before, slope_before = power, power * log_age
            by_logit = by_rate * odds / (1 + odds)
            gradient[s] += by_logit
            gradient[at_spread + s * k + s] += by_logit * nodes[g]
