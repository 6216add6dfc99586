"""A user's controller in the SimPy model."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from systems import Detail, copy_of, last_idle_first_copy, policies, real_links

from analysis.theory import ExactDelay
from sim import (
    Arrivals,
    Controller,
    ControllerError,
    Link,
    ModelError,
    Policy,
    Scenario,
    View,
    fast,
    service_law,
    simpy_model,
)
from sim.link import ACCESSES
from sim.traffic.timing import TIMINGS

LINK = Link(3, 0.6, slots=5)
TRAFFIC = Arrivals([[0.8, 0.2], [0.4, 0.6]], [1, 3])


def run(choose, link=LINK, arrivals=TRAFFIC, periods=20, **more):
    controller = Controller(lambda link, arrivals, rng: choose, "mine")
    return simpy_model.simulate(Scenario(link, controller, arrivals, periods=periods, **more))


@st.composite
def scenarios(draw):
    optional = {
        "buffer": st.integers(1, 8),
        "drop_after": st.sampled_from([0.5, 1.7]),
        "radios": st.integers(2, 3),
        "access": st.sampled_from(ACCESSES[:2]),
    }
    try:
        keys = draw(st.fixed_dictionaries({}, optional=optional))
        link = replace(draw(real_links()), order="fixed", **keys)
        policy, timing = draw(policies(link.channels)), draw(st.sampled_from(TIMINGS))
        return Scenario(link, policy, TRAFFIC, periods=30, warmup=5, timing=timing)
    except ModelError:
        return draw(st.nothing())


@given(scenarios())
def test_a_copy_of_a_matrix_logs_the_same_delays(scenario):
    by_matrix = Detail(simpy_model, scenario)
    copied = Detail(simpy_model, replace(scenario, policy=Controller(copy_of(scenario.policy))))
    if len(by_matrix.period_rows) < 10_000:  # or else the controller's run is cut off
        assert copied.log == by_matrix.log
        assert copied.packet_rows == by_matrix.packet_rows
        assert copied.period_rows == by_matrix.period_rows


def test_a_copy_of_a_matrix_logs_the_same_among_parallel_radios():
    link = Link(6, 0.6, slots=8, radios=3, access="parallel")
    policy = Policy.from_thresholds([1, 2, 2, 1, 1, 1])
    scenario = Scenario(link, policy, TRAFFIC, periods=300)
    copied = replace(scenario, policy=Controller(copy_of(policy, spacing=2)))
    assert simpy_model.simulate(copied) == simpy_model.simulate(scenario)


def test_a_copy_of_last_idle_first_agrees_with_exact():
    link = Link(3, 0.6, slots=5, memory=0.6)
    policy = Policy.from_thresholds([1, 1, 1])
    exact = ExactDelay(TRAFFIC, service_law(replace(link, order="last_idle_first"), policy))
    as_listed = ExactDelay(TRAFFIC, service_law(link, policy))
    controller = Controller(last_idle_first_copy(policy))
    logs = [
        simpy_model.simulate(Scenario(link, controller, TRAFFIC, periods=800, warmup=100, seed=n))
        for n in range(16)
    ]
    shares = np.array([log.late(0.6) / log.packets for log in logs])
    error = shares.std(ddof=1) / math.sqrt(len(logs))
    assert abs(shares.mean() - exact.tail(0.6)) < 4 * error
    assert abs(shares.mean() - as_listed.tail(0.6)) > 4 * error


def test_what_it_sees():
    views = []

    def choose(view):
        views.append(view)
        return [2, 0, None][view.slot]

    run(choose, arrivals=[4, 1], periods=2, channel_states=[[0, 1, 1], [1, 1, 0]])
    first = ((2, True), (0, False))
    assert views[:5] == [
        View(0, 0, 0, (), (), 4, 0),
        View(0, 1, 0, first[:1], (), 4, 1),
        View(0, 2, 0, first, (), 4, 2),
        View(1, 0, 0, (), first, 2, 5),
        View(1, 1, 0, ((2, False),), first, 2, 6),
    ]


def test_each_radio_gets_its_own_rule_and_random_numbers():
    draws, asked = [], set()

    def make(link, arrivals, rng):
        draws.append(rng.random())
        own = len(draws) - 1

        def choose(view):
            asked.add((own, view.radio, view.period % 3))
            return None if view.readings else 0

        return choose

    link = replace(LINK, radios=3, access="turns")
    simpy_model.simulate(Scenario(link, Controller(make), TRAFFIC, periods=9))
    assert len(set(draws)) == 3
    assert asked == {(n, n, n) for n in range(3)}


def test_one_that_never_sends_ends_with_its_packets_lost():
    log = run(lambda view: None, arrivals=[1] * 20)
    assert (log.delivered, log.lost, log.growing) == (0, 20, 1)


@pytest.mark.parametrize(
    ("choose", "message"),
    [
        (lambda view: 1 // (3 - view.period) * 0 or None, r"ZeroDivisionError .* at line \d+ of "
         r"test_controller.py, in period 3, slot 0, on radio 0"),
        (lambda view: 3, "returned 3 in period 0, slot 0, on radio 0: return a channel from 0 to"),
        (lambda view: -1, "returned -1"),
        (lambda view: True, "returned True"),
        (lambda view: 1.0, "returned 1.0"),
        (lambda view: np.int64(1), "named channel 1 again in period 0, slot 1"),
        (None, r"returned NoneType from make"),
    ],
)  # fmt: skip
def test_a_faulty_one_gets_an_error_that_says_where(choose, message):
    with pytest.raises(ControllerError, match=f"the controller 'mine' .*{message}"):
        run(choose)


def test_fast_declines_it():
    scenario = Scenario(LINK, Controller(lambda *_: None), TRAFFIC, periods=5)
    with pytest.raises(ModelError, match=r"use simpy_model\.simulate"):
        fast.simulate(scenario)
