"""A review in plain words and tables, the same on the page, in the report and in a terminal."""

from collections.abc import Sequence

import pandas as pd

from ddhmm_core.util.interval import Interval
from ddhmm_core.whatif.review import Review

NOT_MEASURED = (
    "Simulations are scenarios of the fitted model, not measured effects. How well the marketing "
    "page works is your assumption; only an A/B test can confirm it."
)
ASSUMPTIONS = (
    NOT_MEASURED,
    "The marketing page is shown on top of the page that the visitor is on. If it works, the "
    "visitor starts a new stay in the target state; if not, the visit goes on as it would have.",
    "A visitor who is moved then behaves like those who reached that state by themselves. This is "
    "generous, as those may have come with a purchase in mind.",
    "Only purchases within the visit count. Later visits, returns and a discount's effect on "
    "future prices do not.",
    "The intervals hold the uncertainty of the fit and the noise of simulating. They do not cover "
    "a wrong effectiveness, or a model that describes the visitors badly.",
)
_LARGE_LEAP = 1.5
_NOISY = 0.1
_FEW_PURCHASES = 30
"""The prior gives every state half a purchase, which evens the states out where there are few."""
_NEARLY_ALL = 0.95


def amount(value: float, signed: bool = False) -> str:
    """Money or a count, to three figures."""
    rounded = float(f"{value:.3g}") + 0.0
    digits = 0 if abs(rounded) >= 10 or rounded == round(rounded) else 1
    text = f"{rounded:{'+' if signed and rounded else ''},.{digits}f}"
    return text.replace("-", "−")


def percent(value: float, signed: bool = False) -> str:
    """A share, with more decimals where rounding would hide something."""
    digits = 0 if abs(value) >= 0.0995 or value == 0 else 1 if abs(value) >= 0.00995 else 2
    digits += 0.995 <= value < 0.9995
    return f"{value + 0.0:{'+' if signed and value else ''}.{digits}%}".replace("-", "−")


def span(interval: Interval, share: bool = False) -> str:
    """An estimate with its interval in brackets."""
    say = percent if share else amount
    if interval.lower == interval.upper:
        return say(interval.estimate)
    return f"{say(interval.estimate)} ({say(interval.lower)} to {say(interval.upper)})"


def plan(review: Review, names: Sequence[str]) -> str:
    """Whom the campaign contacts, and what it is assumed to do and cost."""
    campaign = review.campaign
    audience = campaign.audience_words(names)
    rates = zip(campaign.by_state, names, strict=False)
    moved = ", ".join(f"{percent(rate)} from {name}" for rate, name in rates)
    effect = f"visitors ({moved})" if moved else f"{percent(campaign.effectiveness)} of visitors"
    halved = ", half as many if it is tailored to the wrong state" * (campaign.scenario == 2)
    put_off = f", and makes {percent(campaign.put_off)} leave" * (campaign.put_off > 0)
    discount = f" and the discount {campaign.discount:,.2f} an order" * (campaign.discount > 0)
    return (
        f"Contact visitors with an exit risk of {percent(review.threshold)} or more{audience}. "
        f"A contact moves {effect} to {names[campaign.target or 0]}{halved}"
        f"{put_off}. With {campaign.sessions:,} visits a month, an order earns "
        f"{campaign.margin:,.2f}; a contact costs {campaign.cost:,.4g}{discount}."
    )


def outlook(profit: Interval, contacts_anybody: bool) -> str:
    """Whether a campaign pays, as a headline."""
    if not contacts_anybody:
        return "Nobody is contacted"
    if profit.lower > 0:
        return "It pays, if your assumptions hold"
    return "It does not pay" if profit.upper <= 0 else "It is too close to call"


def verdict(review: Review) -> tuple[str, str]:
    """Whether the campaign pays: a headline, and the reason."""
    result, profit = review.targeted, review.targeted.profit
    headline = outlook(profit, result.contacted.estimate > 0)
    if result.contacted.estimate == 0:
        return headline, "Lower the threshold, raise the budget or widen the audience."
    needed = review.break_even.estimate
    if needed is None:
        even = "It would not pay even if it moved every visitor contacted."
    elif needed == 0:
        even = "Any effect at all would pay."
    else:
        even = f"It breaks even at an effectiveness of {percent(needed)}."
    return headline, (
        f"The campaign fires at an exit risk of {percent(review.threshold)} and reaches "
        f"{percent(result.contacted.estimate)} of visitors. In a month it costs "
        f"{amount(result.spend.estimate)}, changes orders by "
        f"{amount(result.extra_orders.estimate, True)} and profit by "
        f"{amount(profit.estimate, True)}. {even}"
    )


