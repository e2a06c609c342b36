"""How long a stay in a state lasts. A family of distributions is its cumulative hazard.

With H(d) = −log P(D > d), a stay lasts at least d pages with probability exp(−H(d − 1)), and is
renewed after d pages with probability ρ(d) = exp(H(d − 1) − H(d)). To add a family, subclass
`DurationFamily` and add it to `FAMILIES`.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numba import types
from numba.extending import register_jitable
from scipy.special import expit, gammaincc, gammaln, logit

from ddhmm_core.util.compiled import c_function

Distribution = tuple[Literal["Beta", "LogNormal", "Normal"], float, float]
"""A prior, by its name and arguments in PyMC. The normal one is cut at 0, and the log-normal
one is centred on 1."""
_SUMMED_PAGES = 500


class StayParameter(NamedTuple):
    """A probability if its prior is a beta distribution, and otherwise a positive number."""

    name: str
    """Its stored key."""
    symbol: str
    label: str
    """What it says about the state `{}`, in plain words."""
    control: str
    """Its name on a slider."""
    prior: Distribution
    paper_prior: Distribution

    @property
    def is_probability(self) -> bool:
        return self.prior[0] == "Beta"

    def constrain(self, free: np.ndarray) -> np.ndarray:
        return np.minimum(expit(free), 1 - 1e-15) if self.is_probability else np.exp(free)

    def unconstrain(self, value: np.ndarray) -> np.ndarray:
        return logit(value) if self.is_probability else np.log(value)


class DurationFamily(ABC):
    """The first parameter is the chance of moving on after one page; any others give the shape.

    `free[i]` is the logit or log of parameter i. Where the free shape parameters are 0, stays are
    geometric, as in a plain HMM. The two static methods run in NumPy and in compiled code.
    """

    parameters: tuple[StayParameter, ...]
    description: str = ""
    slope_symbol: str = "The slope of the log cumulative hazard"
    """What the family calls log₂(H(2) / H(1)), which is 1 for geometric stays."""

    @staticmethod
    @abstractmethod
    def cumulative_hazard(free: Any, pages: Any) -> Any:
        """H(pages)."""

    @staticmethod
    @abstractmethod
    def gradient(free: Any, pages: Any, hazard: Any) -> tuple[Any, ...]:
        """The derivative of `hazard` = H(pages) by each free parameter."""

    def __reduce__(self) -> tuple[Any, ...]:
        """Send only the class to a cluster's workers, since `compiled` belongs to one process."""
        return type(self), ()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    def mean(self, free: np.ndarray) -> np.ndarray:
        """The mean stay in pages, [...], for `free[parameter, ...]`."""
        hazards = self.cumulative_hazard(free[..., None], np.arange(float(_SUMMED_PAGES)))
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            return np.exp(-hazards).sum(axis=-1) + self.tail(free, _SUMMED_PAGES)

    def tail(self, free: np.ndarray, pages: int) -> np.ndarray:
        """The sum of P(D > d) over d ≥ `pages`. By default, as if the hazard stayed as it is."""
        here, after = (self.cumulative_hazard(free, float(d)) for d in (pages, pages + 1))
        return np.exp(-here) / -np.expm1(here - after)

    @cached_property
    def compiled(self) -> Any:
        """A C function `(free, ages, table)` that writes H(d) and its gradient in row d − 1.

        Kernels call it by its address, so they are compiled once for all families.
        """
        hazard, gradient = register_jitable(self.cumulative_hazard), register_jitable(self.gradient)
        count = len(self.parameters)

        def fill(free: Any, ages: int, table: Any) -> None:
            for d in range(ages):
                value = table[d * (count + 1)] = hazard(free, d + 1.0)
                slopes = gradient(free, d + 1.0, value)
                for i in range(count):
                    table[d * (count + 1) + 1 + i] = slopes[i]

        floats = types.CPointer(types.float64)
        return c_function(types.void(floats, types.intp, floats), fill)


class Weibull(DurationFamily):
    """The paper's discrete Weibull: H(d) = −log(1 − θ) d^c."""

    parameters = (
        StayParameter(
            "theta",
            "θ",
            "Chance that a stay in {} ends at once",
            "Chance of moving on after one page",
            ("Beta", 2, 2),
            ("Beta", 1, 1),
        ),
        StayParameter(
            "c",
            "c",
            "How stays in {} change with time",
            "Restlessness over time",
            ("LogNormal", 0, 0.35),
            ("Normal", 1, 1),
        ),
    )
    description = (
        "A stay's length D follows a discrete Weibull distribution: P(D ≥ d) = (1 − θ)^((d − 1)^c)."
        " θ is the chance of moving on after the first page. With c = 1 that chance never changes; "
        "below 1 it falls, and above 1 it rises. The data support duration dependence where the "
        "95% interval of c leaves out 1."
    )
    slope_symbol = "c"

    @staticmethod
    def cumulative_hazard(free: Any, pages: Any) -> Any:
        return np.log1p(np.exp(free[0])) * pages ** np.exp(np.minimum(free[1], 4.0))

    @staticmethod
    def gradient(free: Any, pages: Any, hazard: Any) -> tuple[Any, ...]:
        odds, c = np.exp(free[0]), np.exp(min(free[1], 4.0))
        return hazard * odds / ((1 + odds) * max(np.log1p(odds), 1e-300)), hazard * c * np.log(
            pages
        )

    def tail(self, free: np.ndarray, pages: int) -> np.ndarray:
        """As an integral, which is an incomplete gamma function."""
        rate, a = self.cumulative_hazard(free, 1.0), np.exp(-free[1])
        rest = gammaincc(a, self.cumulative_hazard(free, pages - 0.5))
        return np.where(rest > 0, rest * np.exp(gammaln(a + 1) - a * np.log(rate)), 0.0)


FAMILIES: dict[str, DurationFamily] = {"weibull": Weibull()}
