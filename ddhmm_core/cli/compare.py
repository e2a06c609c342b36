"""`ddhmm compare`."""

from pathlib import Path
from typing import Annotated

import typer

from ddhmm_core.cli.progress import progress_bar
from ddhmm_core.compare.models.catalogue import MODELS
from ddhmm_core.util.errors import InputError


def _listed(text: str | None) -> list[str]:
    return (text or "").lower().replace(",", " ").split()


def compare(
    run: Annotated[Path, typer.Argument(help="A fitted run.", metavar="RUN")],
    out: Annotated[Path, typer.Option(help="Where to write the table.", metavar="CSV")],
    models: Annotated[
        str | None, typer.Option(help=f"Only these, of {', '.join(MODELS)}.", metavar="NAME,NAME")
    ] = None,
    states: Annotated[
        str | None, typer.Option(help="Numbers of states, for models with states.", metavar="N,N")
    ] = None,
    false_alarms: Annotated[
        float, typer.Option(help="The false-alarm rate at which the hit rate is taken.")
    ] = 0.3,
) -> None:
    """Compare a run's exit predictions with other models'. Results are kept with the run."""
    from ddhmm_core.compare.measures import VIEWS, percent_position, results_table
    from ddhmm_core.compare.verdict import basis, verdict
    from ddhmm_core.util.storage import write_csv
    from ddhmm_core.workspace.comparing import compare_run

    percent_position(false_alarms)
    if not all(word.isdecimal() for word in _listed(states)):
        raise InputError(f"--states cannot be {states!r}. List numbers, such as 2,3,4.")
    if out.is_dir():
        raise InputError(f"{out} is a folder. Give --out a file name, such as comparison.csv.")
    with progress_bar() as progress:
        results = compare_run(run, progress, _listed(models), [*map(int, _listed(states))])
    write_csv(out, results_table(results, false_alarms))

    width = max(len(result.label) for result in results)
    typer.echo(
        f"{'Test AUROC':<{width}}  " + "".join(f"{name:<26}" for name in VIEWS.values()) + "Signals"
    )
    for result in results:
        aurocs = (scores.test.auroc for scores in result.scores.values())
        cells = "".join(f"{a.estimate:.3f} ({a.lower:.3f} to {a.upper:.3f})    " for a in aurocs)
        typer.echo(f"{result.label:<{width}}  {result.problem or f'{cells:<52}{result.signals}'}")
    for views, name in VIEWS.items():
        if found := verdict(results, views, false_alarms):
            typer.echo(f"\n{name}: {found.headline}")
            typer.echo("\n".join(f"  {line}" for line in found.details))
    typer.echo(f"\n{basis(results[0])}\nWrote {out}")
