"""The README's commands, in this environment instead of a newly installed one."""

import re
import shlex
import shutil
import subprocess
import sys
from contextlib import suppress
from urllib.error import URLError
from urllib.request import ProxyHandler, build_opener

import psutil
import pytest

from tests.release.doors import ROOT
from tests.support.dashboard import eventually
from tests.support.manual import README, blocks

pytestmark = pytest.mark.skipif(
    sys.platform == "win32" or not shutil.which("make") or sys.prefix == sys.base_prefix,
    reason="These commands need make and a virtual environment.",
)
RUN, TEST = (
    shlex.split(line, comments=True)
    for block in blocks(README, "sh")
    for line in block.splitlines()
)


def without_installing(command, arguments):
    done = [f"--assume-old={sys.prefix}/{mark}" for mark in (".installed", ".installed-dev")]
    return [*command, *done, f"VENV={sys.prefix}", f"ARGS={arguments}"]


def fetch(url):
    with suppress(URLError), build_opener(ProxyHandler({})).open(url) as reply:
        return reply.read()


@pytest.mark.slow
def test_the_first_command_serves_the_dashboard(workspace):
    command = without_installing(RUN, "--no-browser")
    with psutil.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as make:
        try:
            printed = (re.search(r"http://127\.0\.0\.1:\d+", line) for line in make.stdout)
            url = next(filter(None, printed))[0]
            assert b"<html" in eventually(lambda: fetch(url))
        finally:
            for process in [*make.children(recursive=True), make]:
                with suppress(psutil.NoSuchProcess):
                    process.kill()


def test_the_second_command_runs_tests_and_is_the_one_that_ci_runs():
    command = without_installing(TEST, "-n 0 tests/util/test_logistic.py")
    assert " passed" in subprocess.check_output(command, cwd=ROOT, text=True)
    assert shlex.join(TEST) in (ROOT / ".ci" / "run").read_text(encoding="utf-8").splitlines()
