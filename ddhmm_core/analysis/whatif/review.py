"""A campaign's results: conversion, contacts and money, beside the simple alternatives."""

from dataclasses import dataclass, replace

import numpy as np
from pydantic import BaseModel
from scipy.interpolate import PchipInterpolator

from ddhmm_core.analysis.metrics import Interval
from ddhmm_core.analysis.whatif.campaign import Campaign
from ddhmm_core.analysis.whatif.simulator import EVERYBODY, Alarms, Outcomes, Simulator
from ddhmm_core.errors import InputError
from ddhmm_core.model.lanes import LANES
from ddhmm_core.model.replay import (
    CONTACTED,
    CONTACTED_ORDERS,
    CONTACTS,
    ORDERS,
    Policy,
    Signal,
    Treatment,
)

BASELINE_TOLERANCE = 0.15
_STRENGTHS = (0.0, 0.02, 0.08, 0.2, 0.5, 1.0)
_CURVE_POINTS = 22
_BUDGET_STEPS = 10_000
_AUDIENCE = {"states", "pages_in_state", "from_page", "categories", "segment"}
_EFFECT = {"cap", "effectiveness", "by_state", "target", "scenario", "put_off"}


class Result(BaseModel, frozen=True):
    """One way of choosing whom to contact. Orders, contacts and money are a month's."""

    conversion: Interval
    lift: Interval
    extra_orders: Interval
    contacted: Interval
    """The share of sessions."""
    contacts: Interval
    spend: Interval
    profit: Interval


class BreakEven(BaseModel, frozen=True):
    """The effectiveness above which a campaign pays. None: not even at 100%."""

    estimate: float | None
    lower: float | None
    upper: float | None


class Review(BaseModel, frozen=True):
    campaign: Campaign
    """With its target and sessions filled in."""
    threshold: float
    false_alarms: float
    hit_rate: float
    """Like `false_alarms`, over all views, before the audience and the cap."""
    baseline: Interval
    real_conversion: float
    targeted: Result
    everybody: Result
    at_random: Result
    curve: list[tuple[float, Result]]
    """By rising threshold."""
    break_even: BreakEven
    contacted_before: float
    contacted_after: float
    """Conversion among the sessions contacted, without and with the campaign."""
    moved_conversion: float
    """Conversion if every visitor were put in the target state after the first view."""
    lift_noise: float
    """The standard error of the lift that comes from simulating finitely many visitors."""

    @property
    def best(self) -> tuple[float, Result]:
        """The threshold with the highest profit; of equals, the one that contacts fewest."""
        return max(reversed(self.curve), key=lambda point: point[1].profit.estimate)

    @property
    def baseline_is_off(self) -> bool:
        gap = abs(self.baseline.estimate - self.real_conversion)
        return gap > BASELINE_TOLERANCE * self.real_conversion


def _only(campaign: Campaign, names: set[str]) -> Campaign:
    """A cache key that ignores the other settings."""
    return Campaign(**campaign.model_dump(include=names))


def _signal(simulator: Simulator, audience: Campaign) -> Signal:
    risk, state = simulator.signal
    allowed = simulator.column("depth") >= audience.from_page
    allowed &= simulator.column("held") >= audience.pages_in_state
    if audience.states:
        allowed &= np.isin(state, audience.states)
    if audience.categories:
        chosen = np.isin(simulator.model.spec.design.categories, audience.categories)
        allowed &= chosen[simulator.column("page")]
    for trait in {trait for trait, _ in audience.segment}:
        levels = [level for name, level in audience.segment if name == trait]
        allowed &= np.concatenate(
            [
                batch.visitors.traits[trait].isin(levels).to_numpy()[batch.tree.visitor]
                for batch in simulator.batches
            ]
        )
    return Signal(np.where(allowed, risk, EVERYBODY), state)


def _treatment(simulator: Simulator, campaign: Campaign) -> Treatment:
    effect = campaign.effect(simulator.model.spec.states)
    return Treatment(effect, campaign.target or 0, campaign.put_off, campaign.cap)


def _alarms(simulator: Simulator) -> Alarms:
    return Alarms(simulator, simulator.signal.risk)


