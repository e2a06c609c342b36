"""`ddhmm app`: the dashboard."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

WorkspaceOption = Annotated[
    Path | None,
    typer.Option(
        help="Folder that holds the runs.",
        envvar="DDHMM_WORKSPACE",
        metavar="DIR",
        show_default="your user data folder",
    ),
]


def _team_option(*flags: str, help: str) -> Any:
    return typer.Option(*flags, help=help, rich_help_panel="Serving a team")


def dashboard(
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, show_default="the first free one from 8501")
    ] = None,
    workspace: WorkspaceOption = None,
    browser: Annotated[bool, typer.Option(help="Open the dashboard in a browser.")] = True,
    host: Annotated[str, _team_option(help="Address to listen on.")] = "127.0.0.1",
    allowed_host: Annotated[
        list[str] | None,
        _team_option(help="A name under which the team reaches this machine; may be repeated."),
    ] = None,
    no_sign_in: Annotated[
        bool,
        _team_option("--no-sign-in", help="Serve a team without the password in DDHMM_PASSWORD."),
    ] = False,
) -> None:
    """Open the dashboard."""
    from ddhmm_core.ui.access import Access
    from ddhmm_core.ui.server import serve
    from ddhmm_core.workspace.workspace import Workspace

    # Taken out of the environment so that jobs do not inherit it.
    password = os.environ.pop("DDHMM_PASSWORD", "")
    access = Access.checked(host, allowed_host or [], password, waived=no_sign_in)
    serve(Workspace.at(workspace), access, port, open_browser=browser)
