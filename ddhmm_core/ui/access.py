"""Who may reach the dashboard, and what its pages may load."""

import base64
import secrets
from dataclasses import dataclass, field

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ddhmm_core.util.errors import InputError
from ddhmm_core.util.hosts import host_name, is_loopback

_LOOPBACK_NAMES = ("127.0.0.1", "localhost", "::1")
_EVERY_ADDRESS = ("0.0.0.0", "::")
_MIN_PASSWORD = 12
# The browser itself then refuses anything from elsewhere, whatever a page might ask for.
_CONTENT_POLICY = (
    "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; "
    "form-action 'self'; frame-ancestors 'self'"
)


@dataclass(frozen=True)
class Access:
    """The address to listen on, the names to answer to (the best first), and any password."""

    address: str
    hosts: tuple[str, ...]
    password: str = field(repr=False)

    @classmethod
    def checked(cls, address: str, names: list[str], password: str, *, waived: bool) -> "Access":
        """Refuse to serve other machines unless there is a password or it is waived."""
        hosts = [host_name(name if "//" in name else f"//{name}") or name for name in names]
        if address not in _EVERY_ADDRESS:
            hosts.append(address.lower())
        for_team = not all(map(is_loopback, [address, *hosts]))
        if for_team and not password and not waived:
            raise InputError(
                "Serving other machines needs a sign-in. Set a password in the DDHMM_PASSWORD "
                "environment variable, or add --no-sign-in to let anyone who can reach this "
                "machine read and delete every run."
            )
        if password and len(password) < _MIN_PASSWORD:
            raise InputError(f"Choose a DDHMM_PASSWORD of at least {_MIN_PASSWORD} characters.")
        if not hosts:
            raise InputError(
                "Add --allowed-host with the name or address that your team will type to reach "
                "this machine."
            )
        return cls(address, tuple(dict.fromkeys([*hosts, *_LOOPBACK_NAMES])), password)


class Gate:
    """ASGI middleware before every route: pages, their socket, uploads and downloads.

    It also keeps foreign origins from Streamlit, which would check them by asking an outside
    service for this machine's address.
    """

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app = app
        self._access = access
        # Not every browser repeats a password when it opens the socket; all send cookies.
        self._cookie = f"ddhmm_{secrets.token_hex(4)}"
        self._ticket = secrets.token_urlsafe(32)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers["Content-Security-Policy"] = _CONTENT_POLICY
                if self._access.password:
                    cookie = f"{self._cookie}={self._ticket}; Path=/; HttpOnly; SameSite=Strict"
                    headers.append("Set-Cookie", cookie)
            await send(message)

        refusal = None if scope["type"] == "lifespan" else self._refusal(HTTPConnection(scope))
        if refusal is None:
            await self._app(scope, receive, send_with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await refusal(scope, receive, send)

    def _refusal(self, request: HTTPConnection) -> PlainTextResponse | None:
        host = f"//{request.headers.get('host', '')}"
        if any(
            host_name(url) not in self._access.hosts
            for url in (host, request.headers.get("origin", host))
        ):
            advice = "The dashboard does not answer to this name. Start it with --allowed-host."
            return PlainTextResponse(advice, 403)
        if self._access.password and not self._signed_in(request):
            advice = "Sign in with any user name and your team's password."
            challenge = {"WWW-Authenticate": 'Basic realm="ddhmm", charset="UTF-8"'}
            return PlainTextResponse(advice, 401, challenge)
        return None

    def _signed_in(self, request: HTTPConnection) -> bool:
        ticket = request.cookies.get(self._cookie, "")
        if secrets.compare_digest(ticket.encode(), self._ticket.encode()):
            return True
        try:
            given = base64.b64decode(request.headers.get("authorization", "").partition(" ")[2])
        except ValueError:
            return False
        return secrets.compare_digest(given.partition(b":")[2], self._access.password.encode())
