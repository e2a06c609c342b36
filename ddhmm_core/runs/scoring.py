"""Applying a run to new sessions."""

from ddhmm_core.analysis.drift import Drift, examine
from ddhmm_core.analysis.scores import Scores
from ddhmm_core.clickstream.sessions import Sessions
from ddhmm_core.runs.run import Run


def score_sessions(run: Run, sessions: Sessions) -> tuple[Scores, Drift]:
    filtered = run.model.filter(sessions)
    drift = examine(
        run.model.spec, run.info.settings, run.health.real, sessions, filtered.exit_risk
    )
    return Scores(sessions, filtered), drift
