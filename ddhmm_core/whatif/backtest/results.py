"""What a backtest found. Orders, contacts and money are totals over the sessions judged."""

from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel

from ddhmm_core.util.interval import Interval
from ddhmm_core.whatif.backtest.experiment import Experiment
from ddhmm_core.whatif.backtest.replay import Tally
from ddhmm_core.whatif.backtest.targeting import SIMPLE_RULES, Rule, Targeting
from ddhmm_core.whatif.review import DAYS_A_MONTH, BreakEven


class RuleResult(BaseModel, frozen=True):
    """One rule at one threshold."""

    threshold: float | None
    """None contacts nobody."""
    contacted: Interval
    """The share of sessions."""
    contacts: Interval
    left: Interval
    bought_anyway: Interval
    extra_orders: Interval
    spend: Interval
    profit: Interval


class Backtest(BaseModel, frozen=True):
    targeting: Targeting
    """With its sessions and margin filled in."""
    judged: int
    period: str
    unfinished: int
    """Sessions left out because they may still be going on."""
    seen: int
    """Judged sessions that the fit learnt from."""
    set_on: str
    """In words, the sessions on which the thresholds were set."""
    order_value: float | None
    """The data's mean revenue of an order."""
    cart: str | None
    """The category that counts as the cart."""
    effectiveness: Interval
    results: dict[Rule, RuleResult]
    curves: dict[Rule, list[RuleResult]]
    """By rising reach."""
    leader: Rule
    """The more profitable of the model's two rules."""
    leads: dict[Rule, Interval]
    """How much more profit the leader makes than each rule, paired by resample."""
    break_even: BreakEven
    put_off_limit: BreakEven
    """The put-off up to which the campaign pays. None: it does not pay even without any."""
    left_at_first: int
    """Contacted sessions that ended after their first contact."""
    typical_page: int
    """The median step of a first contact."""
    places: list[tuple[str, float]]
    """The categories of first contacts with their shares, the commonest first."""

    @property
    def own(self) -> RuleResult:
        return self.results[self.targeting.rule]

    @property
    def reached(self) -> int:
        """The sessions that the campaign contacts."""
        return round(self.own.contacted.estimate * self.judged)

    def monthly(self, total: Interval) -> Interval:
        scale = (self.targeting.sessions or self.judged) / self.judged
        return Interval(**{name: scale * value for name, value in total})

    @property
    def recommended(self) -> Rule | None:
        """At this reach: a simple rule unless the model's is clearly ahead. None if none pays."""
        profits = {rule: result.profit.estimate for rule, result in self.results.items()}
        as_good = [r for r in SIMPLE_RULES if self.leads[r].lower <= 0 and profits[r] > 0]
        best = max(as_good, key=profits.__getitem__, default=self.leader)
        return best if profits[best] > 0 else None

    def experiments(
        self, power: float = 0.8, level: float = 0.05
    ) -> tuple[Experiment | None, Experiment | None]:
        """The A/B tests of staying after the first contact, and of orders."""
        if not self.reached:
            return None, None
        own, leaving = self.own, self.left_at_first / self.reached
        daily = own.contacted.estimate * (self.targeting.sessions or 1) / DAYS_A_MONTH
        buying, gain = (x.estimate / self.reached for x in (own.bought_anyway, own.extra_orders))
        kept = self.effectiveness.estimate * leaving
        return (
            Experiment.sized(1 - leaving, kept, daily, power, level),
            Experiment.sized(buying, gain, daily, power, level),
        )


def _bounds(values: np.ndarray) -> tuple[float, float, float]:
    """The estimate and its 95% percentile interval, from `values[1 + resample]`."""
    ordered, tail = np.sort(values[1:]), len(values) // 40
    return values[0], min(ordered[tail - 1], values[0]), max(ordered[-tail], values[0])


def resampled(values: np.ndarray) -> Interval:
    estimate, lower, upper = _bounds(values)
    return Interval(estimate=estimate, lower=lower, upper=upper)


def _limits(values: np.ndarray) -> BreakEven:
    estimate, lower, upper = (x if 0 <= x <= 1 else None for x in _bounds(values))
    return BreakEven(estimate=estimate, lower=lower, upper=upper)


@dataclass(frozen=True, eq=False)
class Economics:
    """Turns what was observed into orders and money, as arrays [1 + resample]."""

    effectiveness: np.ndarray
    put_off: float
    margin: float
    cost: float
    discount: float

    def extra_orders(self, tally: Tally) -> np.ndarray:
        return self.effectiveness * tally.at_stake - self.put_off * tally.bought

    def spend(self, tally: Tally) -> np.ndarray:
        orders = np.maximum(tally.bought + self.extra_orders(tally), 0)
        return self.cost * tally.contacts + self.discount * orders

    def profit(self, tally: Tally) -> np.ndarray:
        return self.margin * self.extra_orders(tally) - self.spend(tally)

    def result(self, threshold: float, tally: Tally, sessions: int) -> RuleResult:
        return RuleResult(
            threshold=threshold if np.isfinite(threshold) else None,
            contacted=resampled(np.minimum(tally.contacted / sessions, 1)),
            contacts=resampled(tally.contacts),
            left=resampled(tally.left),
            bought_anyway=resampled(tally.bought),
            extra_orders=resampled(self.extra_orders(tally)),
            spend=resampled(self.spend(tally)),
            profit=resampled(self.profit(tally)),
        )

    def break_evens(self, tally: Tally) -> tuple[BreakEven, BreakEven]:
        """The effectiveness, and the put-off, at which profit is 0 with the other as it is."""
        fixed = self.cost * tally.contacts + self.discount * tally.bought
        with np.errstate(divide="ignore", invalid="ignore"):
            orders_needed = fixed / max(self.margin - self.discount, 0)
            least = (orders_needed + self.put_off * tally.bought) / tally.at_stake
            most = (self.effectiveness * tally.at_stake - orders_needed) / tally.bought
        least, most = np.nan_to_num(least, nan=np.inf), np.nan_to_num(most, nan=-np.inf)
        return _limits(least), _limits(np.minimum(most, 1))
