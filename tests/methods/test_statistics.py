"""Estimates and intervals from replications."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.special import logit
from systems import Case

from analysis.methods.statistics import estimates_from, interval_of_mean, late_counts
from analysis.wording import notes
from sim import DelayLog, Scenario, fast


def tail_estimates(logs, delays):
    packets = np.array([log.packets for log in logs])
    return estimates_from(late_counts(logs, delays), packets, delays)


def estimate(*runs):
    """Each run is (on time, late)."""
    return tail_estimates([DelayLog(np.array([0, *run]), slots=1) for run in runs], [1])[0]


def test_the_estimate_is_a_ratio_of_totals():
    found = estimate((900, 100), (8000, 2000), (4200, 800))
    assert found.probability == 2900 / 16_000
    assert 0 < found.ci_low < found.probability < found.ci_high < 1


@pytest.mark.parametrize(
    ("runs", "has_value", "reason"),
    [
        ([(500, 0)] * 10, False, "none was late among 5,000 packets"),
        ([(0, 0)] * 10, False, "no packet arrived"),
        ([(500, 1)] * 5 + [(500, 2)] * 5, True, "only 15 packets were late"),
        ([(500, 400)] + [(500, 0)] * 9, True, "too few bursts"),
        ([(500, 100)], True, "single replication"),
        ([(500, 100)] * 10, True, "same share"),
        ([(0, 100)] * 10, True, "same share"),
    ],
)
def test_no_interval_pretends(runs, has_value, reason):
    found = estimate(*runs)
    assert math.isnan(found.ci_low) and math.isnan(found.ci_high)
    assert (found.probability > 0) if has_value else math.isnan(found.probability)
    assert reason in notes.note(found.remarks)


def test_intervals_cover_even_where_bursts_are_few():
    case, trials = Case("paper"), 200
    logs = [
        fast.simulate(
            Scenario(case.link, case.policy, case.arrivals, periods=4000, warmup=100, seed=n)
        )
        for n in range(10 * trials)
    ]
    for d in (1, 2):
        found = [tail_estimates(logs[n : n + 10], [d])[0] for n in range(0, len(logs), 10)]
        share = np.mean([each.ci_low <= case.exact[d] <= each.ci_high for each in found])
        assert abs(share - 0.95) < 3 * math.sqrt(0.95 * 0.05 / trials)


def test_the_interval_is_students_on_the_logit_scale_and_stretched_outward():
    late = np.array([20, 90, 40, 10, 70, 30, 160, 50, 20, 10])
    found = estimate(*((10_000 - count, count) for count in late))
    share = late.mean() / 10_000
    error = stats.sem(late / 10_000) / (share * (1 - share))
    half = stats.t.ppf(0.975, 9) * error
    assert logit(share) - logit(found.ci_low) == pytest.approx(half)
    assert logit(found.ci_high) - logit(share) == pytest.approx(half * (1 + 2 * error))


def test_the_interval_of_the_mean_delay_is_students():
    means = np.array([1.1, 0.9, 1.4, 1.0, 1.2])
    found = interval_of_mean(means * 500, np.full(5, 500))
    expected = stats.ttest_1samp(means, 0).confidence_interval(0.95)
    assert (found["ci_low"], found["ci_high"]) == pytest.approx(expected)
