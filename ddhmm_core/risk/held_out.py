"""A run's accuracy on its test sessions, always beside that of the depth rule."""

import numpy as np
from pydantic import BaseModel

from ddhmm_core.data.sessions import Sessions
from ddhmm_core.risk.depth import DepthRule
from ddhmm_core.risk.metrics import Metrics, evaluate, rank
from ddhmm_core.risk.purchase import purchase_labels
from ddhmm_core.risk.scorer import Scored
from ddhmm_core.util.interval import Interval


class RuleMetrics(Metrics, frozen=True):
    """The depth rule's metrics, on the same views as the model's."""

    auroc_lead: Interval
    """The model's AUROC minus the rule's, paired by session."""


class PurchaseMetrics(BaseModel, frozen=True):
    """The purchase chance, on the views before any purchase in sessions that have ended."""

    views: int
    auroc: Interval
    mean_chance: float
    rate: float
    """The share of those views that a purchase followed."""


class HeldOut(BaseModel):
    test: Metrics | None
    """None if the test sessions do not hold both views that end a visit and views that do not."""
    test_from_third_view: Metrics | None
    model_test: Metrics | None = None
    """Of the DD-HMM's own risk, without the layer."""
    model_test_from_third_view: Metrics | None = None
    purchase_test: PurchaseMetrics | None = None
    """None unless some test sessions bought and some did not."""
    purchase_test_from_third_view: PurchaseMetrics | None = None
    depth_rule: RuleMetrics | None = None
    depth_rule_from_third_view: RuleMetrics | None = None

    def pairs(self) -> dict[str, tuple[Metrics, RuleMetrics]]:
        """The model's and the rule's metrics, for each set of views that could be tested."""
        pairs = {
            "all views": (self.test, self.depth_rule),
            "from the third view on": (self.test_from_third_view, self.depth_rule_from_third_view),
        }
        return {views: (model, rule) for views, (model, rule) in pairs.items() if model and rule}


def purchase_metrics(
    chance: np.ndarray, sessions: Sessions, from_step: int, seed: int = 0
) -> PurchaseMetrics | None:
    labels = purchase_labels(sessions)
    ranking = rank(chance, sessions, from_step, seed=seed, labels=labels)
    if ranking is None:
        return None
    return PurchaseMetrics(
        views=ranking.views,
        auroc=ranking.measure("auroc").interval(),
        mean_chance=chance[(labels >= 0) & (sessions.steps >= from_step)].mean(),
        rate=ranking.exits / ranking.views,
    )


def held_out(scored: Scored, test: Sessions, rule: DepthRule, min_pages: int, seed: int) -> HeldOut:
    """Views before `min_pages` are left out: no session that was kept can end there."""
    risk = scored.exit_risk

    def from_step(step: int) -> tuple[Metrics | None, RuleMetrics | None]:
        step = max(step, min_pages)
        ours, rules = (rank(each, test, step, seed=seed) for each in (risk, rule.risk(test)))
        if ours is None or rules is None:
            return None, None
        lead = (ours.measure("auroc") - rules.measure("auroc")).interval()
        return ours.metrics(), RuleMetrics(**dict(rules.metrics()), auroc_lead=lead)

    (every, every_rule), (later, later_rule) = from_step(1), from_step(3)
    own = [evaluate(scored.model_risk, test, max(step, min_pages), seed=seed) for step in (1, 3)]
    orders = [purchase_metrics(scored.purchase_chance, test, step, seed) for step in (1, 3)]
    return HeldOut(
        test=every,
        test_from_third_view=later,
        model_test=own[0],
        model_test_from_third_view=own[1],
        purchase_test=orders[0],
        purchase_test_from_third_view=orders[1],
        depth_rule=every_rule,
        depth_rule_from_third_view=later_rule,
    )
