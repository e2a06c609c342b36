import pytest


@pytest.fixture(autouse=True)
def _fewer_visitors(monkeypatch):
    monkeypatch.setattr("ddhmm_core.runs.whatif.NODES", 40_000)
    monkeypatch.setattr("ddhmm_core.analysis.whatif.guide._ROUNDS", (600, 600))
