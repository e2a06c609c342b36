"""The settings of a backtest: a rule, how many it may contact, and any measured effect."""

from collections.abc import Sequence
from typing import Any, Literal, Self

from ddhmm_core.util.errors import InputError
from ddhmm_core.whatif.audience import Chance, Money, Offer
from ddhmm_core.whatif.backtest.experiment import StayCounts

Rule = Literal["value", "risk", "cart", "depth", "random", "everybody"]
RULES: dict[Rule, str] = {
    "value": "Value at risk",
    "risk": "Exit risk",
    "cart": "Has seen the cart",
    "depth": "Pages seen",
    "random": "At random",
    "everybody": "Everybody",
}
SIMPLE_RULES: tuple[Rule, ...] = ("cart", "depth", "random")
"""Those that choose among visitors without a model."""
MARGIN_SHARE = 0.3


class Targeting(Offer):
    """`effectiveness` is the share of leavers whom a contact keeps, and `put_off` the share of
    contacted buyers whom it loses."""

    rule: Rule = "value"
    reach: Chance = 0.1
    """The share of all sessions to contact."""
    budget: Money | None = None
    """A month, for contacts and discounts. It takes the place of `reach`."""
    margin: Money | None = None
    """An order. By default, `MARGIN_SHARE` of the data's order value."""
    measured: StayCounts | None = None
    """An A/B test's counts. They take the place of `effectiveness`."""

    @classmethod
    def from_flags(cls, names: Sequence[str], **flags: Any) -> Self:
        for pair in (("reach", "budget"), ("effectiveness", "measured")):
            if all(flags.get(name) is not None for name in pair):
                raise InputError("Give only one of --{} and --{}.".format(*pair))
        if flags.get("measured") is not None:
            flags["measured"] = StayCounts.parse(flags["measured"])
        return super().from_flags(names, **flags)
