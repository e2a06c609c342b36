"""The density that NUTS samples: the posterior, in coordinates that make it nearly normal.

The logit of a rare page has a long tail on one side and a wall on the other, and no step size suits
both. The square root of its odds has neither, as for any count. So each page's log-odds against its
state's commonest page is 2 log softplus(v) of a coordinate v, and the density carries the Jacobian.
A nearly empty state keeps its logits, since odds against a page that may be rare have a heavy tail.

Everything that a step needs is compiled here and kept on disk. PyTensor would compile it anew in
every fit, which takes longer than sampling a small data set.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ddhmm_core.inference.laplace import Laplace
from ddhmm_core.inference.posterior import Density
from ddhmm_core.inference.priors import Prior
from ddhmm_core.model.layout import Layout
from ddhmm_core.util.compiled import routine, subroutine, summing_subroutine

_SOFTNESS = 0.6
"""Softplus bends over this many standard deviations of the square root."""
_EMPTY_STATE = 0.5
"""The standard deviation of the commonest page's log chance in a state with about four views."""


class Bend(NamedTuple):
    """A map of the free vector onto itself. At the mode it neither moves nor stretches anything."""

    log_odds: np.ndarray
    """[page, free coordinate]: a page's log-odds, at the covariates where they are best known."""
    directions: np.ndarray
    """[page, free coordinate]: each adds 1 to the intercept of one page's log-odds."""
    curves: np.ndarray
    """[page, 3]: (a, b, c) of the curve x → c + 2 log softplus(a + b x)."""

    @classmethod
    def at(cls, layout: Layout, around: Laplace) -> "Bend":
        rows = np.arange(layout.basis.shape[0])[layout.full["state_effects"]]
        rows = rows.reshape(layout.shapes["state_effects"])
        pieces, bent = [], []
        for state in rows if layout.spec.exit_step else rows[:, :-1]:
            effects = layout.basis[state.ravel()].toarray().reshape(*state.shape, -1)
            chances = softmax(effects[:, 0] @ around.mode)
            commonest = np.argmax(chances)
            pieces.append(np.delete(effects, commonest, axis=0) - effects[commonest])
            log_chance = effects[commonest, 0] - chances @ effects[:, 0]
            bent += [np.linalg.norm(log_chance @ around.scale) < _EMPTY_STATE] * len(pieces[-1])
        contrasts = np.vstack(pieces)  # [page, column, free coordinate]
        spread = np.tensordot(contrasts, around.scale, 1)
        weights = np.linalg.inv(spread @ spread.swapaxes(1, 2))[:, 0]
        log_odds = np.einsum("pc,pci->pi", weights / weights[:, :1], contrasts)

        mode, sd = log_odds @ around.mode, np.linalg.norm(log_odds @ around.scale, axis=1)
        root = 2 / (_SOFTNESS * sd)
        sigmoid = -np.expm1(-root)
        b = root / (2 * sigmoid)
        curves = np.column_stack([root + np.log(sigmoid) - b * mode, b, mode - 2 * np.log(root)])
        directions = np.linalg.pinv(contrasts[:, 0]).T
        return cls(*(np.ascontiguousarray(rows[bent]) for rows in (log_odds, directions, curves)))

    def free_vectors(self, points: np.ndarray) -> np.ndarray:
        """The map of `points[..., coordinate]`."""
        x, (a, b, c) = points @ self.log_odds.T, self.curves.T
        return points + (c + 2 * np.log(np.logaddexp(0, a + b * x)) - x) @ self.directions


class PriorTables(NamedTuple):
    """A `Prior` as arrays."""

    precision: np.ndarray
    logits: np.ndarray
    """[outcome, free coordinate], for one simplex after another."""
    simplexes: np.ndarray
    """[simplex, 2]: its number of outcomes, and its concentration."""
    others: np.ndarray
    """[parameter, 4]: its coordinate, 1 for a beta and 0 for a cut normal, and their arguments."""

    @classmethod
    def of(cls, prior: Prior) -> "PriorTables":
        simplexes = [(one, weight) for basis, weight in prior.simplexes for one in basis]
        others = [
            (i, name == "Beta", a, b)
            for where, (name, a, b) in prior.others
            for i in range(where.start, where.stop)
        ]
        return cls(
            precision=prior.sd**-2,
            logits=np.vstack([one for one, _ in simplexes]),
            simplexes=np.array([(len(one), weight) for one, weight in simplexes], float),
            others=np.array(others, float).reshape(-1, 4),
        )


