"""A backtest in a marketer's words, the same on the page, in the report and in a terminal."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from ddhmm_core.util.wording import listed
from ddhmm_core.whatif.backtest.experiment import Experiment
from ddhmm_core.whatif.backtest.results import Backtest
from ddhmm_core.whatif.backtest.targeting import RULES, SIMPLE_RULES, Rule
from ddhmm_core.whatif.review import BreakEven
from ddhmm_core.whatif.words import amount, flat, outlook, percent, span

GENEROUS = (
    "A visitor who is kept is assumed to buy as often as similar visitors who stayed unasked. "
    "That is generous. It also favours value at risk, which is judged by the same purchase model "
    "that it ranks by."
)
ASSUMPTIONS = (
    "In a backtest, who is contacted, who left and who bought anyway are observed. What a contact "
    "changes is not: it keeps a share of those who left after that page, and loses a share of "
    "the buyers that it reaches, once a visit.",
    GENEROUS,
    "A backtest's intervals come from resampling the visits, and hold the error of a measured "
    "effectiveness. They do not cover a wrong guess, errors of the purchase model or another "
    "season. Later visits and returns do not count.",
)
_FEW_LEAVERS = 30
_FAR_OFF = 1.5
_LONG_TEST_DAYS = 90


class Answer(NamedTuple):
    question: str
    figure: str
    detail: str


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def whom(backtest: Backtest, rule: Rule) -> str:
    """The visitors whom a rule contacts at its threshold."""
    threshold = backtest.results[rule].threshold
    if threshold is None:
        return "nobody"
    cart = f"visitors who have seen a {backtest.cart} page"
    return {
        "value": f"visitors with a value at risk of {threshold:.2%} of an order or more",
        "risk": f"visitors with an exit risk of {percent(threshold)} or more",
        "cart": cart if threshold == 1 else f"a random {percent(2 - threshold)} of the {cart}",
        "depth": f"visitors who reach page {threshold:.0f}",
        "random": f"a random {percent(1 - threshold)} of visitors",
        "everybody": "every visitor",
    }[rule]


def plan(backtest: Backtest, names: Sequence[str]) -> str:
    """Whom the campaign contacts, and what it is assumed to do and cost."""
    own = backtest.targeting
    discount = f" and the discount {own.discount:,.2f} an order" * (own.discount > 0)
    return (
        f"Contact {whom(backtest, own.rule)}{own.audience_words(names)}. A contact keeps "
        f"{span(backtest.effectiveness, share=True)} of those leaving, "
        f"{'as measured' if own.measured else 'by assumption'}, and puts off "
        f"{percent(own.put_off)} of buyers. With {own.sessions:,} visits a month, an order earns "
        f"a margin of {own.margin:,.2f}; a contact costs {own.cost:,.4g}{discount}."
    )


def headline(backtest: Backtest) -> str:
    return outlook(backtest.own.profit, backtest.reached > 0)


def basis(backtest: Backtest) -> str:
    period = f" ({backtest.period})" * bool(backtest.period)
    unseen = " that the model has not seen" * (not backtest.seen)
    return f"Replayed on {backtest.judged:,} visits{unseen}{period}."


def _range(limit: BreakEven, beyond: str) -> str:
    ends = (beyond if end is None else percent(end) for end in (limit.lower, limit.upper))
    return "95% interval {} to {}.".format(*ends)


def _must_keep(backtest: Backtest) -> Answer:
    question, needed = "To pay, how many leavers must it keep?", backtest.break_even
    if needed.estimate is None:
        return Answer(question, "More than all", "It would not pay even if it kept every one.")
    verb = "measured" if backtest.targeting.measured else "assume"
    own = f"You {verb} {percent(backtest.effectiveness.estimate)}."
    detail = f"The break-even effectiveness; {_range(needed, 'over 100%')} {own}"
    return Answer(question, f"At least {percent(needed.estimate)}", detail)


def _may_lose(backtest: Backtest) -> Answer:
    question, limit = "To pay, how many buyers may it put off?", backtest.put_off_limit
    if limit.estimate is None:
        return Answer(question, "None", "It does not pay even if it puts nobody off.")
    own = f"You assume {percent(backtest.targeting.put_off)}."
    detail = f"The break-even put-off; {_range(limit, 'none')} {own}"
    return Answer(question, f"At most {percent(limit.estimate)}", detail)


def answers(backtest: Backtest) -> list[Answer]:
    """What a marketer asks of a campaign. Nothing if it contacts nobody."""
    own, reached = backtest.own, backtest.reached
    if not reached:
        return []
    profit, orders = (backtest.monthly(total) for total in (own.profit, own.extra_orders))
    places = listed(f"{name} ({percent(share)})" for name, share in backtest.places[:2])
    chosen = {
        "value": "by value at risk: those who may leave, yet may buy if they stay",
        "risk": "by exit risk: those likeliest to leave",
    }.get(rule := backtest.targeting.rule, whom(backtest, rule))
    left, bought = own.left.estimate, own.bought_anyway.estimate
    return [
        Answer(
            "Whom do we contact, and where?",
            f"{percent(own.contacted.estimate)} of visits",
            f"{_capital(chosen)}. Typically at page {backtest.typical_page}, on {places}.",
        ),
        Answer(
            "How many were really leaving?",
            percent(left / reached),
            f"{left:,.0f} of the {reached:,} contacted left from that page. Only they can be kept.",
        ),
        Answer(
            "How many would have bought anyway?",
            percent(bought / reached),
            f"{bought:,.0f} of the {reached:,} bought. They get any discount, and can be put off.",
        ),
        Answer(
            "What might it earn?",
            f"{amount(profit.estimate, True)} a month",
            f"Profit; 95% interval {amount(profit.lower)} to {amount(profit.upper)}. From "
            f"{amount(orders.estimate, True)} orders, after costs of "
            f"{amount(backtest.monthly(own.spend).estimate)}.",
        ),
        _must_keep(backtest),
        _may_lose(backtest),
    ]


def _best_rule(backtest: Backtest, profits: dict[Rule, float]) -> str:
    best, leader = backtest.recommended, RULES[backtest.leader].lower()
    if best is None:
        return "No rule makes a profit at this reach, with these assumptions."
    if best in SIMPLE_RULES:
        clearly = backtest.leads[best].upper < 0
        return (
            f"Use a simple rule: contact {whom(backtest, best)}. It needs no model and earns "
            f"{amount(profits[best])} a month, against {amount(profits[backtest.leader])} for "
            f"{leader}{'' if clearly else ', and these visits cannot tell the two apart'}."
        )
    rival = max(SIMPLE_RULES, key=lambda r: (backtest.results[r].contacts.estimate > 0, profits[r]))
    return (
        f"Use {leader}. It earns {span(backtest.monthly(backtest.leads[rival]))} a month more "
        f"than the best simple rule, “{RULES[rival]}”."
    )


def recommendation(backtest: Backtest) -> str:
    """Which rule to use at this reach, and whether contacting everybody would earn more."""
    profits = {r: backtest.monthly(own.profit).estimate for r, own in backtest.results.items()}
    text, everybody = _best_rule(backtest, profits), profits.pop("everybody")
    if everybody <= max(0, *profits.values()):
        return text
    peak = max(backtest.curves[backtest.leader], key=lambda point: point.profit.estimate)
    wider = (
        f", and {RULES[backtest.leader].lower()} {amount(backtest.monthly(peak.profit).estimate)} "
        f"at {percent(peak.contacted.estimate)} of visits"
    ) * (peak.profit.estimate > backtest.results["everybody"].profit.estimate)
    harmless = " if it puts nobody off" * (backtest.targeting.put_off == 0)
    return f"{text} Contacting everybody would earn {amount(everybody)}{harmless}{wider}."


def cautions(backtest: Backtest) -> list[str]:
    """What makes this result less sure than it looks."""
    own, budget, found = backtest.own, backtest.targeting.budget, []
    spend = backtest.monthly(own.spend).estimate
    if backtest.seen:
        found.append(
            f"The model learnt from {backtest.seen:,} of these visits, which flatters its rules. "
            "Backtest on a later period."
        )
    if not backtest.reached:
        found.append("Raise the share or the budget, or widen the audience.")
    elif own.left.estimate < _FEW_LEAVERS:
        found.append(
            f"Only {own.left.estimate:.0f} of the contacted visits were leaving, so these figures "
            "are rough. Fit a longer period, or contact more."
        )
    share, aim = own.contacted.estimate, backtest.targeting.reach
    limited = backtest.targeting.rule != "everybody"
    if limited and budget is None and share and not 1 / _FAR_OFF <= share / (aim or 1) <= _FAR_OFF:
        found.append(
            f"It contacts {percent(share)} of visits, not the {percent(aim)} that you aim for. "
            "Either this rule and audience cannot meet that share, or these visits differ from "
            "those that set the threshold."
        )
    if budget is not None and spend > 1.02 * budget:
        why = ": the threshold was set on other visits" * limited
        found.append(f"On these visits it spends {amount(spend)} a month, over the budget{why}.")
    return found


def method(backtest: Backtest) -> str:
    left_out = f" {backtest.unfinished:,} that may still be going on are left out."
    return (
        f"{basis(backtest)}{left_out * bool(backtest.unfinished)} Thresholds were set on "
        f"{backtest.set_on}, so the share contacted can differ from the one asked for."
    )


def _test(experiment: Experiment, outcome: str) -> str:
    days = experiment.days
    time = f"about {days / 365:,.0f} years" if days > 730 else f"about {days:.0f} days"
    if days <= 7:
        time = "one week, the least that covers every weekday"
    return (
        f"{_capital(time)}{', too long to be practical' * (days > _LONG_TEST_DAYS)}: "
        f"{experiment.per_group:,} flagged visits in each group. Expect {experiment.after:.1%} to "
        f"{outcome} with a contact and {experiment.before:.1%} without."
    )


def tests(backtest: Backtest, power: float = 0.8, level: float = 0.05) -> dict[str, str]:
    """The size of an A/B test, by the question that it answers."""
    questions = ("Do contacted visitors stay?", "see another page"), ("Do they order more?", "buy")
    nothing = "The campaign does not change this, so no test can confirm it."
    sized = zip(questions, backtest.experiments(power, level), strict=True)
    return {ask: _test(one, outcome) if one else nothing for (ask, outcome), one in sized}


def measurement(backtest: Backtest) -> str:
    """What an A/B test's counts showed."""
    found = backtest.effectiveness
    if found.lower > 0:
        finding = "The contact clearly keeps visitors"
    elif found.upper < 0:
        finding = "The contact drives visitors away"
    else:
        finding = "The test cannot yet tell the contact from no contact"
    return (
        f"{finding}: its effectiveness is {span(found, share=True)}. The results above use that, "
        "with its interval. It was measured on the visitors whom the tested rule flagged."
    )


