"""Running the service on uvicorn."""

import gc
import socket
from contextlib import suppress

import uvicorn
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from ddhmm_core.service.access import Door
from ddhmm_core.service.answers import Answerer
from ddhmm_core.service.app import service
from ddhmm_core.util.errors import InputError

_BACKLOG = 2048
_MAX_HEADER_BYTES = 64 * 1024
_KEEP_ALIVE_SECONDS = 75
"""Longer than load balancers usually keep an idle connection, so that they close it first."""


class _BoundedProtocol(HttpToolsProtocol):
    """uvicorn's fast parser, which by itself would keep headers of any size."""

    _header_bytes = 0

    def data_received(self, data: bytes) -> None:
        self._header_bytes += len(data)
        super().data_received(data)
        if self._header_bytes > _MAX_HEADER_BYTES and not self.transport.is_closing():
            self.send_400_response("The request's headers are too large.")

    def on_body(self, body: bytes) -> None:
        self._header_bytes = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        self._header_bytes = 0
        super().on_message_complete()


def _listen(address: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    try:
        listener = socket.create_server((address, port), family=family, backlog=_BACKLOG)
    except OSError:
        raise InputError(
            f"Cannot listen on {address}, port {port}. Choose another --port or check --host."
        ) from None
    # Connections inherit this. Without it, an answer's body waits for its headers' receipt.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def serve(answerer: Answerer, door: Door, port: int) -> None:
    """Serve until interrupted. The port opens only now that `answerer` is ready."""
    config = uvicorn.Config(
        service(answerer, door),
        http=_BoundedProtocol,
        ws="none",
        backlog=_BACKLOG,
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        access_log=False,
        log_level="warning",
        proxy_headers=False,
        server_header=False,
        date_header=False,
    )
    gc.freeze()  # A full collection over all that is loaded would stall requests.
    with _listen(door.address, port) as listener, suppress(KeyboardInterrupt):
        host = f"[{door.address}]" if ":" in door.address else door.address
        url = f"http://{host}:{listener.getsockname()[1]}"
        print(f"Scoring at {url}/score\nPress Ctrl+C to stop.", flush=True)
        uvicorn.Server(config).run([listener])
