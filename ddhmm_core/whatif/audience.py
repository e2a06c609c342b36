"""What backtested and simulated campaigns share: an audience, a cap, an effect and costs."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ddhmm_core.model.spec import Spec
from ddhmm_core.util.errors import InputError

MAX_CAP = 10
MAX_MONEY = 1e12
DEFAULT_MARGIN = 30.0
Chance = Annotated[float, Field(ge=0, le=1)]
Money = Annotated[float, Field(ge=0, le=MAX_MONEY)]
State = Annotated[int, Field(ge=0)]


def state_index(given: str | int, names: Sequence[str]) -> int:
    """The position of a state that a user gave by its name, or by its number from 1."""
    for known in (names, range(1, len(names) + 1)):
        folded = [str(name).casefold() for name in known]
        if str(given).casefold() in folded:
            return folded.index(str(given).casefold())
    listed = ", ".join(f"{number} ({name})" for number, name in enumerate(names, 1))
    raise InputError(f"This run has no state {given!r}. Give a name or a number: {listed}.")


def _several(given: Any) -> list[Any]:
    return [] if given is None else [given] if isinstance(given, str | int) else list(given)


def _segment(given: Any) -> list[tuple[str, str]]:
    if isinstance(given, Mapping):
        return [(trait, level) for trait, levels in given.items() for level in _several(levels)]
    pairs = []
    for text in map(str, _several(given)):
        trait, equals, level = text[1:].partition("=")
        if not equals:
            raise InputError(f"Write a segment as TRAIT=VALUE, like device=mobile, not {text!r}.")
        pairs.append((text[0] + trait, level))
    return pairs


class Audience(BaseModel):
    """Who may be contacted, and how often. States are counted from 0. Empty allows everything."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    states: tuple[State, ...] = ()
    pages_in_state: int = Field(default=1, ge=1, le=500)
    from_page: int = Field(default=1, ge=1, le=500)
    categories: tuple[str, ...] = ()
    segment: tuple[tuple[str, str], ...] = ()
    """(trait, level) pairs. A visitor needs one of the levels of each trait named."""
    cap: int = Field(default=1, ge=1, le=MAX_CAP)

    @property
    def levels(self) -> dict[str, list[str]]:
        """The levels allowed, for each trait that the segment names."""
        return {trait: [v for t, v in self.segment if t == trait] for trait, _ in self.segment}

    def check(self, spec: Spec, traits: pd.DataFrame) -> None:
        """Refuse a state, a category or a segment that a run does not have."""
        if max(self.states, default=0) >= spec.states:
            raise InputError(f"This run has {spec.states} states. Choose among those.")
        choices = [("page category", name, spec.design.categories) for name in self.categories]
        for trait, level in self.segment:
            choices.append(("visitor trait", trait, tuple(traits.columns)))
            if trait in traits:
                choices.append((trait, level, tuple(traits[trait].cat.categories)))
        for kind, name, known in choices:
            if name not in known:
                raise InputError(
                    f"This run has no {kind} {name!r}. It has: {', '.join(known) or 'none'}."
                )

    def audience_words(self, names: Sequence[str]) -> str:
        """The restrictions and the cap, each after a comma."""
        phrases = {
            "who seem to be in " + " or ".join(names[s] for s in self.states): self.states,
            f"after {self.pages_in_state} pages in the same state": self.pages_in_state > 1,
            f"from page {self.from_page} of the visit on": self.from_page > 1,
            "on " + " or ".join(self.categories) + " pages": self.categories,
            **{f"whose {trait} is " + " or ".join(own): own for trait, own in self.levels.items()},
            "once a visit" if self.cap == 1 else f"up to {self.cap} times a visit": True,
        }
        return "".join(f", {phrase}" for phrase, applies in phrases.items() if applies)


class Offer(Audience):
    """An audience, with what a contact is assumed to do and to cost."""

    effectiveness: Chance = 0.1
    put_off: Chance = 0.0
    sessions: int | None = Field(default=None, ge=1, le=10**12)
    """A month. By default, as in the data."""
    cost: Money = 0.02
    discount: Money = 0.0

    @classmethod
    def checked(cls, **given: Any) -> Self:
        """From a user's input, by the names of the fields. None stands for the default."""
        try:
            return cls(**{name: value for name, value in given.items() if value is not None})
        except ValidationError as error:
            problem = error.errors()[0]
            name = str(problem["loc"][0]).replace("by_state", "effectiveness").replace("_", " ")
            context = problem.get("ctx", {})
            if problem["type"] == "extra_forbidden":
                raise InputError(f"There is no setting {problem['loc'][-1]!r}.") from None
            if isinstance(context.get("error"), InputError):
                raise context["error"] from None
            share = context.get("le") == 1
            remedy = "Give a share from 0 to 1, such as 0.1 for 10%" if share else problem["msg"]
            raise InputError(f"The {name} cannot be {problem['input']!r}. {remedy}.") from None

    @classmethod
    def from_flags(cls, names: Sequence[str], **flags: Any) -> Self:
        """From a command's flags, or from the same names in Python. `names` are the states'."""
        if misnamed := {"states", "categories"} & flags.keys():
            raise InputError(f"There is no setting {misnamed.pop()!r}. Use in_state or on_page.")
        audience = {
            "states": [state_index(one, names) for one in _several(flags.pop("in_state", None))],
            "categories": _several(flags.pop("on_page", None)),
            "segment": _segment(flags.get("segment")),
        }
        return cls.checked(**flags | audience)
