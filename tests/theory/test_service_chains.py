"""Regimes, memory, orders, sensing errors and parts of a packet: the theory and the engines."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from systems import (
    SPECTRUM,
    Detail,
    SpectrumCase,
    arrival_chains,
    errors_in_standard_errors,
    links,
    one_way_chains,
    policies,
    real_links,
)

from analysis.optimize import exhaustive, local_search, optimal, optimal_independent, throughput
from analysis.optimize.induction import theta_of
from analysis.theory import ExactDelay, ld_exponent, rare_tail
from analysis.theory.exact.factored_backlog import FactoredBacklog
from analysis.theory.exact.iterated_backlog import IteratedBacklog
from analysis.theory.walk import Walk
from sim import (
    Arrivals,
    DelayLog,
    Link,
    ModelError,
    Policy,
    Scenario,
    Sensing,
    fast,
    service_law,
    simpy_model,
)
from sim.channel_models import service_states, why_no_chain
from sim.link import ORDERS

SMALL = [name for name, case in SPECTRUM.items() if service_states(Link(**case["link"])) < 1000]
LIGHT = Arrivals([[0.2, 0.8, 0], [0, 0.5, 0.5], [0.6, 0, 0.4]], [0, 0.2, 0.7])
ON_OFF = [[0.9, 0.1], [0.3, 0.7]]


def numbers(link, policy, arrivals=LIGHT):
    service = service_law(link, policy)
    theta = ld_exponent(arrivals, service).theta
    assume(arrivals.mean < 0.8 * service.mean)
    delay = ExactDelay(arrivals, service)
    return [theta, service.mean, delay.mean(), *(delay.tail(d) for d in (0.5, 1, 2.5))]


@pytest.mark.parametrize("name", SPECTRUM)
def test_reference_exponents_and_means(name):
    case = SpectrumCase(name)
    exponent, service = ld_exponent(case.arrivals, case.service), case.service
    found = [exponent.theta, exponent.decay_rate, service.mean, service.collision_rate]
    keys = ("theta", "decay_rate", "mean_service", "collision_rate")
    assert found == pytest.approx([case.expected[key] for key in keys], rel=1e-9)


@pytest.mark.parametrize("name", SMALL)
def test_reference_tails_by_exact(name):
    """The benchmark checks the two cases with 1,024 states."""
    case = SpectrumCase(name)
    delay = ExactDelay(case.arrivals, case.service)
    assert {d: delay.tail(d) for d in case.exact} == pytest.approx(case.exact, rel=1e-6, abs=0)


@pytest.mark.parametrize("name", SPECTRUM)
def test_reference_tails_by_rare(name):
    case = SpectrumCase(name)
    for d in (min(case.exact), max(case.exact)):
        found = rare_tail(case.arrivals, case.service, d, walks=50_000, seed=1)
        assert found.standard_error < 0.03 * case.exact[d]
        assert abs(found.probability - case.exact[d]) < 4 * found.standard_error


@pytest.mark.parametrize("name", SPECTRUM)
@pytest.mark.parametrize(("engine", "periods"), [(simpy_model, 4000), (fast, 100_000)])
def test_reference_tails_by_simulation(engine, periods, name):
    case = SpectrumCase(name)
    scenario = Scenario(case.link, case.policy, case.arrivals, periods=periods, warmup=500)
    logs = [engine.simulate(replace(scenario, seed=seed)) for seed in range(24)]
    exact = {d: tail for d, tail in case.exact.items() if tail > 1e-3}
    assert max(errors_in_standard_errors(logs, exact)) < 4
    if engine is fast:
        shifts = (lambda counts: np.append(0, counts), lambda counts: counts[1:])
        wrong = ([DelayLog(shift(log.counts), log.slots) for log in logs] for shift in shifts)
        assert max(max(errors_in_standard_errors(each, exact)) for each in wrong) > 4


@pytest.mark.parametrize("name", [n for n in SPECTRUM if SPECTRUM[n]["expected"].get("best_theta")])
@pytest.mark.parametrize("tries_all", [4, 0], ids=["as it is", "by flips alone"])
def test_optimal_reaches_the_largest_theta(name, tries_all, monkeypatch):
    monkeypatch.setattr(local_search, "MOST_CHANNELS_TO_TRY_ALL", tries_all)
    case = SpectrumCase(name)
    theta = theta_of(case.link, case.arrivals, optimal(case.link, case.arrivals))
    assert theta == pytest.approx(case.expected["best_theta"], rel=1e-8)


@settings(max_examples=25)
@given(real_links(), arrival_chains())
def test_optimal_equals_exhaustive(link, arrivals):
    assume(not why_no_chain(link))
    best, found, paper = (
        theta_of(link, arrivals, search(link, arrivals))
        for search in (exhaustive, optimal, optimal_independent)
    )
    assert found == pytest.approx(best, rel=1e-9) and found >= paper * (1 - 1e-9)


@given(real_links(most_channels=3))
def test_throughput_has_the_largest_mean_service(link):
    assume(not why_no_chain(link))
    means = [service_law(link, policy).mean for policy in local_search.all_policies(link.channels)]
    assert service_law(link, throughput(link)).mean == pytest.approx(max(means))


@settings(max_examples=30)
@given(links(most_channels=4), one_way_chains(), st.data())
def test_features_that_change_nothing_give_the_independent_numbers(link, chain, data):
    policy = data.draw(policies(link.channels))
    expected = numbers(link, policy)
    for change in (
        {"regimes": {"transition": [[1]], "p_idle": [link.p_idle]}},
        {"regimes": {"transition": chain, "p_idle": [link.p_idle] * 3}},
        {"memory": 0},
        {"memory": 1e-13},  # through the chain of all channel states
        {"sensing": Sensing(0, 0)},
    ):
        assert numbers(replace(link, **change), policy) == pytest.approx(expected, rel=1e-7)


@settings(max_examples=30)
@given(links(most_channels=4, equal=True), one_way_chains(), st.data())
def test_among_like_channels_without_memory_the_order_changes_nothing(link, chain, data):
    policy = data.draw(policies(link.channels))
    link = replace(link, p_idle=None, regimes={"transition": chain, "p_idle": [0.9, 0.3, 0.6]})
    expected = numbers(link, policy)
    for order in ORDERS[1:]:
        for memory in (0, 1e-13):
            found = numbers(replace(link, order=order, memory=memory), policy)
            assert found == pytest.approx(expected, rel=1e-7)


@settings(max_examples=150)
@given(real_links(), st.data())
def test_from_the_same_states_and_readings_the_engines_log_the_same(link, data):
    rng = np.random.default_rng(seed := data.draw(st.integers(0, 1000)))
    states, readings = rng.random((2, 17, link.channels)) < 0.7
    try:
        scenario = Scenario(
            link,
            data.draw(policies(link.channels)),
            rng.integers(0, 6, 30),
            periods=27,
            warmup=3,
            seed=seed,
            channel_states=states,
            readings=readings if data.draw(st.booleans()) else None,
        )
    except ModelError:
        assume(False)
    slow, quick = Detail(simpy_model, scenario), Detail(fast, scenario)
    assert slow.log == quick.log == fast.simulate(scenario)
    assert (slow.packet_rows, slow.period_rows) == (quick.packet_rows, quick.period_rows)
    assert slow.log.beyond.tolist() == quick.log.beyond.tolist()
    assert slow.log.beyond.tolist() == fast.simulate(scenario).beyond.tolist()


@settings(max_examples=20)
@given(real_links())
def test_any_mix_of_keys_is_simulated_as_theory_or_the_other_engine_has_it(link):
    policy = throughput(link)
    arrivals = Arrivals(
        ON_OFF, [0, service_law(link.independent, policy).mean / 2], batch="poisson"
    )
    scenario = Scenario(link, policy, arrivals, periods=20_000, warmup=500)
    logs = [fast.simulate(replace(scenario, seed=seed)) for seed in range(25)]
    if why_no_chain(link):
        tail = sum(log.late(1) for log in logs) / sum(log.packets for log in logs)
        logs = [simpy_model.simulate(replace(scenario, periods=1000, seed=n)) for n in range(25)]
    else:
        tail = ExactDelay(arrivals, service_law(link, policy)).tail(1)
    assert max(errors_in_standard_errors(logs, {1: tail})) < 4.5


@pytest.mark.parametrize("name", ["one_way_regimes", "memory_small"])
def test_the_two_solvers_of_the_backlog_agree(name):
    case = SpectrumCase(name)
    walk = Walk(case.arrivals, case.service, case.expected["theta"])
    assert IteratedBacklog(walk).tail(30) == pytest.approx(FactoredBacklog(walk).tail(30), rel=1e-7)


def test_transient_states_play_no_part():
    case = SpectrumCase("memory_small")
    link = replace(case.link, p_idle=[1, *case.link.p_idle[1:]])
    service = service_law(link, case.policy)
    assert service.states == 2 ** (link.channels - 1) and (service.stationary > 0).all()
    assert ld_exponent(case.arrivals, service).theta == pytest.approx(0.543, abs=1e-3)


def test_a_bad_regime_that_cannot_last_leaves_the_backlog_bounded():
    def theta(transition, rate):
        link = Link(1, slots=5, regimes={"transition": transition, "p_idle": [1, 0]})
        return theta_of(link, Arrivals([[1]], [rate]), Policy([[0]]))

    assert theta([[0.5, 0.5], [1, 0]], 2) == math.inf
    assert 0 < theta([[0.9, 0.1], [1, 0]], 3) < math.inf
    assert 0 < theta([[0.5, 0.5], [0.9, 0.1]], 2) < math.inf


def test_p_idle_shifts_the_logits_of_all_regimes_alike():
    regimes = {"transition": ON_OFF, "p_idle": [[0.8, 1], [0.2, 0.5]]}
    spectrum = Link(2, [0.3, 0.9], regimes=regimes).spectrum
    odds = spectrum.p_idle[:, 0] / (1 - spectrum.p_idle[:, 0])
    assert spectrum.stationary @ spectrum.p_idle == pytest.approx([0.3, 0.9])
    assert odds[0] / odds[1] == pytest.approx(16) and spectrum.p_idle[0, 1] == 1


def test_mean_busy_is_the_length_of_a_busy_spell():
    link = Link(1, 0.4, mean_busy=25)
    assert 1 / link.chance_of_idle()[0, 0, 0] == pytest.approx(25)


def test_the_energy_detector():
    def false_alarm(slots):
        return Sensing.of_energy_detector(-15, 0.1 / slots * 6e6, 0.1).false_alarm

    assert false_alarm(100) == pytest.approx(0.129653, abs=5e-7)
    assert max(range(2, 200), key=lambda k: (1 - 1 / k) * (1 - false_alarm(k))) == 39


@pytest.mark.parametrize(
    ("rate", "fraction", "notices"), [(0.625, (5, 8), 0), (1 / 3, (1, 3), 0), (math.pi, None, 1)]
)
def test_parts_of_a_packet(rate, fraction, notices):
    link = Link(1, 0.5, packets_per_slot=rate)
    if notices:
        assert 0.999 * rate < link.packets_per_slot < rate
        assert all(math.floor(rate * v) / v <= 0.999 * rate for v in range(1, link.parts))
    else:
        assert (link.parts_per_slot[0], link.parts) == fraction
    assert len(link.notices) == notices


@pytest.mark.parametrize("engine", [simpy_model, fast])
def test_a_packet_leaves_with_its_last_part(engine):
    link = Link(1, 1, slots=3, packets_per_slot=0.4)
    detail = Detail(engine, Scenario(link, Policy([[0]]), [2], periods=1))
    assert detail.packet_rows == [(0, 5), (0, 8)]
