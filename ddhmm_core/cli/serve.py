"""`ddhmm serve`."""

import os
from pathlib import Path
from typing import Annotated

import typer


def serve(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A finished run's folder.")],
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8000,
    host: Annotated[
        str, typer.Option(help="Address to listen on. Other than loopback, it needs DDHMM_TOKEN.")
    ] = "127.0.0.1",
) -> None:
    """Score live visits over HTTP: POST /score takes the visit so far."""
    from ddhmm_core.api import load
    from ddhmm_core.service import server
    from ddhmm_core.service.access import TOKEN_VARIABLE, Door
    from ddhmm_core.service.answers import Answerer

    door = Door(host, os.environ.get(TOKEN_VARIABLE, ""))
    fitted = load(run)
    if fitted.health.grade == "fail":
        typer.echo(f"Warning: {fitted.health.verdict}", err=True)
    server.serve(Answerer(fitted), door, port)
