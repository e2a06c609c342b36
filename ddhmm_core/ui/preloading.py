"""Importing the pages' libraries while the browser is still fetching the dashboard's files."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module

from starlette.types import ASGIApp, Receive, Scope, Send

from ddhmm_core.util.collector import collector_paused


@collector_paused()
def _import_home() -> None:
    import_module("ddhmm_core.ui.pages.home")


class Preloading:
    """Holds a tab's connection until the imports end, since two threads that import can clash."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._imported = ThreadPoolExecutor(1).submit(_import_home)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "websocket":
            # If an import failed, the page tries it again and shows the error.
            await asyncio.to_thread(self._imported.exception)
        await self._app(scope, receive, send)
