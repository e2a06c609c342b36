"""What a model is made of, apart from its parameter values."""

from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from ddhmm_core.data.sessions import EXIT, ORDER
from ddhmm_core.features.design import Design
from ddhmm_core.model.durations import FAMILIES, DurationFamily
from ddhmm_core.model.variants import Variant

MAX_AGE = 100
"""A stay's age stops growing here, so that scoring takes linear time."""
MAX_STATES = 8
QUADRATURE_NODES = 5


class Shape(NamedTuple):
    """A model's sizes, for compiled code."""

    states: int
    symbols: int
    """The categories, then Exit."""
    ages: int
    groups: int
    """Quadrature nodes of the per-session random effect; 1 without it."""
    state_columns: int
    shared_columns: int
    exit_columns: int
    jump_columns: int
    """The leading design columns that act on jumps, the intercept's place included."""
    min_pages: int
    order: int
    """The symbol of a purchase, or -2 if the data had none."""
    static: bool
    exit_step: bool


class Spec(BaseModel):
    """The covariates, the number of states and the variant."""

    model_config = ConfigDict(frozen=True)

    design: Design
    states: int = Field(ge=1, le=MAX_STATES)
    variant: Variant = "ddhmm"
    min_pages: int = Field(default=1, ge=1)
    """Exit is impossible before this many views."""
    durations: str = "weibull"

    @property
    def family(self) -> DurationFamily:
        return FAMILIES[self.durations]

    @property
    def exit_step(self) -> bool:
        return self.design.exit_step

    @property
    def symbols(self) -> tuple[str, ...]:
        return (*self.design.categories, EXIT)

    @property
    def static(self) -> bool:
        """Whether a session keeps its first state."""
        return self.variant == "static_hmm" or self.states == 1

    @property
    def has_durations(self) -> bool:
        """Whether the shape of stays is estimated, and δ where jumps are."""
        return self.variant.startswith("ddhmm") and not self.static

    @property
    def estimated_stays(self) -> tuple[str, ...]:
        """The names of the family's parameters that are free."""
        return self.family.names[: None if self.has_durations else int(not self.static)]

    @property
    def has_jumps(self) -> bool:
        """Whether μ is estimated. With two states the target of a jump is forced."""
        return self.states > 2 and not self.static

    @property
    def has_heterogeneity(self) -> bool:
        if self.variant == "mlsl_uh":
            return not self.static
        return self.variant == "ddhmm_uh" and self.has_jumps

    @property
    def nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """Values and weights of the standard normal random effect (Gauss-Hermite)."""
        count = QUADRATURE_NODES if self.has_heterogeneity else 1
        values, weights = np.polynomial.hermite_e.hermegauss(count)
        return values, weights / weights.sum()

    @property
    def shape(self) -> Shape:
        design = self.design
        in_jumps = self.variant == "ddhmm_transition_covariates"
        main = len(design.columns) - design.exit_step * design.width("exit")
        return Shape(
            states=self.states,
            symbols=len(self.symbols),
            ages=MAX_AGE if self.has_durations else 1,
            groups=QUADRATURE_NODES if self.has_heterogeneity else 1,
            state_columns=1 if in_jumps else design.width("state"),
            shared_columns=0 if in_jumps else design.width("shared"),
            exit_columns=0 if in_jumps else design.width("exit"),
            jump_columns=main if in_jumps and self.has_jumps and main > 1 else 0,
            min_pages=self.min_pages,
            order=design.categories.index(ORDER) if ORDER in design.categories else -2,
            static=self.static,
            exit_step=self.exit_step,
        )
