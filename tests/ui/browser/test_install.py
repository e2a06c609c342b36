"""The installed package, away from the checkout. Run with `make wheel-check`."""

import site
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from ddhmm_core.ui.navigation import PAGES
from ddhmm_core.util.resources import app_folder
from ddhmm_core.workspace.workspace import Workspace
from tests.support.dashboard import Dashboard

pytestmark = pytest.mark.install


def wheel(folder):
    subprocess.run([sys.executable, "-m", "build", "--outdir", folder, app_folder()], check=True)
    return str(next(folder.glob("*.whl")))


def git_url(_):
    return f"git+{app_folder().as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_the_installed_app_fits_the_sample(source, tmp_path, new_tab):
    venv.create(home := tmp_path / "venv")
    paths = sysconfig.get_paths("venv", {"base": home, "platbase": home})
    python, ddhmm = (str(Path(paths["scripts"], name)) for name in ("python", "ddhmm"))
    install = ["-m", "pip", "--python", python, "install", "--no-deps", source(tmp_path)]
    subprocess.run([sys.executable, *install], check=True)
    # Borrow this environment's libraries. That does not bring along its link to the checkout.
    Path(paths["purelib"], "libraries.pth").write_text("\n".join(site.getsitepackages()))
    where = [python, "-c", "from ddhmm_core.util.resources import app_folder; print(app_folder())"]
    found = subprocess.check_output(where, cwd=tmp_path, text=True).strip()
    assert Path(found).is_relative_to(home.resolve())

    with Dashboard(Workspace.at(tmp_path / "runs"), command=[ddhmm]) as dashboard:
        tab = new_tab(dashboard).open().click("Try the sample").see("Main findings", 240)
        assert tab.sidebar.get_by_test_id("stPageLink").count() == len(PAGES)
        assert tab.page.get_by_test_id("stSidebarNav").count() == 0, "the settings were not read"
        assert tab.visit("States").main.get_by_test_id("stPlotlyChart").count() > 0
