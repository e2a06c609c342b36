"""A campaign: when it fires, what it does to a visitor, and what that is worth."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ddhmm_core.util.errors import InputError

MAX_CAP = 10
MAX_MONEY = 1e12
Chance = Annotated[float, Field(ge=0, le=1)]
Money = Annotated[float, Field(ge=0, le=MAX_MONEY)]
State = Annotated[int, Field(ge=0)]
Trigger = Literal["threshold", "false_alarms", "budget"]


class Campaign(BaseModel):
    """States are counted from 0. An empty restriction allows everything."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    trigger: Trigger = "false_alarms"
    """Which of the next three sets the exit risk at which a visitor is contacted."""
    threshold: Chance = 0.5
    false_alarms: Chance = 0.3
    budget: Money = 500.0
    """A month, for contacts and discounts."""
    states: tuple[State, ...] = ()
    pages_in_state: int = Field(default=1, ge=1, le=500)
    from_page: int = Field(default=1, ge=1, le=500)
    categories: tuple[str, ...] = ()
    segment: tuple[tuple[str, str], ...] = ()
    """(trait, level) pairs. A visitor needs one of the levels of each trait named."""
    cap: int = Field(default=1, ge=1, le=MAX_CAP)

    effectiveness: Chance = 0.1
    by_state: tuple[Chance, ...] = ()
    """An effectiveness for each true state, in place of `effectiveness`."""
    target: State | None = None
    """By default, the state most likely to lead to a purchase."""
    scenario: Literal[1, 2] = 1
    put_off: Chance = 0.0

    sessions: int | None = Field(default=None, ge=1, le=10**12)
    """A month. By default, as in the run's data."""
    margin: Money = 30.0
    cost: Money = 0.02
    discount: Money = 0.0

    @classmethod
    def checked(cls, **given: Any) -> "Campaign":
        """A campaign from a user's input. None stands for the default."""
        try:
            return cls(**{name: value for name, value in given.items() if value is not None})
        except ValidationError as error:
            problem = error.errors()[0]
            name = str(problem["loc"][0]).replace("by_state", "effectiveness").replace("_", " ")
            share = problem.get("ctx", {}).get("le") == 1
            remedy = "Give a share from 0 to 1, such as 0.1 for 10%" if share else problem["msg"]
            raise InputError(f"The {name} cannot be {problem['input']!r}. {remedy}.") from None

    @property
    def strength(self) -> float:
        """The effectiveness in the state where it is highest."""
        return max(self.by_state, default=self.effectiveness)

    def effect(self, states: int) -> np.ndarray:
        """[state that the page is tailored to, true state], as a share of `strength`.

        The last row is for a page that is tailored to no state.
        """
        shares = np.ones((states + 1, states))
        if self.scenario == 2:
            shares = (1 + np.eye(states + 1, states)) / 2
        return shares * self.by_state / self.strength if any(self.by_state) else shares

    def audience_words(self, names: Sequence[str]) -> list[str]:
        """The restrictions on who is contacted, a phrase each."""
        traits = dict.fromkeys(trait for trait, _ in self.segment)
        phrases = {
            "who seem to be in " + " or ".join(names[s] for s in self.states): self.states,
            f"after {self.pages_in_state} pages in the same state": self.pages_in_state > 1,
            f"from page {self.from_page} of the visit on": self.from_page > 1,
            "on " + " or ".join(self.categories) + " pages": self.categories,
        }
        return [phrase for phrase, applies in phrases.items() if applies] + [
            f"whose {trait} is " + " or ".join(v for t, v in self.segment if t == trait)
            for trait in traits
        ]
