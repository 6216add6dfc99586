"""The SimPy model and the compiled engine, against each other, Ciw and the exact tail."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from rival_simpy import ciw_delays
from systems import Case, Detail, arrival_chains, errors_in_standard_errors, links, policies

from sim import Arrivals, DelayLog, Link, ModelError, Policy, Scenario, fast, simpy_model
from sim.service import service_law

each_engine = pytest.mark.parametrize("engine", [simpy_model, fast], ids=["simpy", "fast"])


@st.composite
def recorded_scenarios(draw):
    link = draw(links())
    counts = draw(st.lists(st.integers(0, 30), min_size=1, max_size=25))
    row = st.lists(st.booleans(), min_size=link.channels, max_size=link.channels)
    warmup = draw(st.integers(0, len(counts) - 1))
    try:
        return Scenario(
            link,
            draw(policies(link.channels)),
            np.array(counts),
            periods=len(counts) - warmup,
            warmup=warmup,
            channel_states=np.array(draw(st.lists(row, min_size=1, max_size=12))),
        )
    except ModelError:
        assume(False)


@st.composite
def seeded_scenarios(draw):
    link = draw(links())
    policy = draw(policies(link.channels))
    assume(service_law(link, policy).mean > 0.2)
    seed = draw(st.integers(0, 2**64))
    return Scenario(link, policy, draw(arrival_chains()), periods=60, warmup=5, seed=seed)


@each_engine
def test_a_whole_trace(engine):
    states = np.array([[1, 0], [0, 0], [0, 1], [1, 1]])
    link, policy = Link(2, 0.5, slots=3), Policy([[0], [0, 1]])
    detail = Detail(engine, Scenario(link, policy, [3, 1, 1], periods=3, channel_states=states))
    assert detail.period_rows == [[0, 3, 1, 1], [1, 1, 2, 0], [2, 1, 2, 1], [3, 0, 1, 1]]
    assert detail.packet_rows == [(0, 2), (0, 3), (0, 9), (1, 8), (2, 6)]


@given(recorded_scenarios())
def test_given_the_same_inputs_the_engines_log_the_same(scenario):
    slow, quick = Detail(simpy_model, scenario), Detail(fast, scenario)
    assert slow.log == quick.log == fast.simulate(scenario)
    assert slow.packet_rows == quick.packet_rows
    assert slow.period_rows == quick.period_rows


@pytest.mark.parametrize("packets_per_slot", [1, 5000], ids=["tallied", "too wide to tally"])
def test_the_engines_agree_across_blocks_at_heavy_load(packets_per_slot):
    case, rng = Case("heavy"), np.random.default_rng(0)
    scenario = Scenario(
        Link(10, 0.55, packets_per_slot=packets_per_slot),
        case.policy,
        rng.integers(0, 28 * packets_per_slot, 70_000),
        periods=36_000,
        warmup=34_000,
        channel_states=rng.random((50_001, 10)) < 0.55,
    )
    assert simpy_model.simulate(scenario) == fast.simulate(scenario)


@each_engine
@given(scenario=seeded_scenarios())
def test_packets_are_conserved_in_fifo_order_and_a_seed_repeats(engine, scenario):
    detail = Detail(engine, scenario)
    arrived = [t for t, count, _, _ in detail.period_rows[scenario.warmup :] for _ in range(count)]
    assert [period for period, _ in detail.packet_rows] == arrived
    leaving = [period * scenario.link.slots + delay for period, delay in detail.packet_rows]
    assert leaving == sorted(leaving)
    delays = np.array([delay for _, delay in detail.packet_rows], dtype=int)
    assert DelayLog(np.bincount(delays), scenario.link.slots) == detail.log
    assert engine.simulate(scenario) == detail.log


@each_engine
def test_policies_meet_the_same_arrivals_and_seeds_do_not(engine):
    case = Case("poisson")
    scenario = Scenario(case.link, case.policy, case.arrivals, periods=500, seed=3)

    def arrivals(**changes):
        return [row[1] for row in Detail(engine, replace(scenario, **changes)).period_rows[:500]]

    assert arrivals() == arrivals(policy=Policy.from_thresholds([1] * 10))
    assert arrivals() != arrivals(seed=4)


@each_engine
def test_fluid_arrivals_carry_their_fraction(engine):
    arrivals = Arrivals([[1]], [0.3], batch="fluid")
    scenario = Scenario(Link(1, 1, slots=2), Policy([[0]]), arrivals, periods=10)
    assert [row[1] for row in Detail(engine, scenario).period_rows] == [
        0,
        0,
        0,
        1,
        0,
        0,
        1,
        0,
        0,
        1,
    ]


@each_engine
@pytest.mark.parametrize("name", ["paper", "heavy", "one_way_cycle", "unequal_channels"])
def test_ciw_gives_every_packet_the_same_delay(engine, name):
    case = Case(name)
    detail = Detail(engine, Scenario(case.link, case.policy, case.arrivals, periods=400))
    arrivals = [row[1] for row in detail.period_rows[:400]]
    stops = [(sensed, idle) for _, _, sensed, idle in detail.period_rows]
    assert len(detail.packet_rows) > 1000
    assert ciw_delays(case.link, arrivals, stops) == detail.packet_rows


@pytest.mark.parametrize(
    ("engine", "periods", "name"),
    [(simpy_model, 4000, name) for name in ("paper", "poisson", "unequal_channels")]
    + [
        (fast, 200_000, name)
        for name in ("paper", "heavy", "fractional", "poisson", "one_way_cycle", "unequal_channels")
    ],
)
def test_the_tail_is_the_exact_one_and_a_shift_by_one_slot_would_show(engine, periods, name):
    case = Case(name)
    scenario = Scenario(
        case.link, case.policy, case.arrivals, periods=periods, warmup=periods // 20
    )
    logs = [engine.simulate(replace(scenario, seed=seed)) for seed in range(30)]
    exact = {d: case.exact[d] for d in (0.5, 1, 1.5, 2)}
    assert max(errors_in_standard_errors(logs, exact)) < 4
    for shifted in (lambda counts: np.append(0, counts), lambda counts: counts[1:]):
        wrong = [DelayLog(shifted(log.counts), log.slots) for log in logs]
        assert max(errors_in_standard_errors(wrong, exact)) > 4


def test_a_policy_that_never_sends_is_refused_rather_than_run_for_ever():
    with pytest.raises(ModelError, match="never sends"):
        Scenario(Link(2, 0.5), Policy([[1], [1, 1]]), [1], periods=1)


def test_kernels_run_where_no_cache_folder_is_writable():
    code = """
from numba.core import caching
def refuse(self):
    raise PermissionError
caching._CacheLocator.ensure_cache_path = refuse
import sim
assert type(sim.channel_models.leaves._forward_pass._cache).__name__ == "NullCache"
print(sim.service_law(sim.Link(1, 0.5, slots=3), sim.Policy([[0]])).mean)
"""
    assert subprocess.check_output([sys.executable, "-c", code], env=os.environ) == b"1.0\n"
