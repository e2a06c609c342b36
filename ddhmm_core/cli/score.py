"""`ddhmm score`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ddhmm_core.cli.cluster import ClusterAddress, score_on_cluster
from ddhmm_core.cli.importing import Files, ImportFlags, print_account, with_import_flags
from ddhmm_core.cli.progress import progress_bar
from ddhmm_core.util.errors import InputError
from ddhmm_core.util.progress import portion

if TYPE_CHECKING:
    from ddhmm_core.scoring.drift import Drift


def print_drift(drift: "Drift") -> None:
    for note in drift.missing:
        typer.echo(f"Warning: {note}", err=True)
    for note in drift.unknown:
        typer.echo(f"Note: {note}", err=True)
    typer.echo(f"{'Warning: ' * bool(drift.shifts)}{drift.verdict}", err=bool(drift.shifts))
    for shift in drift.shifts:
        typer.echo(f"  {shift}", err=True)


@with_import_flags
def score(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A finished run's folder.")],
    files: Files,
    out: Annotated[Path, typer.Option(metavar="CSV", help="Where to write the scores.")],
    importing: ImportFlags,
    cluster: ClusterAddress = None,
) -> None:
    """Give every view of new files its exit risk, purchase chance and state, as known then."""
    from ddhmm_core.api import load
    from ddhmm_core.data.importer import read_clickstream
    from ddhmm_core.workspace.scoring import write_scores

    if out.is_dir() or out.resolve() in {file.resolve() for file in files}:
        raise InputError(f"{out} is a folder or one of the input files. Give --out a new file.")
    fitted = load(run)
    options = importing.options(fitted.import_options.for_new_file())
    if cluster is not None:
        views, drift = score_on_cluster(cluster, files, options, fitted, out)
    else:
        with progress_bar() as progress:
            data = read_clickstream(files, options, portion(progress, 0, 0.5))
            drift = write_scores(fitted, data.sessions, out, portion(progress, 0.5, 1))
        print_account(data)
        views = data.sessions.n_views
    print_drift(drift)
    if fitted.health.grade == "fail":
        typer.echo(f"Warning: {fitted.health.verdict}", err=True)
    typer.echo(f"Wrote {views:,} scored views to {out}")
