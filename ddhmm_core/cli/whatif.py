"""`ddhmm whatif` and `ddhmm case-study`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from ddhmm_core.cli.progress import progress_bar
from ddhmm_core.util.errors import InputError

RunFolder = Annotated[Path, typer.Argument(help="A run's folder.", metavar="RUN")]
_WHOM, _EFFECT, _MONEY = "Whom to contact", "What a contact does", "What it is worth"


def _flag(panel: str, metavar: str, text: str, *names: str) -> Any:
    return typer.Option(
        *names, help=text, metavar=metavar, show_default=False, rich_help_panel=panel
    )


def _state(text: str, names: Sequence[str]) -> int:
    for known in (names, range(1, len(names) + 1)):
        folded = [str(name).casefold() for name in known]
        if text.casefold() in folded:
            return folded.index(text.casefold())
    listed = ", ".join(f"{number} ({name})" for number, name in enumerate(names, 1))
    raise InputError(f"This run has no state {text!r}. Give a name or a number: {listed}.")


def _segment(text: str) -> tuple[str, str]:
    trait, equals, level = text[1:].partition("=")
    if not equals:
        raise InputError(f"Write --segment as TRAIT=VALUE, such as device=mobile, not {text!r}.")
    return text[0] + trait, level


def whatif(
    folder: RunFolder,
    out: Annotated[Path, _flag("Options", "CSV", "Where to write the row of results.")],
    effectiveness: Annotated[
        str, _flag(_EFFECT, "P", "The share of contacts that work (0.1); or P,P,... by state.")
    ] = "0.1",
    threshold: Annotated[float | None, _flag(_WHOM, "P", "Contact from this exit risk.")] = None,
    false_alarms: Annotated[float | None, _flag(_WHOM, "P", "Or keep to this rate (0.3).")] = None,
    budget: Annotated[float | None, _flag(_WHOM, "X", "Or spend this much a month.")] = None,
    states: Annotated[
        list[str] | None, _flag(_WHOM, "STATE", "Only in this state. Repeatable.", "--in-state")
    ] = None,
    pages_in_state: Annotated[int | None, _flag(_WHOM, "N", "After N pages in a state.")] = None,
    from_page: Annotated[int | None, _flag(_WHOM, "N", "From the visit's Nth page on.")] = None,
    categories: Annotated[
        list[str] | None, _flag(_WHOM, "CATEGORY", "Only on these pages. Repeatable.", "--on-page")
    ] = None,
    segment: Annotated[
        list[str] | None, _flag(_WHOM, "TRAIT=VALUE", "Only these visitors. Repeatable.")
    ] = None,
    cap: Annotated[int | None, _flag(_WHOM, "N", "Most contacts in a session (1).")] = None,
    target: Annotated[
        str | None, _flag(_EFFECT, "STATE", "Where it moves visitors (the one that buys most).")
    ] = None,
    scenario: Annotated[
        int | None, _flag(_EFFECT, "1|2", "2 halves the effect if the state is mistaken (1).")
    ] = None,
    put_off: Annotated[float | None, _flag(_EFFECT, "P", "Chance that it drives away (0).")] = None,
    sessions: Annotated[
        int | None, _flag(_MONEY, "N", "Sessions a month (as in the data).")
    ] = None,
    margin: Annotated[float | None, _flag(_MONEY, "X", "Margin an order (30).")] = None,
    cost: Annotated[float | None, _flag(_MONEY, "X", "Cost a contact (0.02).")] = None,
    discount: Annotated[float | None, _flag(_MONEY, "X", "On orders after a contact (0).")] = None,
    save: Annotated[str | None, _flag("Options", "NAME", "Keep it with the run.")] = None,
) -> None:
    """Simulate a campaign that contacts visitors at risk, and see whether it pays."""
    given = dict(locals())
    import pandas as pd

    from ddhmm_core.api import load
    from ddhmm_core.util.storage import write_csv
    from ddhmm_core.whatif import words
    from ddhmm_core.whatif.campaign import Campaign
    from ddhmm_core.whatif.planner import WhatIf
    from ddhmm_core.whatif.scenarios import save_scenario

    triggers = [name for name in ("threshold", "false_alarms", "budget") if given[name] is not None]
    if len(triggers) > 1:
        raise InputError("Give only one of --threshold, --false-alarms and --budget.")
    run, rates = load(folder), effectiveness.split(",")
    names = run.state_names
    given |= {
        "trigger": triggers[0] if triggers else None,
        "effectiveness": rates[0] if len(rates) == 1 else None,
        "by_state": rates if len(rates) > 1 else None,
        "states": [_state(text, names) for text in states or ()],
        "target": None if target is None else _state(target, names),
        "segment": [_segment(text) for text in segment or ()],
    }
    campaign = Campaign.checked(**{name: given[name] for name in Campaign.model_fields})
    review = WhatIf(run).review(campaign)
    write_csv(out, pd.DataFrame([words.numbers(review, names)]))
    if save is not None:
        save_scenario(run, save, review)
    typer.echo(words.plan(review, names))
    typer.echo(words.baseline_sentence(review))
    typer.echo(f"Lift, with its 95% interval: {words.span(review.targeted.lift, share=True)}.")
    typer.echo(". ".join(words.verdict(review)))
    typer.echo("\n".join([*words.cautions(review, names), words.NOT_MEASURED, f"Wrote {out}"]))


def case_study(
    folder: RunFolder,
    out: Annotated[Path, _flag("Options", "CSV", "Where to write the table.")],
    models: Annotated[
        str | None, _flag("Options", "NAME,NAME", "Only these, named as in ddhmm compare.")
    ] = None,
) -> None:
    """The paper's case study: the lift with each comparison model as the detector."""
    from ddhmm_core.api import load
    from ddhmm_core.util.storage import write_csv
    from ddhmm_core.whatif.case_study import case_study_chart, run_case_study

    run = load(folder)
    with progress_bar() as progress:
        study = run_case_study(run, progress, models.split(",") if models else None)
    chart = case_study_chart(study, run.state_names)
    write_csv(out, chart.table)
    for name, reason in study.skipped.items():
        typer.echo(f"{name} is left out. {reason}")
    typer.echo(f"{chart.sentence}\nWrote {out}")
