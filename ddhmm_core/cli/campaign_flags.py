"""The flags that `ddhmm backtest` and `ddhmm whatif` share."""

from pathlib import Path
from typing import Annotated, Any

import typer

WHOM, EFFECT, MONEY = "Whom to contact", "What a contact does", "What it is worth"


def flag(panel: str, metavar: str, text: str) -> Any:
    return typer.Option(help=text, metavar=metavar, show_default=False, rich_help_panel=panel)


RunFolder = Annotated[Path, typer.Argument(help="A run's folder.", metavar="RUN")]
Out = Annotated[Path, flag("Options", "CSV", "Where to write the results.")]
Save = Annotated[str | None, flag("Options", "NAME", "Keep it with the run.")]
Budget = Annotated[float | None, flag(WHOM, "X", "Or spend this much a month.")]
InState = Annotated[list[str] | None, flag(WHOM, "STATE", "Only in this state. Repeatable.")]
PagesInState = Annotated[int | None, flag(WHOM, "N", "After N pages in a state.")]
FromPage = Annotated[int | None, flag(WHOM, "N", "From the visit's Nth page on.")]
OnPage = Annotated[list[str] | None, flag(WHOM, "CATEGORY", "Only on these pages. Repeatable.")]
Segment = Annotated[list[str] | None, flag(WHOM, "TRAIT=VALUE", "Only these visitors. Repeatable.")]
Cap = Annotated[int | None, flag(WHOM, "N", "Most contacts in a session (1).")]
Pace = Annotated[int | None, flag(MONEY, "N", "Sessions a month (as in the data).")]
Cost = Annotated[float | None, flag(MONEY, "X", "Cost a contact (0.02).")]
Discount = Annotated[float | None, flag(MONEY, "X", "On orders after a contact (0).")]
