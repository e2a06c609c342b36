"""The real command on loopback: its routes, guards, limits and log."""

import asyncio
import json
import socket
from types import SimpleNamespace

import jsonschema
import pytest

from ddhmm_core.service import server
from ddhmm_core.service.access import Door
from ddhmm_core.service.app import service
from ddhmm_core.service.request import MAX_BODY_BYTES
from ddhmm_core.util.errors import InputError
from tests.release.doors import attempt
from tests.support.service import serving

TOKEN = "a-token-of-24-characters"
VISIT = {"traits": {"device": "mobile"}, "views": [{"page": "/?email=ann", "timestamp": 5}]}


@pytest.fixture(scope="module")
def served(layered_run, watched):
    with serving(layered_run.folder, env=watched) as served:
        yield served


def test_it_scores_as_soon_as_it_is_healthy_and_as_it_describes(served, layered_run):
    assert served.call("/health") == (200, {"status": "ok"})
    status, answer = served.call("/score", VISIT)
    expected = layered_run.visit(VISIT["traits"]).feed_all(VISIT["views"]).to_dict()
    assert (status, answer) == (200, expected | {"unknown": []})
    described = served.call("/openapi.json").json
    for name, example in [
        ("VisitSoFar", VISIT),
        ("Answer", answer),
        ("Problem", served.call("/score", {}).json),
    ]:
        jsonschema.validate(example, described | {"$ref": f"#/components/schemas/{name}"})
    assert set(described["components"]["schemas"]["Answer"]["required"]) == set(answer)


def test_the_body_is_limited_with_a_length_and_in_chunks(served):
    largest = json.dumps(VISIT).encode().ljust(MAX_BODY_BYTES)
    for body, status in [(largest, 200), (largest + b" ", 413)]:
        assert served.call("/score", body).status == status
        assert served.call("/score", iter([body[:999], body[999:]])).status == status


def test_headers_that_never_end_are_cut_off(served):
    with socket.create_connection(("127.0.0.1", served.port), 30) as link:
        link.sendall(b"POST /score HTTP/1.1\r\nCookie: ".ljust(64 * 1024 + 1, b"a"))
        assert link.recv(12) == b"HTTP/1.1 400"


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:8000"}, 200),
        ({"Host": "[::1]:8000"}, 200),
        ({"Host": "shop.test"}, 403),
        ({"Host": "127.0.0.1.shop.test"}, 403),
        ({"Origin": "https://shop.test"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_without_a_token_it_answers_only_to_this_machines_names(served, headers, status):
    for path, body in [("/score", VISIT), ("/health", None), ("/openapi.json", None)]:
        assert served.call(path, body, headers).status == status


def test_a_token_guards_all_but_health_and_nothing_is_logged(layered_run, watched):
    with serving(layered_run.folder, env=watched | {"DDHMM_TOKEN": TOKEN}) as served:
        for wrong in ("", "Bearer", f"Bearer {TOKEN[:-1]}", f"Basic {TOKEN}", "Bearer é"):
            assert served.call("/score", VISIT, {"Authorization": wrong}).status == 401
        assert served.call("/openapi.json").status == 401
        assert served.call("/health", headers={"Host": "shop.test"}).status == 200
        headers = {"Authorization": f"Bearer {TOKEN}", "Host": "shop.test"}
        assert served.call("/score?who=ann", VISIT, headers).status == 200
        assert served.call("/score", VISIT | {"traits": "ann"}, headers).status == 422
        assert served.stop() == "Press Ctrl+C to stop.\n"


@pytest.mark.parametrize(
    ("host", "token"),
    [("0.0.0.0", ""), ("::", ""), ("", ""), ("shop.test", ""), ("0.0.0.0", "short")],
)
def test_other_addresses_need_a_good_token(layered_run, monkeypatch, host, token):
    monkeypatch.setenv("DDHMM_TOKEN", token)
    monkeypatch.setattr(server, "serve", lambda *_: pytest.fail("It would have listened."))
    status, _, errors = attempt("serve", layered_run.folder, "--host", host)
    assert status == 1 and "DDHMM_TOKEN" in errors
    assert TOKEN not in repr(Door(host, TOKEN))


def test_a_port_in_use_is_explained(served):
    with pytest.raises(InputError, match="another --port"):
        server._listen("127.0.0.1", served.port)


def test_a_bug_is_logged_without_its_message(layered_run, caplog):
    def answer(body):
        raise KeyError(body)

    async def receive():
        return {"type": "http.request", "body": b"ann@example.test"}

    async def send(message):
        sent.append(message)

    app, sent = service(SimpleNamespace(run=layered_run, campaign=None, answer=answer), Door()), []
    scope = {
        "type": "http",
        "method": "POST",
        "path": "/score",
        "headers": [(b"host", b"localhost")],
    }
    asyncio.run(app(scope, receive, send))
    assert sent[0]["status"] == 500 and "KeyError" in caplog.text
    assert "ann@" not in caplog.text + str(sent)
