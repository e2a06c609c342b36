"""`ddhmm report`."""

from pathlib import Path
from typing import Annotated

import typer

from ddhmm_core.errors import InputError


def report(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A finished run's folder.")],
    out: Annotated[Path, typer.Option(metavar="HTML", help="Where to write the report.")],
) -> None:
    """Write one offline HTML file: findings, charts, the fit's health and saved scenarios."""
    from ddhmm_core.api import load
    from ddhmm_core.runs.report import report_html
    from ddhmm_core.storage import write_text

    if out.is_dir():
        raise InputError(f"{out} is a folder. Give --out a file name, such as report.html.")
    html = report_html(load(run))
    out.parent.mkdir(parents=True, exist_ok=True)
    write_text(out, html)
    typer.echo(f"Wrote {out}")
