"""Parameter values, and the stays, jumps and emissions that follow from them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy.special import expit, softmax

from ddhmm_core.model.durations import DurationFamily
from ddhmm_core.model.spec import Spec


def emission_logits(effects: Any, rows: np.ndarray) -> np.ndarray:
    """[..., K, M, row] for design `rows[column, row]`, from `Parameters` or the filter's tables."""
    own, shared, on_exit = (
        array.astype(rows.dtype, copy=False)
        for array in (effects.state_effects, effects.shared_effects, effects.exit_effects)
    )
    a, b = own.shape[-1], own.shape[-1] + shared.shape[-1]
    logits = own @ rows[:a]
    logits += (shared @ rows[a:b])[..., None, :, :]
    logits[..., -1, :] += (on_exit @ rows[b : b + on_exit.shape[-1]])[..., None, :]
    return logits


@dataclass(frozen=True, eq=False)
class Parameters:
    """One set of values, or many along a first axis of draws. K states, M symbols."""

    family: DurationFamily
    exit_step: bool
    """As in `Design`. Without it, Exit's logit is the log-odds of leaving after a view."""
    stays: dict[str, np.ndarray]
    """The family's parameters by name, each [K]. The first is 0 in a static model."""
    start: np.ndarray
    """π, [K]."""
    mu: np.ndarray
    """[K from, K to]. The diagonal is 0 and each row sums to 0, as in `delta`."""
    delta: np.ndarray
    spread: np.ndarray
    """[K, K]: what a unit of the session's random effect adds to μ; on the diagonal, to the logit
    of the first of `stays`."""
    state_effects: np.ndarray
    """[K, M, state columns]: γ in column 0, then β. Sums to 0 over the softmax's symbols."""
    shared_effects: np.ndarray
    """[M, shared columns]. Sums to 0 over symbols."""
    exit_effects: np.ndarray
    """[exit columns], added to Exit's logit."""
    jump_effects: np.ndarray
    """[K from, K to, jump columns]. Column 0, the intercept's place, is 0."""

    @staticmethod
    def shapes(spec: Spec) -> dict[str, tuple[int, ...]]:
        """The shape of each of `arrays`, without draws."""
        shape = spec.shape
        k, m = shape.states, shape.symbols
        return {
            **dict.fromkeys(("start", *spec.family.names), (k,)),
            **dict.fromkeys(("mu", "delta", "spread"), (k, k)),
            "state_effects": (k, m, shape.state_columns),
            "shared_effects": (m, shape.shared_columns),
            "exit_effects": (shape.exit_columns,),
            "jump_effects": (k, k, shape.jump_columns),
        }

    @classmethod
    def of(cls, spec: "Spec | Parameters", arrays: Mapping[str, np.ndarray]) -> "Parameters":
        """The inverse of `arrays`."""
        others = dict(arrays)
        stays = {name: others.pop(name) for name in spec.family.names}
        return cls(spec.family, spec.exit_step, stays, **others)

    @staticmethod
    def stack(draws: list["Parameters"]) -> "Parameters":
        each = [one.arrays() for one in draws]
        return draws[0].changed(**{name: np.stack([one[name] for one in each]) for name in each[0]})

    def arrays(self) -> dict[str, np.ndarray]:
        """Every array, by its stored name."""
        others = {field.name: getattr(self, field.name) for field in fields(self)[4:]}
        return {"start": self.start, **self.stays, **others}

    def changed(self, **arrays: np.ndarray) -> "Parameters":
        return Parameters.of(self, self.arrays() | arrays)

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> "Parameters":
        return self.changed(**{name: function(array) for name, array in self.arrays().items()})

    def __len__(self) -> int:
        """The number of draws."""
        return len(self.start)

    def __getitem__(self, draws: int | slice | np.ndarray | None) -> "Parameters":
        """Pick draws. `[None]` turns one set of values into a single draw."""
        return self.map(lambda array: array[draws])

    def mean(self) -> "Parameters":
        """The mean over draws."""
        return self.map(lambda array: array.mean(axis=0))

    def thinned(self, count: int) -> "Parameters":
        """At most `count` evenly spaced draws."""
        return self[np.linspace(0, len(self) - 1, min(count, len(self))).astype(int)]

    def relabelled(self, order: np.ndarray) -> "Parameters":
        """The same model in which state `i` is what state `order[i]` was."""
        first = self.start.ndim - 1
        arrays = self.arrays()
        for name in arrays.keys() - {"shared_effects", "exit_effects"}:
            arrays[name] = arrays[name].take(order, first)
        for name in ("mu", "delta", "spread", "jump_effects"):
            arrays[name] = arrays[name].take(order, first + 1)
        return self.changed(**arrays)

    def given_effect(self, effect: float) -> "Parameters":
        """The values for a session whose random effect is so many standard deviations."""
        first = self.family.parameters[0]
        free = self.free_stays[0] + effect * np.diagonal(self.spread, axis1=-2, axis2=-1)
        return self.changed(
            mu=self.mu + effect * self.spread, **{first.name: first.constrain(free)}
        )

    @property
    def free_stays(self) -> np.ndarray:
        """The family's unconstrained parameters, [parameter, K]."""
        return np.array([one.unconstrain(self.stays[one.name]) for one in self.family.parameters])

    def _hazard(self, pages: np.ndarray) -> np.ndarray:
        return self.family.cumulative_hazard(self.free_stays[..., None], pages.astype(float))

    def survival(self, durations: np.ndarray) -> np.ndarray:
        """P(a stay lasts at least d pages), [K, durations]."""
        return np.exp(-self._hazard(durations - 1))

    def renewal(self, durations: np.ndarray) -> np.ndarray:
        """ρ(d): the chance of staying for another page after d, [K, durations]."""
        return np.exp(self._hazard(durations - 1) - self._hazard(durations))

    def hazard_slope(self) -> np.ndarray:
        """[K]. Below 1 a state grows stickier with time, and above 1 it wears off."""
        return np.diff(np.log2(self._hazard(np.array([1, 2]))))[..., 0]

    def mean_stay(self) -> np.ndarray:
        """In pages, [K]. Infinite in a static model."""
        return self.family.mean(self.free_stays)

    def jumps(self, durations: np.ndarray, row: np.ndarray | None = None) -> np.ndarray:
        """P(next state | leaving after d pages), [K from, K to, durations].

        For a design `row` (default: average covariates) and a random effect of 0.
        """
        logits = self.mu[..., None] + self.delta[..., None] * durations
        if row is not None:
            logits = logits + (self.jump_effects @ row[: self.jump_effects.shape[-1]])[..., None]
        own = np.eye(self.start.shape[-1], dtype=bool)[:, :, None]
        return np.where(own, 0.0, softmax(np.where(own, -1e300, logits), axis=-2))

    def emissions(self, row: np.ndarray | None = None, exit_possible: bool = True) -> np.ndarray:
        """P(symbol | state), [K, M], for a design `row` (default: average covariates).

        Without an exit step, Exit's is the chance of leaving, and the pages share the rest.
        """
        logits = self.state_effects[..., 0].copy()
        if row is not None:
            logits = emission_logits(self, row.astype(float)[:, None])[..., 0]
        if not exit_possible:
            logits[..., -1] = -np.inf
        if self.exit_step:
            return softmax(logits, axis=-1)
        return np.concatenate(
            [self.pages() * expit(-logits[..., -1:]), expit(logits[..., -1:])], -1
        )

    def pages(self) -> np.ndarray:
        """P(category | state, a page is viewed), [K, M − 1], at average covariates."""
        return softmax(self.state_effects[..., :-1, 0], axis=-1)
