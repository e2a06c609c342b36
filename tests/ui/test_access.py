"""Who is served. The gate is driven directly, so no test listens beyond loopback."""

import asyncio
import base64

import pytest
from starlette.responses import PlainTextResponse

from ddhmm_core.ui.access import Access, Gate
from ddhmm_core.util.errors import InputError

PASSWORD = "correct horse ünd battery"


def gate(access):
    async def inner(scope, receive, send):
        if scope["type"] == "websocket":
            await send({"type": "websocket.accept"})
        else:
            await PlainTextResponse("inside")(scope, receive, send)

    return Gate(inner, access)


def ask(app, kind="http", **headers):
    """The first message of the answer."""
    sent = []

    async def send(message):
        sent.append(message)

    fields = [(k.encode(), v.encode()) for k, v in {"host": "localhost:1", **headers}.items()]
    asyncio.run(app({"type": kind, "headers": fields}, None, send))
    return sent[0]


def basic(password):
    return "Basic " + base64.b64encode(f"anyone:{password}".encode()).decode()


@pytest.mark.parametrize(
    ("address", "names"),
    [
        ("0.0.0.0", ["team.test"]),
        ("::", ["team.test"]),
        ("192.0.2.1", []),
        ("127.0.0.1", ["team.test"]),
    ],
)
def test_a_team_needs_a_password_or_a_waiver(address, names):
    with pytest.raises(InputError, match=r"DDHMM_PASSWORD.*--no-sign-in"):
        Access.checked(address, names, "", waived=False)
    assert Access.checked(address, names, "", waived=True).password == ""
    assert Access.checked(address, names, PASSWORD, waived=False).hosts[0] == [*names, address][0]


def test_a_team_needs_a_name_and_a_real_password():
    with pytest.raises(InputError, match="--allowed-host"):
        Access.checked("0.0.0.0", [], PASSWORD, waived=False)
    with pytest.raises(InputError, match="12 characters"):
        Access.checked("0.0.0.0", ["team.test"], "1234", waived=False)


@pytest.mark.parametrize(
    "headers",
    [{"host": "other.test"}, {"host": "["}, {"origin": "http://other.test"}, {"origin": "null"}],
)
def test_other_hosts_and_origins_are_refused(headers):
    app = gate(Access.checked("127.0.0.1", [], "", waived=False))
    assert ask(app, origin="http://localhost:1")["status"] == 200
    assert ask(app, **headers)["status"] == 403
    assert ask(app, "websocket", **headers)["type"] == "websocket.close"


def test_the_password_guards_pages_and_socket():
    app = gate(Access.checked("0.0.0.0", ["Team.test:8501"], PASSWORD, waived=False))
    for wrong in ("", basic(""), basic("wrong"), "Basic ü", "Basic A"):
        refusal = ask(app, host="team.test", authorization=wrong)
        assert refusal["status"] == 401
        assert b"set-cookie" not in dict(refusal["headers"])
        assert ask(app, "websocket", authorization=wrong)["type"] == "websocket.close"
    welcome = ask(app, host="team.test", authorization=basic(PASSWORD))
    cookie = dict(welcome["headers"])[b"set-cookie"].decode().partition(";")[0]
    assert ask(app, "websocket", cookie=cookie)["type"] == "websocket.accept"
    assert ask(app, "websocket", cookie=cookie + "x")["type"] == "websocket.close"
