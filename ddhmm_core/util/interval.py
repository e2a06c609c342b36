"""A number with its uncertainty."""

from pydantic import BaseModel


class Interval(BaseModel, frozen=True):
    """An estimate with its 95% interval."""

    estimate: float
    lower: float
    upper: float
