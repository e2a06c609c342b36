"""The size of an A/B test and the effectiveness that it measures, against simulated tests."""

import numpy as np
import pytest
from scipy import stats

from ddhmm_core.util.errors import InputError
from ddhmm_core.whatif.backtest.experiment import StayCounts, group_size


@pytest.mark.parametrize(("before", "after", "power"), [(0.02, 0.024, 0.8), (0.3, 0.25, 0.9)])
def test_a_test_of_the_given_size_has_the_power_asked_for(before, after, power):
    size, rng = group_size(before, after, power), np.random.default_rng(0)
    a, b = (rng.binomial(size, rate, 40_000) / size for rate in (before, after))
    pooled = (a + b) / 2
    z = (b - a) / np.sqrt(2 * pooled * (1 - pooled) / size)
    assert (np.abs(z) > stats.norm.ppf(0.975)).mean() == pytest.approx(power, abs=0.01)


def test_the_measured_interval_covers_the_truth_19_times_in_20():
    rng = np.random.default_rng(0)
    stays = zip(rng.binomial(900, 1 - 0.2 * 0.7, 3000), rng.binomial(400, 0.8, 3000), strict=True)
    found = [StayCounts.parse(f"900,{one},400,{other}").effectiveness for one, other in stays]
    assert np.mean([i.lower <= 0.3 <= i.upper for i in found]) == pytest.approx(0.95, abs=0.015)
    assert np.median([i.estimate for i in found]) == pytest.approx(0.3, abs=0.01)


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ("100,90,100", "four whole numbers"),
        ("100,0.9,100,0.8", "four whole numbers"),
        (0.3, "four whole numbers"),
        ("90,100,100,80", "no more can have stayed"),
        ("0,0,100,80", "at least one visit"),
        ("100,90,100,100", "Nobody left"),
    ],
)
def test_impossible_counts_are_refused(counts, message):
    with pytest.raises(InputError, match=message):
        StayCounts.parse(counts)