def _thresholds(simulator: Simulator, audience: Campaign) -> list[float]:
    """Round thresholds: some evenly spaced, more where the audience's risks are dense."""
    risk = _signal(simulator, audience).risk
    steps = np.floor(risk[risk >= 0] * 100).astype(int)
    if len(steps) == 0:
        return [0.0, 1.0]
    views = np.bincount(steps, simulator.views[risk >= 0], 101)
    used = np.flatnonzero(views > 1e-4 * views.sum())
    weights = views / max(views.sum(), 1e-300)
    if len(used):
        weights[used[0] : used[-1] + 1] += 1 / (used[-1] + 1 - used[0])
    levels = np.linspace(0.01, 0.995, _CURVE_POINTS - 1) * weights.sum()
    chosen = np.searchsorted(weights.cumsum(), levels) + 1
    return sorted({0.0, *(min(step, 100) / 100 for step in chosen.tolist())})


def _curve(simulator: Simulator, campaign: Campaign) -> tuple[list[float], Outcomes]:
    """Nobody, everybody, then each threshold."""
    thresholds = simulator.remembered(_thresholds, _only(campaign, _AUDIENCE))
    policies = [Policy(), *(Policy(t, campaign.strength) for t in (EVERYBODY, *thresholds))]
    signal, treatment = _signal(simulator, campaign), _treatment(simulator, campaign)
    return thresholds, simulator.outcomes(signal, treatment, policies)


def _chosen(simulator: Simulator, campaign: Campaign, threshold: float) -> Outcomes:
    """Nobody, the campaign, then the campaign at each of `_STRENGTHS`."""
    policies = [Policy(), *(Policy(threshold, s) for s in (campaign.strength, *_STRENGTHS))]
    signal, treatment = _signal(simulator, campaign), _treatment(simulator, campaign)
    return simulator.outcomes(signal, treatment, policies)


def _spend(campaign: Campaign, sums: np.ndarray) -> np.ndarray:
    each = campaign.cost * sums[..., CONTACTS] + campaign.discount * sums[..., CONTACTED_ORDERS]
    return (campaign.sessions or 0) * each


def _within_budget(simulator: Simulator, campaign: Campaign) -> float:
    """Lower the threshold for as long as the expected spend keeps within the budget."""
    signal, treatment = _signal(simulator, campaign), _treatment(simulator, campaign)
    too_low, enough = -1, _BUDGET_STEPS
    while enough - too_low > 1:
        steps = np.unique(np.linspace(too_low + 1, enough - 1, LANES + 2)[1:-1].round().astype(int))
        policies = [Policy(step / _BUDGET_STEPS, campaign.strength) for step in steps]
        over = _spend(campaign, simulator.expect(signal, treatment, policies)) > campaign.budget
        too_low = steps[over].max(initial=too_low)
        enough = steps[steps > too_low].min(initial=enough)
    return float(enough / _BUDGET_STEPS)


def lift_of(sums: np.ndarray, policy: int) -> np.ndarray:
    """A policy's relative gain in orders over policy 0."""
    return (sums[:, policy, ORDERS] - sums[:, 0, ORDERS]) / np.maximum(sums[:, 0, ORDERS], 1e-12)


@dataclass(frozen=True, eq=False)
class _Accounts:
    """Turns outcomes, of which policy 0 contacts nobody, into results."""

    campaign: Campaign
    outcomes: Outcomes

    def extra_orders(self, policy: int) -> np.ndarray:
        orders = self.outcomes.values[:, :, ORDERS]
        return (self.campaign.sessions or 0) * (orders[:, policy] - orders[:, 0])

    def profit(self, policy: int) -> np.ndarray:
        spend = _spend(self.campaign, self.outcomes.values[:, policy])
        return self.campaign.margin * self.extra_orders(policy) - spend

    def result(self, policy: int) -> Result:
        interval, sums = self.outcomes.interval, self.outcomes.values[:, policy]
        return Result(
            conversion=interval(sums[:, ORDERS], 0, 1),
            lift=interval(lift_of(self.outcomes.values, policy), -1),
            extra_orders=interval(self.extra_orders(policy)),
            contacted=interval(sums[:, CONTACTED], 0, 1),
            contacts=interval((self.campaign.sessions or 0) * sums[:, CONTACTS], 0),
            spend=interval(_spend(self.campaign, sums), 0),
            profit=interval(self.profit(policy)),
        )

    def by_lot(self, policy: int, contacted: np.ndarray) -> Result:
        """A policy applied to sessions drawn by lot, so as to contact this share of all."""
        nobody, everybody = self.outcomes.values[:, 0], self.outcomes.values[:, policy]
        drawn = contacted / np.maximum(everybody[:, CONTACTED], 1e-12)
        mixed = np.stack([nobody, nobody + drawn[:, None] * (everybody - nobody)], axis=1)
        return _Accounts(self.campaign, replace(self.outcomes, values=mixed)).result(1)

    def break_even(self, first: int) -> BreakEven:
        """From the policies at `_STRENGTHS`. With one contact a session, profit is linear."""
        profits = np.column_stack([self.profit(first + i) for i in range(len(_STRENGTHS))])
        grid = np.concatenate([[0], np.geomspace(1e-4, 1, 400)])
        curves = PchipInterpolator(_STRENGTHS, self.outcomes.spread(profits), axis=1)(grid)
        points = np.full(len(curves), np.inf)
        for row, curve in enumerate(curves):
            if (curve > 0).any():
                around = slice(max((paying := (curve > 0).argmax()) - 1, 0), paying + 1)
                points[row] = np.interp(0, curve[around], grid[around])
        lower = min(np.quantile(points[1:], 0.025, method="lower"), points[0])
        upper = max(np.quantile(points[1:], 0.975, method="higher"), points[0])
        estimate, lower, upper = (None if np.isinf(x) else x for x in (points[0], lower, upper))
        return BreakEven(estimate=estimate, lower=lower, upper=upper)