@summing_subroutine
def _dot(first: np.ndarray, second: np.ndarray) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@summing_subroutine
def _add(total: np.ndarray, weight: float, row: np.ndarray) -> None:
    for i in range(len(row)):
        total[i] += weight * row[i]


@subroutine
def _softplus(x: float) -> float:
    return max(x, 0.0) + np.log1p(np.exp(-abs(x)))


@subroutine
def _log_prior(
    prior: PriorTables, vector: np.ndarray, gradient: np.ndarray, logits: np.ndarray
) -> float:
    """Add its gradient to `gradient`. `logits` is scratch space."""
    value, first = 0.0, 0
    for i in range(len(vector)):
        value -= 0.5 * prior.precision[i] * vector[i] ** 2
        gradient[i] -= prior.precision[i] * vector[i]
    for simplex in range(len(prior.simplexes)):
        size, concentration = int(prior.simplexes[simplex, 0]), prior.simplexes[simplex, 1]
        total = 0.0
        for i in range(size):
            logits[i] = _dot(prior.logits[first + i], vector)
            total += np.exp(logits[i])
        for i in range(size):
            value += concentration * (logits[i] - np.log(total))
            slope = concentration * (1 - size * np.exp(logits[i]) / total)
            _add(gradient, slope, prior.logits[first + i])
        first += size
    for row in range(len(prior.others)):
        i, a, b = int(prior.others[row, 0]), prior.others[row, 2], prior.others[row, 3]
        x = vector[i]
        if prior.others[row, 1]:
            value += a * x - (a + b) * _softplus(x)
            gradient[i] += a - (a + b) / (1 + np.exp(-x))
        else:
            value += x - 0.5 * ((np.exp(x) - a) / b) ** 2
            gradient[i] += 1 - np.exp(x) * (np.exp(x) - a) / b**2
    return value


WORK_ROWS = 5
"""A step works on [row, free coordinate]: the free vector, its gradient, and scratch space."""


@routine
def before_likelihood(z: np.ndarray, frame: np.ndarray, bend: Bend, work: np.ndarray) -> float:
    """Put the free vector in `work[0]`, and return the log of the Jacobian.

    `frame` is the matrix that scales z, with the centre as a last row.
    """
    vector, slopes, jacobian_slopes, log_jacobian = work[0], work[2], work[3], 0.0
    for i in range(len(z)):
        vector[i] = frame[len(z), i] + _dot(frame[i], z)
    for page in range(len(bend.curves)):
        x, b = _dot(bend.log_odds[page], vector), bend.curves[page, 1]
        v = bend.curves[page, 0] + b * x
        root, sigmoid = _softplus(v), 1 / (1 + np.exp(-v))
        _add(vector, bend.curves[page, 2] + 2 * np.log(root) - x, bend.directions[page])
        slopes[page] = 2 * b * sigmoid / root
        jacobian_slopes[page] = b * (1 - sigmoid - sigmoid / root)
        log_jacobian += np.log(slopes[page])
    return log_jacobian


@routine
def after_likelihood(
    frame: np.ndarray, bend: Bend, prior: PriorTables, work: np.ndarray, by_z: np.ndarray
) -> float:
    """From the likelihood's gradient in `work[1]`, fill `by_z`. Returns the log prior."""
    gradient, slopes, jacobian_slopes = work[1], work[2], work[3]
    value = _log_prior(prior, work[0], gradient, work[4])
    for page in range(len(bend.curves)):
        along = _dot(bend.directions[page], gradient)
        _add(gradient, (slopes[page] - 1) * along + jacobian_slopes[page], bend.log_odds[page])
    for i in range(len(by_z)):
        by_z[i] = 0.0
    for i in range(len(by_z)):
        _add(by_z, gradient[i], frame[i])
    return value


def frame_of(around: Laplace) -> np.ndarray:
    return np.ascontiguousarray(np.vstack([around.scale, around.mode]))


class Target:
    """The log density of z and its gradient, where the free vector is bend(centre + scale @ z)."""

    def __init__(self, likelihood: Density, prior: Prior, around: Laplace) -> None:
        self.likelihood, self.size = likelihood, len(around.mode)
        self.bend, self.prior = Bend.at(prior.layout, around), PriorTables.of(prior)

    def __call__(self, z: np.ndarray, frame: np.ndarray) -> tuple[float, np.ndarray]:
        work, by_z = np.empty((WORK_ROWS, self.size)), np.empty(self.size)
        log_jacobian = before_likelihood(np.array(z), frame, self.bend, work)
        fit, work[1] = self.likelihood(work[0])
        return log_jacobian + fit + after_likelihood(frame, self.bend, self.prior, work, by_z), by_z
