"""`exact` for packets that are made within a period, and for a buffer that can fill."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.sparse import diags_array
from systems import PACKETS, one_way_chains, real_links

from analysis.optimize import throughput
from analysis.theory import (
    ExactDelay,
    OutOfReachError,
    ld_exponent,
    ld_refined,
    martingale_bound,
    moment_bound,
    rare_tail,
)
from analysis.theory.exact import finite_buffer
from analysis.theory.exact.banded import banded_stationary_law
from analysis.theory.exact.delay import seconds_to_solve
from sim import Arrivals, Link, OnOff, Policy, Scenario, fast, service_law
from sim.channel_models import why_no_chain

LINK, POLICY = Link(3, 0.6, slots=5), Policy.from_thresholds([1, 2, 2])


def solved(link, arrivals, policy=POLICY):
    return ExactDelay(arrivals, service_law(link, policy))


def timed(arrivals, timing):
    return type(arrivals)(**arrivals.arguments() | {"timing": timing})


@pytest.mark.parametrize("name", [name for name, case in PACKETS.items() if "exact" in case])
def test_independent_values(name):
    case = PACKETS[name]
    delay = solved(Link(**case["link"]), Arrivals(**case["arrivals"]))
    assert [delay.tail(d) for d in case["d_max"]] == pytest.approx(case["exact"], rel=1e-7)
    assert delay.lost == pytest.approx(case["lost"], rel=1e-7)


@st.composite
def systems(draw):
    link = draw(real_links(3))
    assume(not why_no_chain(link))
    policy = throughput(link)
    service = service_law(link, policy)
    assume(service.mean > 0 and service.states <= 8)
    chain, batch = draw(one_way_chains()), draw(st.sampled_from(["constant", "poisson"]))
    scale = draw(st.sampled_from([0.2, 0.6])) * service.mean / Arrivals(chain, [1, 2, 4]).mean
    return link, Arrivals(chain, [1, 2, 4], batch=batch, scale=scale), policy


@settings(max_examples=20)
@given(systems(), st.sampled_from([1, 1.5, 4]))
def test_held_lies_between_start_at_d_and_a_period_before(system, d):
    link, arrivals, policy = system
    start, held = (solved(link, timed(arrivals, timing), policy) for timing in ("start", "held"))
    assert start.tail(d) * (1 - 1e-7) <= held.tail(d) <= start.tail(d - 1) * (1 + 1e-7)


@settings(max_examples=20)
@given(systems(), st.integers(1, 30))
def test_the_true_loss_is_at_most_the_bound_and_a_huge_buffer_changes_nothing(system, size):
    link, arrivals, policy = system
    unbounded = solved(link, arrivals, policy)
    lost = solved(replace(link, buffer=size), arrivals, policy).lost
    assert lost <= unbounded.backlog_tail(size) * (1 + 1e-7) + 1e-250
    assert solved(replace(link, buffer=10**9), arrivals, policy).tail(2) == unbounded.tail(2)


@settings(max_examples=15)
@given(systems(), st.sampled_from(["spread", "held", "buffer"]))
def test_random_systems_match_a_simulation(system, key):
    link, arrivals, policy = system
    if key == "buffer":
        link = replace(link, buffer=4)
    else:
        arrivals = timed(arrivals, key)
    delay = solved(link, arrivals, policy)
    logs = [
        fast.simulate(Scenario(link, policy, arrivals, periods=30_000, warmup=500, seed=seed))
        for seed in range(16)
    ]

    def mean(log, power=1):
        return (np.arange(len(log.counts)) / link.slots) ** power @ log.counts / log.delivered

    checks = [([log.late(d) / log.packets for log in logs], delay.tail(d)) for d in (0.6, 1, 2.3)]
    checks.append(([mean(log) for log in logs], delay.mean()))
    checks.append(([math.sqrt(mean(log, 2) - mean(log) ** 2) for log in logs], delay.jitter()))
    for seen, expected in checks:
        assert abs(np.mean(seen) - expected) < 6 * max(np.std(seen, ddof=1) / 4, 2e-5)


def test_a_deep_tail_under_spread_falls_at_the_rate_of_ld():
    delay = solved(LINK, Arrivals([[0.8, 0.2], [0.4, 0.6]], [1, 4], timing="spread"))
    assert 0 < delay.tail(101) < 1e-50
    assert math.log(delay.tail(100) / delay.tail(101)) == pytest.approx(delay.exponent.decay_rate)


@pytest.mark.parametrize("rate", [0.7, 2.5])
def test_rounds_and_elimination_agree_on_slow_sources(rate, monkeypatch):
    system = replace(LINK, buffer=60), OnOff(rate, 40, 160, 9)
    found = []
    for entries in (0, 10**8):
        monkeypatch.setattr("analysis.limits.FINITE_BUFFER_BAND_ENTRIES", entries)
        monkeypatch.setattr(finite_buffer, "_USUAL_ROUNDS", 10**6)
        delay = solved(*system)
        found.append([delay.lost, delay.tail(3), delay.error > 0])
    assert found[0][:2] == pytest.approx(found[1][:2], rel=1e-8, abs=0)
    assert (found[0][2], found[1][2]) == (True, False)


def test_geo_geo_1_with_a_top():
    """A birth-and-death chain, at loads on both sides of 1."""
    link = Link(1, 0.5, slots=2, buffer=200)
    for arriving in (0.2, 0.5, 0.8):
        law = (arriving / (1 - arriving)) ** np.arange(201.0)
        law[-1] *= 1 - arriving
        delay = solved(link, Arrivals([[1]], [arriving]), Policy([[0]]))
        assert delay.lost == pytest.approx(law[-1] / law.sum(), rel=1e-9, abs=0)


@pytest.mark.parametrize("method", [rare_tail, ld_refined, martingale_bound, moment_bound])
@pytest.mark.parametrize(("buffer", "timing"), [(6, "start"), (None, "held"), (None, "spread")])
def test_methods_that_tilt_decline_these_keys_and_name_exact(method, buffer, timing):
    service = service_law(replace(LINK, buffer=buffer), POLICY)
    with pytest.raises(OutOfReachError, match="use method exact"):
        method(Arrivals([[1]], [2], timing=timing), service, 2)


@pytest.mark.parametrize("method", [ld_exponent, ExactDelay])
def test_there_is_no_theory_of_dropping_or_of_pareto_spells(method):
    for link, pareto in ((replace(LINK, drop_after=3), None), (LINK, 1.4)):
        with pytest.raises(OutOfReachError, match=r"use method (splitting|fast)"):
            method(OnOff(1, 5, 5, 3, pareto=pareto), service_law(link, POLICY))


@pytest.mark.parametrize(("up", "down"), [(0.3, 0.4), (0.45, 0.2), (1e-3, 0.9)])
def test_a_band_gives_the_law_of_a_long_ladder_to_the_last_digits(up, down):
    """P(n + 1)/P(n) is up/down, over far more orders of magnitude than a float holds."""
    size = 3000
    ladder = diags_array([[down] * (size - 1), [up] * (size - 1)], offsets=[-1, 1])
    law = banded_stationary_law((ladder + diags_array(1 - ladder.sum(axis=1))).tocsr())
    is_held = (law[1:] > 1e-180) & (law[:-1] > 1e-180)
    assert is_held.sum() > 50 and law.sum() == pytest.approx(1)
    assert law[1:][is_held] / law[:-1][is_held] == pytest.approx(up / down, 1e-12)


def test_the_work_of_a_buffer_grows_as_the_buffer_and_a_large_one_loses_as_theta_says():
    delays, work = [], []
    for size in (2000, 4000):
        service = service_law(Link(3, 0.7, slots=6, buffer=size), Policy.from_thresholds([1, 2, 1]))
        arrivals = OnOff(0.97 * service.mean * 3 / 2, 3, 6, 2)
        delays.append(ExactDelay(arrivals, service))
        work.append(seconds_to_solve(arrivals, service))
    assert work[1] <= 2 * work[0] < 1
    fall = math.log(delays[0].lost / delays[1].lost) / 2000
    assert fall == pytest.approx(delays[0].exponent.theta, 1e-3)
