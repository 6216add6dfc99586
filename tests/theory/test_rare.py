"""Importance sampling."""

import numpy as np
import pytest
from scipy import stats
from systems import PAPER_CHAIN, WITH_EXACT, Case

from analysis.optimize import throughput
from analysis.theory import ExactDelay, OutOfReachError, rare_tail
from analysis.theory.rare.weights import Moments
from sim import Arrivals, Link, Policy, service_law


@pytest.mark.parametrize("name", [name for name, policy in WITH_EXACT if policy == "optimal"])
def test_reference_values_within_four_standard_errors_of_under_two_percent(name):
    case = Case(name)
    for seed, d in enumerate((0.5, 1, 1.5, 10)):
        found, expected = rare_tail(case.arrivals, case.service, d, seed=seed), case.exact[d]
        assert not found.warning
        assert abs(found.probability - expected) <= 4 * found.standard_error + 1e-12 * expected
        assert found.standard_error < 0.02 * expected


@pytest.mark.parametrize(("channels", "p_idle", "scale"), [(30, 0.9, 30), (10, 0.97, 2)])
def test_good_channels_where_a_packet_is_late_behind_its_own_batch(channels, p_idle, scale):
    link, arrivals = (
        Link(channels, p_idle),
        Arrivals(PAPER_CHAIN, range(5), scale=scale),
    )
    service = service_law(link, throughput(link))
    for d in (0.8, 1, 2):
        found, expected = rare_tail(arrivals, service, d), ExactDelay(arrivals, service).tail(d)
        assert not found.warning
        assert abs(found.probability - expected) < 4 * found.standard_error < 0.2 * expected


def test_too_few_walks_draw_a_warning():
    case = Case("light")
    found = rare_tail(case.arrivals, case.service, 1, walks=200)
    assert "cannot be trusted" in found.warning
    assert 1 <= found.effective_size < 200


def test_a_bounded_backlog_is_left_to_exact():
    with pytest.raises(OutOfReachError, match="use method exact"):
        rare_tail(Arrivals([[1]], [1]), service_law(Link(1, 1, slots=3), Policy([[0]])), 1)


def of_weights(weights):
    moments = Moments()
    for part in np.array_split(np.log(weights), 3):
        moments.add(part)
    return moments.estimate()


def test_the_interval_is_the_normal_one_at_95_per_cent():
    weights = np.random.default_rng(1).uniform(1e-9, 2e-9, 5000)
    found = of_weights(weights)
    expected = stats.norm.interval(0.95, weights.mean(), stats.sem(weights))
    assert found.interval == pytest.approx(expected, rel=1e-6, abs=0) and not found.warning


def test_one_heavy_weight_is_doubted_though_the_effective_size_is_large():
    weights = np.append(np.random.default_rng(1).uniform(1e-9, 2e-9, 5000), 3e-8)
    found = of_weights(weights)
    assert found.effective_size > 4000 and "a single walk" in found.warning
