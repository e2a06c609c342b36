import pytest


@pytest.fixture(autouse=True)
def _fewer_visitors(monkeypatch):
    monkeypatch.setattr("ddhmm_core.whatif.planner.NODES", 40_000)
    monkeypatch.setattr("ddhmm_core.whatif.engine.proposal._ROUNDS", (600, 600))
