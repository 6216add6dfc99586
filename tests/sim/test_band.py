"""Several radios on one band, in both engines. `test_packets` holds the reference values."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from systems import Detail, policies, real_links

from sim import Arrivals, Link, ModelError, Policy, Scenario, fast, simpy_model
from sim.link import ACCESSES
from sim.traffic.timing import TIMINGS

ENGINES = (fast, simpy_model)
TRAFFIC = Arrivals([[0.8, 0.2], [0.4, 0.6]], [0, 2])


class ByRadio:
    def __init__(self):
        self.periods_of, self.packets_of, self.losses_of = {}, {}, {}

    def of_radio(self, radio):
        class Own:
            def periods_in_full(_, *columns):
                self.periods_of.setdefault(radio, []).extend(np.transpose(columns).tolist())

            def packets(_, period, delay, count):
                rows = np.transpose([period, delay]).repeat(count, axis=0)
                self.packets_of.setdefault(radio, []).extend(rows.tolist())

            def losses(_, period, count):
                self.losses_of.setdefault(radio, []).extend(period.repeat(count).tolist())

        return Own()

    def rows(self):
        packets = {radio: rows for radio, rows in self.packets_of.items() if rows}
        losses = {radio: sorted(rows) for radio, rows in self.losses_of.items()}
        return self.periods_of, packets, losses


@st.composite
def recorded_scenarios(draw):
    limits = {"buffer": st.integers(1, 8), "drop_after": st.sampled_from([0.5, 1, 1.7, 4])}
    sharing = {"radios": st.integers(2, 4), "access": st.sampled_from(ACCESSES)}
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    try:
        link = replace(draw(real_links()), **draw(st.fixed_dictionaries(sharing, optional=limits)))
        return Scenario(
            link,
            draw(policies(link.channels)),
            rng.poisson(rng.choice([0.1, 1], 40)),
            periods=30,
            warmup=10,
            channel_states=rng.random((37, link.channels)) < 0.7,
            timing=draw(st.sampled_from(TIMINGS)),
        )
    except ModelError:
        return draw(st.nothing())


@pytest.fixture(scope="module")
def short_drains():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sim.scenario._LEAST_PERIODS_TO_DRAIN", 60)
        yield


@settings(max_examples=150)
@given(recorded_scenarios())
def test_from_the_same_packets_and_channels_the_engines_log_the_same(short_drains, scenario):
    recorders = ByRadio(), ByRadio()
    compiled, plain = (e.simulate(scenario, r) for e, r in zip(ENGINES, recorders, strict=True))
    assert compiled == plain == fast.simulate(scenario)
    assert (compiled.collided, compiled.growing) == (plain.collided, plain.growing)
    assert np.array_equal(compiled.beyond, plain.beyond)
    assert recorders[0].rows() == recorders[1].rows()
    assert plain.packets == scenario.arrivals[:, scenario.warmup :].sum()


@pytest.mark.parametrize("access", ACCESSES)
def test_long_runs_cross_the_pieces_of_the_compiled_queue_unharmed(access):
    link = Link(3, 0.7, slots=5, order="last_idle_first", radios=3, access=access)
    counts = np.random.default_rng(1).poisson(0.8, 5000)
    counts[100] = 900
    states = np.random.default_rng(2).random((997, 3)) < 0.7
    policy = Policy.from_thresholds([1, 1, 1])
    scenario = Scenario(link, policy, counts, periods=5000, channel_states=states, timing="spread")
    assert fast.simulate(scenario) == simpy_model.simulate(scenario)


@pytest.mark.parametrize("channels", [16, 17, 40])
def test_the_engines_find_the_same_collisions_on_a_wide_band(channels):
    errors = {"false_alarm": 0.1, "missed_detection": 0.2}
    link = Link(channels, 0.7, order="random", sensing=errors, radios=4, access="parallel")
    rng = np.random.default_rng(channels)
    counts, states = rng.poisson(channels / 2, 200), rng.random((200, channels)) < 0.7
    policy = Policy.from_thresholds([min(k + 1, 4) for k in range(channels)])
    scenario = Scenario(link, policy, counts, periods=200, warmup=0, channel_states=states)
    compiled, plain = (engine.simulate(scenario) for engine in ENGINES)
    assert compiled == plain and compiled.collided == plain.collided > 100


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("access", ACCESSES)
def test_one_radio_is_the_same_under_each_access(engine, access):
    alone = Scenario(Link(3, 0.6, slots=5), Policy.from_thresholds([1, 2, 2]), TRAFFIC, periods=500)
    shared = replace(alone, link=replace(alone.link, radios=1, access=access))
    assert engine.simulate(shared) == engine.simulate(alone)


@pytest.mark.parametrize("engine", ENGINES)
def test_turns_by_hand(engine):
    """Radio 1 waits a period for its turn, though radio 0 has nothing to send."""
    link = Link(1, 1, slots=2, radios=2, access="turns")
    log = engine.simulate(Scenario(link, Policy([[0]]), [[0], [1]], periods=1))
    assert log.counts.tolist() == [0, 0, 0, 0, 1]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_radio_without_packets_does_not_contend(engine):
    link = Link(1, 1, slots=2, radios=3, access="contention")
    arrivals = [[0] * 50, [1] * 50, [0] * 50]
    assert engine.simulate(Scenario(link, Policy([[0]]), arrivals, periods=50)).late(1) == 0


@pytest.mark.parametrize("engine", ENGINES)
def test_a_parallel_radio_hears_one_that_already_sends(engine):
    """Radio 0 takes channel 0 at once. Radio 1 finds its own busy, and then hears radio 0."""
    link = Link(2, 0.5, slots=4, radios=2, access="parallel")
    scenario = Scenario(
        link, Policy.from_thresholds([1, 1]), [[3], [1]], periods=1, channel_states=[[1, 0], [0, 1]]
    )
    log = engine.simulate(scenario)
    assert (log.counts.tolist(), log.collided) == ([0, 0, 1, 1, 1, 0, 1], 0)


@pytest.mark.parametrize("engine", ENGINES)
def test_radios_that_collide_for_ever_end_with_their_packets_lost(engine, short_drains):
    link = Link(1, 1, slots=3, radios=2, access="parallel")
    log = engine.simulate(Scenario(link, Policy([[0]]), [[1] * 10] * 2, periods=10))
    assert (log.delivered, log.lost, log.collided, log.growing) == (0, 20, 20, 1)


def test_each_radio_replays_a_trace_from_its_own_place():
    link = Link(2, 0.9, slots=30, radios=3)
    trace = np.arange(7)
    rows = Scenario(link, Policy.from_thresholds([1, 1]), trace, periods=7).arrivals
    assert len(set(rows[:, 0])) == 3
    assert all(np.array_equal(row, np.roll(trace, -row[0])) for row in rows)


def test_a_recorder_that_knows_no_radios_is_told_of_all():
    scenario = Scenario(
        Link(3, 0.6, slots=5, radios=2), Policy.from_thresholds([1, 2, 2]), TRAFFIC, periods=50
    )
    for engine in ENGINES:
        detail = Detail(engine, scenario)
        assert len(detail.packet_rows) == detail.log.packets > 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"radios": 0}, "radios"),
        ({"radios": 1001}, "1,000"),
        ({"access": "aloha"}, "use contention, turns, parallel"),
        (
            {
                "radios": 2,
                "access": "turns",
                "regimes": {"transition": [[0, 1], [1, 0]], "p_idle": [0.3, 0.7]},
            },
            "both cycle in steps of 2",
        ),
    ],
)
def test_bad_sharing_is_refused(keys, message):
    with pytest.raises(ModelError, match=message):
        Link(2, 0.5, **keys)
