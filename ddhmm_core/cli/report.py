"""`ddhmm report`."""

from pathlib import Path
from typing import Annotated

import typer

from ddhmm_core.util.errors import InputError


def report(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A finished run's folder.")],
    out: Annotated[Path, typer.Option(metavar="HTML", help="Where to write the report.")],
) -> None:
    """Write one offline HTML file: findings, charts, the fit's health and saved scenarios."""
    from ddhmm_core.api import load
    from ddhmm_core.report.content import report_html
    from ddhmm_core.util.storage import write_blocks

    if out.is_dir():
        raise InputError(f"{out} is a folder. Give --out a file name, such as report.html.")
    write_blocks(out, [report_html(load(run)).encode()])
    typer.echo(f"Wrote {out}")
