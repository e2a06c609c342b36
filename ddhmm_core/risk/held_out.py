"""A run's accuracy on its test sessions, always beside that of the depth rule."""

import numpy as np
from pydantic import BaseModel

from ddhmm_core.data.sessions import Sessions
from ddhmm_core.risk.depth import DepthRule
from ddhmm_core.risk.metrics import Metrics, rank
from ddhmm_core.util.interval import Interval


class RuleMetrics(Metrics, frozen=True):
    """The depth rule's metrics, on the same views as the model's."""

    auroc_lead: Interval
    """The model's AUROC minus the rule's, paired by session."""


class HeldOut(BaseModel):
    test: Metrics | None
    """None if the test sessions do not hold both views that end a visit and views that do not."""
    test_from_third_view: Metrics | None
    depth_rule: RuleMetrics | None = None
    depth_rule_from_third_view: RuleMetrics | None = None

    def pairs(self) -> dict[str, tuple[Metrics, RuleMetrics]]:
        """The model's and the rule's metrics, for each set of views that could be tested."""
        pairs = {
            "all views": (self.test, self.depth_rule),
            "from the third view on": (self.test_from_third_view, self.depth_rule_from_third_view),
        }
        return {views: (model, rule) for views, (model, rule) in pairs.items() if model and rule}


def held_out(
    risk: np.ndarray, test: Sessions, rule: DepthRule, min_pages: int, seed: int
) -> HeldOut:
    """Views before `min_pages` are left out: no session that was kept can end there."""

    def from_step(step: int) -> tuple[Metrics | None, RuleMetrics | None]:
        step = max(step, min_pages)
        ours, rules = (rank(each, test, step, seed=seed) for each in (risk, rule.risk(test)))
        if ours is None or rules is None:
            return None, None
        lead = (ours.measure("auroc") - rules.measure("auroc")).interval()
        return ours.metrics(), RuleMetrics(**dict(rules.metrics()), auroc_lead=lead)

    (every, every_rule), (later, later_rule) = from_step(1), from_step(3)
    return HeldOut(
        test=every,
        test_from_third_view=later,
        depth_rule=every_rule,
        depth_rule_from_third_view=later_rule,
    )
