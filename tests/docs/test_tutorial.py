"""The tutorial's commands and code run as printed, and give the figures that it quotes."""

import json
import os
import re
import shlex
import shutil
import subprocess
from contextlib import chdir

import pandas as pd
import pytest

from tests.release.doors import ROOT, ddhmm
from tests.support.manual import TUTORIAL, blocks, prose
from tests.support.service import serving

pytestmark = pytest.mark.slow
*STEPS, SERVE, CURL = (
    shlex.split(command)
    for block in blocks(TUTORIAL, "sh")
    for command in re.split(r"\n(?=\S)", block)
)


@pytest.fixture(scope="module", autouse=True)
def _steps_taken(tmp_path_factory):
    with chdir(tmp_path_factory.mktemp("tutorial")):
        shutil.copytree(ROOT / "sample_data", "sample_data")
        for program, *arguments in STEPS:
            assert program == "ddhmm"
            ddhmm(*arguments)
        yield


def numbers(phrase):
    """The tutorial's numbers at each `#` in `phrase`."""
    found = re.search(re.escape(phrase).replace(r"\#", r"([\d.,]+)"), prose(TUTORIAL))
    return [float(number.replace(",", "")) for number in found.groups()]


def quoted(phrase):
    """One number, give or take its rounding."""
    return pytest.approx(*numbers(phrase), rel=0.05)


def between(phrase):
    """A range, for a figure that depends on the trees' random choices."""
    lowest, highest = numbers(phrase)
    return pytest.approx((lowest + highest) / 2, abs=(highest - lowest) / 2)


def test_the_states_are_as_described():
    states = 100 * pd.read_csv("tables/states.csv", index_col=["state", "measure"])["estimate"]
    assert states["Around the home page", "leave_rate"] == quoted("#% of page views end the visit")
    assert states["Goal-directed", "purchase_rate"] == quoted("#% of page views lead to an order")


def test_the_leaking_page_is_found():
    [page] = pd.read_csv("tables/pages.csv").query("flagged").itertuples()
    assert 100 * page.exits / page.views == quoted(f"`{page.address}`, #% of views")
    assert 100 * page.expected_exits / page.views == quoted("#% would be usual")
    assert page.excess_exits == quoted("# extra exits")
    assert page.orders_at_stake == quoted("# orders at stake")


def test_the_offer_pays_and_the_voucher_does_not():
    offer, voucher = (pd.read_csv(f"{name}.csv", index_col="rule") for name in ("offer", "voucher"))
    assert offer.loc["value", "profit_a_month"] == between("earn # to # a month")
    assert 100 * offer.loc["value", "break_even_effectiveness"] == between("keeps # to #% of")
    assert -voucher.loc["value", "profit_a_month"] == between("loses # to # a month")


def test_the_python_example_prints_what_is_shown(capsys):
    [code], [shown] = blocks(TUTORIAL, "python"), blocks(TUTORIAL, "text")
    exec(code, {})
    printed, shown = (re.split(r"(\d+)", text) for text in (capsys.readouterr().out, shown))
    assert printed[::2] == shown[::2]
    (exits, purchases), expected = (
        [[*map(int, x[i::4])] for i in (1, 3)] for x in (printed, shown)
    )
    assert exits == pytest.approx(expected[0], abs=numbers("up to # points from these")[0])
    assert purchases == pytest.approx(expected[1], abs=2)


@pytest.mark.skipif(not shutil.which("curl"), reason="The tutorial asks the service with curl.")
def test_the_service_answers_what_is_shown():
    assert SERVE[:2] == ["ddhmm", "serve"] and SERVE[-2] == "--port"
    with serving(*SERVE[2:-2]) as service:
        command = [word.replace(f"http://127.0.0.1:{SERVE[-1]}", service.url) for word in CURL]
        assert command != CURL
        answer = json.loads(subprocess.check_output(command, env=os.environ | {"no_proxy": "*"}))
    [shown] = map(json.loads, blocks(TUTORIAL, "json"))
    assert {name: answer[name] for name in shown} == pytest.approx(shown, abs=0.02)


@pytest.mark.parametrize("name", ["scoring.md", "reference.md"])
def test_the_other_python_examples_run(name):
    [code] = blocks(ROOT / "docs" / name, "python")
    exec(code.replace('"RUN"', '"shop"'), names := {})
    assert 0 < names["score" if name == "scoring.md" else "live"].exit_risk < 1