def _check(simulator: Simulator, campaign: Campaign) -> None:
    spec, traits = simulator.model.spec, simulator.grower.population.donors.traits
    if max([*campaign.states, campaign.target or 0]) >= spec.states:
        raise InputError(f"This run has {spec.states} states. Choose among those.")
    if len(campaign.by_state) not in (0, spec.states):
        raise InputError(f"Give one effectiveness, or one for each of the {spec.states} states.")
    choices = [("page category", name, spec.design.categories) for name in campaign.categories]
    for trait, level in campaign.segment:
        choices.append(("visitor trait", trait, tuple(traits.columns)))
        if trait in traits:
            choices.append((trait, level, tuple(traits[trait].cat.categories)))
    for kind, name, known in choices:
        if name not in known:
            raise InputError(
                f"This run has no {kind} {name!r}. It has: {', '.join(known) or 'none'}."
            )


def review(
    simulator: Simulator, campaign: Campaign, real_conversion: float, monthly_sessions: int
) -> Review:
    """Simulate a campaign. Only what a changed setting affects is worked out anew."""
    _check(simulator, campaign)
    values = simulator.target_conversions
    target = int(values.argmax()) if campaign.target is None else campaign.target
    filled = {"target": target, "sessions": campaign.sessions or monthly_sessions}
    campaign = campaign.model_copy(update=filled)
    alarms, threshold = simulator.remembered(_alarms), campaign.threshold
    if campaign.trigger == "false_alarms":
        threshold = min(alarms.threshold(campaign.false_alarms), 1.0)
    elif campaign.trigger == "budget":
        threshold = simulator.remembered(_within_budget, campaign)

    action = _only(campaign, _AUDIENCE | _EFFECT)
    thresholds, others = simulator.remembered(_curve, action)
    chosen = simulator.remembered(_chosen, action, threshold)
    own, rest = _Accounts(campaign, chosen), _Accounts(campaign, others)
    curve = {t: rest.result(policy) for policy, t in enumerate(thresholds, 2)}
    curve[threshold] = own.result(1)

    nobody, sums = chosen.values[0, :2]
    anyway = sums[CONTACTED_ORDERS] - (sums[ORDERS] - nobody[ORDERS])
    contacted = max(sums[CONTACTED], 1e-12)
    before, after = chosen.batches[:, 0, ORDERS], chosen.batches[:, 1, ORDERS]
    residuals = after / before.mean() - after.mean() / before.mean() * (before / before.mean())
    false_alarms, hit_rate = alarms.rates(threshold)
    return Review(
        campaign=campaign,
        threshold=threshold,
        false_alarms=false_alarms,
        hit_rate=hit_rate,
        baseline=chosen.interval(chosen.values[:, 0, ORDERS], 0, 1),
        real_conversion=real_conversion,
        targeted=curve[threshold],
        everybody=rest.result(1),
        at_random=rest.by_lot(1, chosen.values[:, 1, CONTACTED]),
        curve=sorted(curve.items()),
        break_even=own.break_even(2),
        contacted_before=np.clip(anyway / contacted, 0, 1),
        contacted_after=np.clip(sums[CONTACTED_ORDERS] / contacted, 0, 1),
        moved_conversion=values[target],
        lift_noise=residuals.std(ddof=1) / np.sqrt(len(residuals)),
    )
