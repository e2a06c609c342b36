"""The choices that define a fit."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from ddhmm_core.model.variants import Variant
from ddhmm_core.util.errors import InputError

_PAPER = {"covariates": "paper", "min_pages": 3, "max_pages": 50, "warmup": 1000, "draws": 3000}


class FitSettings(BaseModel):
    """A preset fills in the settings that are not given."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    states: Annotated[int, Field(ge=2, le=8)] | Literal["auto"] = 3
    method: Literal["quick", "nuts"] = "quick"
    covariates: Literal["none", "paper", "default"] = "default"
    variant: Variant = "ddhmm"
    preset: Literal["paper"] | None = None
    time_of_day: Literal["none", "continuous", "bands"] = "none"
    weekday: bool = False
    test_share: float = Field(default=0.25, ge=0, le=0.9)
    seed: int = Field(default=0, ge=0, lt=2**32)
    min_pages: int = Field(default=1, ge=1)
    max_pages: int = Field(default=100, ge=1, le=500)
    max_sessions: int | None = Field(default=None, ge=1)
    """Use a random sample of this many sessions."""
    starts: int = Field(default=24, ge=1, le=500)
    chains: int = Field(default=4, ge=2, le=16)
    warmup: int = Field(default=400, ge=20)
    draws: int = Field(default=1000, ge=20)
    """Kept in each chain."""
    extend: bool = True
    """Run up to eight times as long, keeping as many draws, until the chains have mixed.
    Off unless asked for where `draws` is given."""

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, given: dict[str, Any]) -> dict[str, Any]:
        if given.get("preset") == "paper":
            given = {**_PAPER, **given}
        return {"extend": "draws" not in given, **given}

    @model_validator(mode="after")
    def _check_pages(self) -> "FitSettings":
        if self.min_pages > self.max_pages:
            raise ValueError("min_pages must not be above max_pages")
        return self

    @classmethod
    def checked(cls, **given: Any) -> "FitSettings":
        """Settings from a user's input. None stands for the default."""
        try:
            return cls(**{name: value for name, value in given.items() if value is not None})
        except ValidationError as error:
            problem = error.errors()[0]
            if not problem["loc"]:
                raise InputError(problem["msg"].removeprefix("Value error, ") + ".") from None
            name = str(problem["loc"][0])
            remedy = "Use a number from 2 to 8, or auto" if name == "states" else problem["msg"]
            raise InputError(f"The setting {name} cannot be {given[name]!r}. {remedy}.") from None
