"""Packets that are made within a period, lost, or sent in heavy-tailed spells: both engines."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from systems import PACKETS, RADIOS, Detail, policies, real_links

from sim import Arrivals, Link, ModelError, OnOff, Policy, Scenario, fast, simpy_model
from sim.traffic.pareto import Spells, count_blocks
from sim.traffic.timing import TIMINGS

ENGINES = {"fast": (fast, 100_000), "simpy": (simpy_model, 2_500)}
LINK, POLICY = Link(3, 0.6, slots=5), Policy.from_thresholds([1, 2, 2])


@pytest.mark.parametrize("name", PACKETS | RADIOS)
@pytest.mark.parametrize(("engine", "periods"), ENGINES.values(), ids=ENGINES)
def test_independent_values(name, engine, periods):
    case = (PACKETS | RADIOS)[name]
    system = (
        Link(**case["link"]),
        Policy.from_thresholds(case["thresholds"]),
        Arrivals(**case["arrivals"]),
    )
    periods //= system[0].radios
    logs = [
        engine.simulate(Scenario(*system, periods=periods, warmup=100, seed=n)) for n in range(20)
    ]
    packets = np.array([log.packets for log in logs])
    counted = [[log.late(d) for log in logs] for d in case["d_max"]] + [[log.lost for log in logs]]
    expected = [*(case.get("exact") or case["simulated"]), case["lost"]]
    errors = case.get("standard_error", [0] * 4)
    for late, value, its_error in zip(
        np.array(counted), expected, [*errors, errors[-1]], strict=True
    ):
        share = late.sum() / packets.sum()
        error = (late - share * packets).std(ddof=1) / packets.mean() / math.sqrt(len(logs))
        assert abs(share - value) <= 4 * math.hypot(error, its_error) + 1e-12


@st.composite
def recorded_scenarios(draw):
    limits = {"buffer": st.integers(1, 8), "drop_after": st.sampled_from([0.5, 1, 1.7, 4])}
    link = replace(draw(real_links()), **draw(st.fixed_dictionaries({}, optional=limits)))
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    states = rng.random((37, link.channels)) < 0.7
    try:
        return Scenario(
            link,
            draw(policies(link.channels)),
            rng.poisson(rng.choice([0.2, 3], 60)),
            periods=50,
            warmup=10,
            channel_states=states,
            timing=draw(st.sampled_from(TIMINGS)),
        )
    except ModelError:
        return draw(st.nothing())


@given(recorded_scenarios())
def test_from_the_same_packets_and_channels_the_engines_log_the_same(scenario):
    compiled, plain = Detail(fast, scenario), Detail(simpy_model, scenario)
    assert compiled.log == plain.log == fast.simulate(scenario)
    assert compiled.period_rows == plain.period_rows
    assert compiled.packet_rows == plain.packet_rows
    assert sorted(compiled.loss_rows) == sorted(plain.loss_rows)
    offered = scenario.arrivals[scenario.warmup :].sum()
    assert len(plain.packet_rows) + len(plain.loss_rows) == plain.log.packets == offered


@given(recorded_scenarios())
def test_limits_that_are_never_reached_change_nothing(scenario):
    def with_limits(buffer, drop_after):
        return replace(scenario, link=replace(scenario.link, buffer=buffer, drop_after=drop_after))

    try:
        unlimited = with_limits(None, None)
    except ModelError:  # only dropping let this run end
        return
    assert fast.simulate(with_limits(10**9, 1e8)) == fast.simulate(unlimited)


def test_a_slot_by_hand():
    """Three parts a packet, two a slot from slot 1 on; room for two packets; dropped at age 3."""
    link = Link(1, 1, slots=4, packets_per_slot=2 / 3, buffer=2, drop_after=0.75)
    for engine in (fast, simpy_model):
        log = engine.simulate(Scenario(link, Policy([[0]]), [3, 1], periods=2))
        assert (log.counts.tolist(), log.lost, log.late(10)) == ([0, 0, 0, 2], 2, 2)


def test_long_runs_cross_the_pieces_of_the_compiled_queue_unharmed():
    counts = np.random.default_rng(1).poisson(3.5, 20_000)
    states = np.random.default_rng(2).random((997, 3)) < 0.6
    link = replace(LINK, packets_per_slot=0.75, buffer=30, drop_after=9)
    for timing in ("spread", "held"):
        scenario = Scenario(
            link, POLICY, counts, periods=20_000, channel_states=states, timing=timing
        )
        assert fast.simulate(scenario) == simpy_model.simulate(scenario)


@pytest.mark.parametrize(("alpha", "mean"), [(1.1, 1.001), (1.4, 7), (2.5, 300), (20, 1e9)])
def test_pareto_spells_have_their_mean(alpha, mean):
    scale, terms = Spells.of_mean(alpha, mean).scale, 100_000
    beyond = scale / (alpha - 1) * (1 + (terms - 0.5) / scale) ** (1 - alpha)
    assert ((1 + np.arange(terms) / scale) ** -alpha).sum() + beyond == pytest.approx(
        mean, rel=1e-8
    )


def test_drawn_spells_have_their_law():
    on, off = Spells.of_mean(1.4, 5), Spells.of_mean(1.4, 2)
    blocks = count_blocks(on, off, 5 / 7, 1, np.random.default_rng(0))
    is_on = np.concatenate([next(blocks) for _ in range(30)])
    edges = np.flatnonzero(np.diff(is_on)) + 1
    lengths, are_on = np.diff(edges), is_on[edges[:-1]] == 1
    for spells, seen in ((on, lengths[are_on]), (off, lengths[~are_on])):
        for n in (1, 2, 10, 100):
            expected = (1 + n / spells.scale) ** -1.4
            assert abs((seen > n).mean() - expected) < 4 * math.sqrt(expected / len(seen))


def test_pareto_sources_start_in_their_steady_state():
    on, off = Spells.of_mean(1.3, 20), Spells.of_mean(1.3, 60)
    counts = next(count_blocks(on, off, 0.25, 20_000, np.random.default_rng(0)))
    assert np.abs(counts[[0, 1, 5, 50, 30_000]] - 5000).max() < 4 * math.sqrt(20_000 * 0.25 * 0.75)


@pytest.mark.parametrize("batch", ["constant", "poisson", "fluid"])
def test_pareto_sources_offer_their_mean_to_both_engines(batch):
    sources = OnOff(0.03, 4, 12, 200, batch=batch, pareto=3)
    scenario = Scenario(LINK, POLICY, sources, periods=5000)
    offered = fast.simulate(scenario).packets
    assert offered == simpy_model.simulate(scenario).packets
    assert offered == pytest.approx(5000 * sources.mean, rel=0.05)


@pytest.mark.parametrize(
    ("build", "key"),
    [
        (lambda: Link(2, 0.5, buffer=0), "buffer"),
        (lambda: Link(2, 0.5, buffer=2.5), "buffer"),
        (lambda: Link(2, 0.5, drop_after=0.4), "drop_after"),
        (lambda: Link(2, 0.5, drop_after=math.nan), "drop_after"),
        (lambda: Arrivals([[1]], [1], timing="late"), "timing"),
        (lambda: OnOff(1, 2, 3, pareto=1), "pareto"),
    ],
)
def test_bad_values_name_their_key(build, key):
    with pytest.raises(ModelError) as error:
        build()
    assert error.value.field == (key,)
