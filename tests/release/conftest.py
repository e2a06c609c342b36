"""Copies of what the first release stored. The originals are never opened as runs."""

import shutil
from pathlib import Path

import pytest

from tests.release.doors import FIXTURES, ddhmm


@pytest.fixture(scope="session")
def stored(tmp_path_factory):
    """A workspace with an upload and the runs quick, nuts, archive and run. Only read it."""
    root = shutil.copytree(FIXTURES / "workspace", tmp_path_factory.mktemp("release") / "workspace")
    shutil.copytree(FIXTURES / "run", root / "run")
    archive = shutil.copy(FIXTURES / "archive.zip", root.parent)
    Path(ddhmm("unpack", archive, "--workspace", root).strip()).rename(root / "archive")
    return root


@pytest.fixture
def served(stored, monkeypatch):
    """Pages open the stored workspace, and raise their bugs."""
    monkeypatch.setenv("DDHMM_WORKSPACE", str(stored))
    monkeypatch.setenv("DDHMM_DEBUG", "1")