def numbers(backtest: Backtest) -> pd.DataFrame:
    """A row a rule, with totals over the sessions judged. Only the chosen has break-evens."""
    table = pd.DataFrame(
        {
            "rule": rule,
            "threshold": result.threshold,
            **flat(**{name: value for name, value in result if name != "threshold"}),
            **flat(profit_a_month=backtest.monthly(result.profit)),
            "break_even_effectiveness": backtest.break_even.estimate if own else None,
            "break_even_put_off": backtest.put_off_limit.estimate if own else None,
            "recommended": rule == backtest.recommended,
            "sessions": backtest.judged,
            **flat(effectiveness=backtest.effectiveness),
            "margin": backtest.targeting.margin,
            "order_value": backtest.order_value,
        }
        for rule, result in backtest.results.items()
        for own in [rule == backtest.targeting.rule]
    )
    return table.astype(
        dict.fromkeys(table.columns.drop(["rule", "recommended", "sessions"]), float)
    )


def readable(backtest: Backtest) -> pd.DataFrame:
    """The rules side by side, as text."""
    return pd.DataFrame(
        {
            "Rule": RULES[rule],
            "Profit a month": span(backtest.monthly(result.profit)),
            "Extra orders a month": span(backtest.monthly(result.extra_orders)),
            "Contacted": percent(result.contacted.estimate),
            "Were leaving": percent(result.left.estimate / reached),
            "Bought anyway": percent(result.bought_anyway.estimate / reached),
        }
        for rule, result in backtest.results.items()
        if (reached := result.contacted.estimate * backtest.judged)
    )
