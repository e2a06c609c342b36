"""Who may use the service: this machine, or whoever has the token."""

import secrets
from dataclasses import dataclass, field
from functools import lru_cache

from starlette.datastructures import Headers

from ddhmm_core.service.refusal import Refusal
from ddhmm_core.util.errors import InputError
from ddhmm_core.util.hosts import host_name, is_loopback

TOKEN_VARIABLE = "DDHMM_TOKEN"
_MIN_TOKEN = 16


@lru_cache(64)
def _is_local(url: str) -> bool:
    return is_loopback(host_name(url) or "")


@dataclass(frozen=True)
class Door:
    """The address to listen on, and any token. Only loopback may go without one."""

    address: str = "127.0.0.1"
    token: str = field(default="", repr=False)

    def __post_init__(self) -> None:
        if not (self.token or is_loopback(self.address)):
            raise InputError(
                "Serving other machines needs a token. Set a long random one in the "
                f"{TOKEN_VARIABLE} environment variable, or leave out --host."
            )
        fits_a_header = all("!" <= character <= "~" for character in self.token)
        if self.token and (len(self.token) < _MIN_TOKEN or not fits_a_header):
            raise InputError(
                f"Choose a {TOKEN_VARIABLE} of at least {_MIN_TOKEN} ASCII characters, without "
                "spaces."
            )

    def check_host(self, headers: Headers) -> None:
        """Without a token, refuse a web page that has pointed its own name at this machine."""
        if self.token:
            return
        host = f"//{headers.get('host', '')}"
        if not (_is_local(host) and _is_local(headers.get("origin", host))):
            advice = f"Call the service as 127.0.0.1, or start it with a {TOKEN_VARIABLE}."
            raise Refusal(403, advice)

    def check_token(self, headers: Headers) -> None:
        if not self.token:
            return
        scheme, _, given = headers.get("authorization", "").partition(" ")
        right = secrets.compare_digest(given.strip().encode(), self.token.encode())
        if not right or scheme.lower() != "bearer":
            raise Refusal(401, "Send the service's token as Authorization: Bearer TOKEN.")
