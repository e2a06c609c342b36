"""Parameter values, and the stays, jumps and emissions that follow from them."""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np
from scipy.special import gammaincc, gammaln, softmax

from ddhmm_core.model.spec import Shape


@dataclass(frozen=True, eq=False)
class Parameters:
    """One set of values, or many along a first axis of draws. K states, M symbols."""

    start: np.ndarray
    """π, [K]."""
    theta: np.ndarray
    """[K]. 0 in a static model."""
    c: np.ndarray
    """[K]."""
    mu: np.ndarray
    """[K from, K to]. The diagonal is 0 and each row sums to 0, as in `delta`."""
    delta: np.ndarray
    spread: np.ndarray
    """[K, K]: what a unit of the session's random effect adds to μ; on the diagonal, to logit θ."""
    state_effects: np.ndarray
    """[K, M, state columns]: γ in column 0, then β. Sums to 0 over symbols."""
    shared_effects: np.ndarray
    """[M, shared columns]. Sums to 0 over symbols."""
    exit_effects: np.ndarray
    """[exit columns], added to Exit's logit."""
    jump_effects: np.ndarray
    """[K from, K to, jump columns]. Column 0, the intercept's place, is 0."""

    @staticmethod
    def shapes(shape: Shape) -> dict[str, tuple[int, ...]]:
        """Each field's shape, without draws, in the order of the fields."""
        k, m = shape.states, shape.symbols
        return {
            **dict.fromkeys(("start", "theta", "c"), (k,)),
            **dict.fromkeys(("mu", "delta", "spread"), (k, k)),
            "state_effects": (k, m, shape.state_columns),
            "shared_effects": (m, shape.shared_columns),
            "exit_effects": (shape.exit_columns,),
            "jump_effects": (k, k, shape.jump_columns),
        }

    @classmethod
    def stack(cls, draws: list["Parameters"]) -> "Parameters":
        names = draws[0].arrays()
        return cls(**{name: np.stack([getattr(one, name) for one in draws]) for name in names})

    def arrays(self) -> dict[str, np.ndarray]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> "Parameters":
        return Parameters(**{name: function(array) for name, array in self.arrays().items()})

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
        return Parameters(**arrays)

    def survival(self, durations: np.ndarray) -> np.ndarray:
        """P(a stay lasts at least d pages), [K, durations]."""
        return np.exp(np.log1p(-self.theta[..., None]) * (durations - 1.0) ** self.c[..., None])

    def renewal(self, durations: np.ndarray) -> np.ndarray:
        """ρ(d): the chance of staying for another page after d, [K, durations]."""
        c = self.c[..., None]
        return np.exp(np.log1p(-self.theta[..., None]) * (durations**c - (durations - 1.0) ** c))

    def mean_stay(self) -> np.ndarray:
        """The mean of the discrete Weibull in pages, [K]. Infinite in a static model."""
        head = 500
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            rate, a = -np.log1p(-self.theta), 1 / self.c
            # The rest of the sum, as an integral.
            tail = gammaincc(a, rate * (head - 0.5) ** self.c)
            tail = np.where(tail > 0, tail * np.exp(gammaln(a + 1) - a * np.log(rate)), 0.0)
        return self.survival(np.arange(1, head + 1)).sum(-1) + tail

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
        """P(symbol | state), [K, M], for a design `row` (default: average covariates)."""
        logits = self.state_effects[..., 0].copy()
        if row is not None:
            a = self.state_effects.shape[-1]
            b = a + self.shared_effects.shape[-1]
            logits = self.state_effects @ row[:a] + (self.shared_effects @ row[a:b])[..., None, :]
            on_exit = self.exit_effects @ row[b : b + self.exit_effects.shape[-1]]
            logits[..., -1] += np.asarray(on_exit)[..., None]
        if not exit_possible:
            logits[..., -1] = -np.inf
        return softmax(logits, axis=-1)
