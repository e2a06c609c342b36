"""The answer to a request that cannot be served."""

from pydantic import BaseModel, Field


class Problem(BaseModel):
    """Why a request was refused. It never repeats a value from the request."""

    error: str = Field(description="The cause and the remedy.")
    field: str | None = Field(description="Where the fault is, such as views[2].timestamp.")


class Refusal(Exception):
    def __init__(self, status: int, advice: str, field: str | None = None) -> None:
        self.status = status
        self.problem = Problem(error=f"{field}: {advice}" if field else advice, field=field)
