"""The depth rule as a comparison model."""

from dataclasses import dataclass

from ddhmm_core.compare.models.protocol import Task, Tuning, as_filtered
from ddhmm_core.data.sessions import Sessions
from ddhmm_core.model.online.filtering import Filtered
from ddhmm_core.risk.depth import DepthRule


@dataclass(frozen=True, eq=False)
class ByDepth:
    rule: DepthRule
    min_pages: int

    def filter(self, sessions: Sessions) -> Filtered:
        return as_filtered(self.rule.risk(sessions), sessions, self.min_pages)


def tune(task: Task) -> Tuning:
    return {}


def fit(task: Task, tuning: Tuning) -> ByDepth:
    min_pages = task.settings.min_pages
    return ByDepth(DepthRule.learn(task.training, min_pages), min_pages)
