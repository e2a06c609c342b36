"""The size of the A/B test that would confirm a campaign's effect on conversion."""

import math
from dataclasses import dataclass
from statistics import NormalDist

from ddhmm_core.whatif.review import Review

DAYS_A_MONTH = 30.4


@dataclass(frozen=True)
class Experiment:
    """Two equal groups."""

    before: float
    after: float
    per_group: int
    """Sessions that count in each group."""
    days: float
    """With all of the shop's traffic in the test."""


def group_size(before: float, after: float, power: float = 0.8, level: float = 0.05) -> int | None:
    """Sessions in each group for a two-sided z test of two rates; None if they are the same."""
    if abs(after - before) < 1e-9:
        return None
    quantile, pooled = NormalDist().inv_cdf, (before + after) / 2
    if_same = math.sqrt(2 * pooled * (1 - pooled))
    if_different = math.sqrt(before * (1 - before) + after * (1 - after))
    reach = quantile(1 - level / 2) * if_same + quantile(power) * if_different
    return math.ceil((reach / (after - before)) ** 2)


def size_experiment(
    review: Review, *, flagged_only: bool, power: float = 0.8, level: float = 0.05
) -> Experiment | None:
    """None if the campaign changes nothing.

    With `flagged_only`, the detector runs in both groups, and only the sessions it flags count.
    """
    before, after, share = review.baseline.estimate, review.targeted.conversion.estimate, 1.0
    if group_size(before, after) is None:
        return None
    if flagged_only:
        before, after = review.contacted_before, review.contacted_after
        share = review.targeted.contacted.estimate
    size = group_size(before, after, power, level)
    if size is None:
        return None
    daily = share * (review.campaign.sessions or 1) / DAYS_A_MONTH
    return Experiment(before, after, size, 2 * size / daily)
