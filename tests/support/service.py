"""Real servers on loopback, and a small client. The benchmarks use these too."""

import http.client
import json
import os
import re
import subprocess
import sys
from contextlib import closing, contextmanager
from typing import Any, NamedTuple


class Reply(NamedTuple):
    status: int
    json: Any


class Served(NamedTuple):
    process: subprocess.Popen
    port: int

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    def call(self, path, body=None, headers=None):
        """GET, or POST with a body: a dict, bytes, or an iterator of chunks."""
        body = json.dumps(body).encode() if isinstance(body, dict) else body
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)) as link:
            link.request("GET" if body is None else "POST", path, body, headers or {})
            reply = link.getresponse()
            return Reply(reply.status, json.loads(reply.read()))

    def stop(self):
        """All that it printed after its address."""
        self.process.terminate()
        return self.process.stdout.read()


@contextmanager
def started(*arguments, env=None):
    """A Python program that takes `--port 0` and prints its address."""
    command = [sys.executable, *map(str, arguments), "--port", "0"]
    env = os.environ | {"DDHMM_TOKEN": ""} | (env or {})
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, env=env, **output) as process:
        try:
            printed = ""
            while not (found := re.search(r"http://127\.0\.0\.1:(\d+)", printed)):
                printed += (line := process.stdout.readline())
                assert line, printed
            yield Served(process, int(found[1]))
        finally:
            process.kill()


def serving(folder, *options, env=None):
    return started("-m", "ddhmm_core", "serve", folder, *options, env=env)