def rivals_sentence(review: Review) -> str:
    """The campaign beside the ways to contact visitors that need no model."""
    results = review.targeted, review.at_random, review.everybody
    own, lot, everybody = (result.profit.estimate for result in results)
    figures = (
        f"The campaign gives {amount(own, True)} a month. Contacting as many visitors at random "
        f"gives {amount(lot, True)}, and contacting everybody {amount(everybody, True)}."
    )
    if max(own, lot, everybody) <= 0:
        return f"{figures} None of them beats contacting nobody."
    if review.over_random.upper < 0:
        return f"{figures} Chance does better: those you target are not the ones who gain most."
    if review.over_everybody.upper < 0:
        return f"{figures} Contacts are cheap enough that it pays to contact everybody."
    if min(review.over_random.lower, review.over_everybody.lower) > 0:
        closest = min(review.over_random, review.over_everybody, key=lambda gap: gap.estimate)
        return f"{figures} Targeting is ahead of the next best by {span(closest)}."
    return f"{figures} Targeting is not clearly ahead of both."


def baseline_sentence(review: Review) -> str:
    both = (
        f"Without a campaign, {review.baseline.estimate:.2%} of simulated visits end in an order; "
        f"in your data, {review.real_conversion:.2%} do."
    )
    if not review.baseline_is_off:
        return both
    return (
        f"{both} The model does not reproduce your conversion well, so orders and profit may be "
        "off by as much. Trust the lift more than the totals, and look at Diagnostics."
    )


def cautions(review: Review, names: Sequence[str]) -> list[str]:
    """What makes this result easier to get, or less exact, than it looks."""
    found, lift = [], review.targeted.lift.estimate
    leap = review.moved_conversion / max(review.baseline.estimate, 1e-12)
    if leap >= _LARGE_LEAP and lift > 0:
        found.append(
            f"Large lifts come easily here: in the model, putting a new visitor in "
            f"{names[review.campaign.target or 0]} makes an order {leap:.1f} times as likely. "
            "Whether a page can do that is your assumption, so go by the break-even effectiveness."
        )
    if review.purchases is not None and review.purchases < _FEW_PURCHASES:
        found.append(
            f"The model learnt from too few purchases ({review.purchases}) to tell how much the "
            "states differ in buying, so the lift and its interval may be too low. Fit a longer "
            "period before you quote them."
        )
    if review.targeted.contacted.estimate > _NEARLY_ALL and review.threshold > 0:
        found.append(
            "This trigger reaches nearly every visitor, as most visits look risky at some point. "
            "To be selective, raise the threshold or wait for a later page."
        )
    if review.lift_noise > _NOISY * abs(lift) and review.lift_noise > 0:
        found.append(
            f"The lift is small beside the noise of simulating (± {2 * review.lift_noise:.2%}), "
            "so read its interval rather than its value."
        )
    return found


def flat(**intervals: Interval) -> dict[str, float]:
    """Columns `x, x_lower, x_upper` for each interval."""
    return {
        f"{name}{suffix}": value
        for name, i in intervals.items()
        for suffix, value in (("", i.estimate), ("_lower", i.lower), ("_upper", i.upper))
    }


def numbers(review: Review, names: Sequence[str]) -> dict[str, object]:
    """A review as one row of a CSV."""
    campaign = review.campaign
    return {
        **flat(baseline_conversion=review.baseline, **dict(review.targeted)),
        "break_even_effectiveness": review.break_even.estimate,
        "break_even_effectiveness_lower": review.break_even.lower,
        "break_even_effectiveness_upper": review.break_even.upper,
        "lift_simulation_error": review.lift_noise,
        "real_conversion": review.real_conversion,
        "threshold": review.threshold,
        "false_alarm_rate": review.false_alarms,
        "hit_rate": review.hit_rate,
        "best_threshold": review.best[0],
        "best_profit": review.best[1].profit.estimate,
        "best_first_page": review.best_timing[0],
        **flat(everybody_profit=review.everybody.profit, random_profit=review.at_random.profit),
        "effectiveness": campaign.strength,
        "target_state": names[campaign.target or 0],
        "sessions_a_month": campaign.sessions,
        "campaign": plan(review, names),
    }


def one_row(review: Review, names: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame([numbers(review, names)])
