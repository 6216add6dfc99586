"""θ*, `exact` and `rare` on chains that are large, slow, periodic, or have very unlikely states."""

import math

import mpmath
import numpy as np
import pytest
from hard_systems import (
    FAMILIES,
    POLICY,
    SMALL_LINK,
    System,
    exact_and_rare,
    hard_system,
    has_root_near,
    standard_errors_apart,
)
from scipy.optimize import brentq

import analysis
from analysis.optimize import throughput
from analysis.theory import ExactDelay, OutOfReachError, arrival_log_mgf, ld_exponent, rare_tail
from analysis.theory.perron import newton, perron_root
from analysis.theory.rare import cost, tilted_laws
from sim import Arrivals, Link, OnOff, Policy, service_law
from sim.support.markov import stationary_law
from sim.support.transition import Transition

SERVICE = service_law(SMALL_LINK, POLICY)
ONE_SERVER = {"channels": 1, "slots": 2, "p_idle": 1}
SLOW_SOURCES = {"rate": 0.1375, "batch": "poisson", "mean_on": 436.36, "mean_off": 4363.63}


def theta_of_sources(sources, service, log_mgf_of_one):
    """From the closed form of one source's root, in 60 digits."""

    def total(theta):
        with mpmath.workdps(60):
            theta, starts, stops = map(mpmath.mpf, (theta, sources.starts, sources.stops))
            on = mpmath.exp(log_mgf_of_one(theta))
            trace, determinant = 1 - starts + (1 - stops) * on, (1 - starts - stops) * on
            root = trace / 2 + mpmath.sqrt(trace**2 / 4 - determinant)
            chances = service.probability.tolist()
            served = mpmath.fdot(chances, [mpmath.exp(-theta * int(s)) for s in service.capacity])
            return float(
                sources.sources * mpmath.log(root) + mpmath.log(served / mpmath.fsum(chances))
            )

    return brentq(total, 1e-12, 50, xtol=1e-300, rtol=1e-14)


@pytest.mark.parametrize("family", FAMILIES)
def test_theta_against_forty_digits(family):
    for seed in range(6):
        system = hard_system(family, seed, most_states=24)
        theta = ld_exponent(system.arrivals, system.service).theta
        assert has_root_near(system, theta)
    assert not has_root_near(system, theta * (1 + 3e-6))


@pytest.mark.parametrize("family", FAMILIES)
def test_exact_and_rare_agree(family):
    compared = 0
    for seed in range(20):
        exact, rare = exact_and_rare(hard_system(family, seed, most_states=10), 3, seed, 2)
        assert "failed_check" not in (exact, rare)
        if not isinstance(exact, str) and not isinstance(rare, str):
            assert standard_errors_apart(exact, rare) < 4
            compared += 1
        if compared == 2:
            return
    pytest.fail("too few systems got both values")


def test_both_answer_for_thirty_slow_sources():
    system = System("", OnOff(3, 150, 3000, 30), SERVICE)
    exact, rare = exact_and_rare(system, 100, 0, 30)
    assert standard_errors_apart(exact, rare) < 4
    assert rare.standard_error < 0.05 * exact


@pytest.mark.parametrize(
    ("count", "rate", "mean_on", "mean_off"),
    [(30, 2, 800, 4100), (46, 6, 40, 1500), (300, 1, 100, 9900), (1000, 1, 3, 1e6)],
)
@pytest.mark.parametrize("batch", ["constant", "poisson"])
def test_sources_have_the_root_of_the_closed_form(count, rate, mean_on, mean_off, batch):
    sources, service = OnOff(rate, mean_on, mean_off, count, batch=batch), SERVICE
    growth = mpmath.expm1 if batch == "poisson" else lambda theta: theta
    expected = theta_of_sources(sources, service, lambda theta: rate * growth(theta))
    assert ld_exponent(sources, service).theta == pytest.approx(expected, rel=1e-9)
    if count < 100:
        as_chain = Arrivals(sources.transition, sources.counts * rate, batch=batch)
        assert ld_exponent(as_chain, service).theta == pytest.approx(expected, rel=1e-9)


def test_counts_too_rare_to_be_states_still_decide_theta():
    """200 sources must be on to outrun the link, and the last state that is kept has fewer."""
    service = service_law(Link(1, 1, slots=201), Policy([[0]]))
    whole, rounded = (OnOff(rate, 100, 9900, 300) for rate in (1, 1 + 1e-10))
    assert whole.counts[-1] < 200
    expected = theta_of_sources(whole, service, lambda theta: theta)
    assert ld_exponent(whole, service).theta == pytest.approx(expected, rel=1e-9)
    assert ld_exponent(rounded, service).theta == pytest.approx(expected, rel=1e-6)


def test_a_ladder_whose_ends_are_1e_600_apart():
    chain = np.diag([0.1] * 199, 1) + np.diag([1e-4] * 199, -1)
    chain += np.diag(1 - chain.sum(axis=1))
    assert stationary_law(chain)[-3:] == pytest.approx([0.999e-6, 0.999e-3, 0.999], rel=1e-12)
    system = System("", Arrivals(chain, np.linspace(30, 1, 200)), SERVICE)
    assert has_root_near(system, ld_exponent(system.arrivals, system.service).theta)


@pytest.mark.parametrize(("order", "memory"), [("fixed", 0.9999), ("last_idle_first", 0.99)])
@pytest.mark.parametrize("theta", [1e-9, 1e-3, 0.3, 30])
def test_a_chain_kept_as_factors_has_the_root_of_its_matrix(order, memory, theta):
    link = Link(7, 0.9, slots=9, memory=memory, order=order)
    service = service_law(link, Policy.from_thresholds([1, 2, 3, 4, 5, 6, 7]))
    assert service.states > 100
    weights = -theta * service.given @ service.capacity
    found, plain = (
        perron_root(chain, weights)
        for chain in (service.transition, Transition.of(service.transition.matrix))
    )
    assert found.value == pytest.approx(plain.value, rel=1e-9)
    assert found.low <= plain.high and plain.low <= found.high


def test_a_slow_state_behind_fast_ones_is_proved_by_the_tight_bracket():
    """In the states on the way, rounding is larger than the whole root."""
    chain = np.diag([1e-3] * 6, 1) + np.diag([0.5] * 5 + [1e-10], -1)
    system = System("", Arrivals(chain + np.diag(1 - chain.sum(1)), [1] * 6 + [30]), SERVICE)
    assert has_root_near(system, ld_exponent(system.arrivals, system.service).theta)


def trusting_lapack(transition, log_transition, log_weight, start):
    """ρ − 1 as a mean under LAPACK's eigenvector, whose small entries have no correct digit."""
    excess, stationary = np.expm1(log_weight), stationary_law(transition)
    values, vectors = np.linalg.eig(transition - np.eye(len(transition)) + transition * excess)
    vector = np.abs(vectors[:, values.real.argmax()]) + 1e-300
    root = math.log1p((stationary * vector) @ excess / (stationary @ vector))
    return root, np.array([np.log(vector) + log_weight, np.zeros(len(vector))])


def test_a_wrong_eigenvector_is_refused_and_not_printed(monkeypatch, dsaq, tmp_path):
    sources = OnOff(2.4, 800, 4100, 30)
    arrivals = {"transition": sources.transition.tolist(), "rates": (2.4 * sources.counts).tolist()}
    link = {"channels": 4, "slots": 10, "p_idle": 0.6}
    config = {"link": link, "arrivals": arrivals, "d_max": 2, "methods": ["ld"]}
    (tmp_path / "slow.yaml").write_text(repr(config))
    assert dsaq("optimize", "slow.yaml").status == 0
    monkeypatch.setattr(newton, "perron_vector", trusting_lapack)
    refused = dsaq("optimize", "slow.yaml")
    assert (refused.status, refused.out) == (2, "")
    assert "θ* cannot be proved" in refused.err


def test_a_jump_is_not_taken_for_a_root(monkeypatch):
    """Even if each wrong value came with a true bracket, the proof of θ* would fail."""

    def jumping(chain, log_weight, start=None):
        root = perron_root(chain, log_weight, start)
        return root._replace(value=100.0 * (log_weight.max() > 0.1))

    monkeypatch.setattr("analysis.theory.log_mgf.perron_root", jumping)
    with pytest.raises(OutOfReachError, match="rounding hides the sign"):
        ld_exponent(Arrivals([[0.9, 0.1], [0.1, 0.9]], [0, 20]), SERVICE)


def test_a_load_within_rounding_of_one_is_refused():
    service = SERVICE
    with pytest.raises(OutOfReachError, match="too near 1"):
        ld_exponent(Arrivals([[1]], [service.mean * (1 - 1e-11)], batch="poisson"), service)


def test_rare_notices_tilted_laws_that_do_not_sum_to_one(monkeypatch):
    arrivals, service = Arrivals([[0.999, 0.001], [0.01, 0.99]], [1, 30]), SERVICE
    theta = ld_exponent(arrivals, service).theta
    monkeypatch.setattr(tilted_laws, "proper_theta", lambda *system: theta * 1.001)
    with pytest.raises(OutOfReachError, match="miss a sum of 1"):
        rare_tail(arrivals, service, 2)


def test_rare_does_not_vouch_for_a_tail_whose_main_part_it_never_met():
    """Overloads are rarer than 1e-14, but six periods without an idle channel are not."""
    arrivals = Arrivals([[1 - 1e-17, 1e-17], [1e-2, 1 - 1e-2]], [1, 30])
    found = rare_tail(arrivals, SERVICE, 6, walks=20_000)
    assert found.probability < ExactDelay(arrivals, SERVICE).tail(6) / 100
    assert found.warning


def test_rare_declines_at_once_what_would_take_hours():
    arrivals = Arrivals([[1 - 1e-9, 1e-9], [1e-8, 1 - 1e-8]], [1, 30])
    with pytest.raises(OutOfReachError, match="each walk would take"):
        cost.seconds(arrivals, SERVICE, 2, None)


def test_the_exponent_of_a_trickle_keeps_its_digits():
    assert arrival_log_mgf(OnOff(1, 1e6, 1e12, 5), 1e-20) == pytest.approx(5e-26, rel=2e-6, abs=0)


def test_ld_admits_half_the_slow_sources_that_fit():
    """After Choudhury, Lucantoni and Whitt; the values are an independent solver's."""
    service = service_law(Link(**ONE_SERVER), Policy([[0]]))
    delays = {n: ExactDelay(OnOff(**SLOW_SOURCES, sources=n), service) for n in (24, 25)}
    assert [delays[n].tail(600) for n in delays] == pytest.approx([9.6978e-10, 2.2458e-9], rel=1e-4)
    config = {"link": ONE_SERVER, "arrivals": SLOW_SOURCES, "policies": "optimal", "d_max": 600}
    rows = analysis.solve(config, 1e-9, "arrivals.sources").set_index("method")
    assert rows["value"][["ld", "exact"]].tolist() == [12, 24]


@pytest.mark.parametrize(
    ("stays_idle", "turns_idle", "found"), [(0.8, 0.3, 0.72), (0.9, 0.1, 0.70), (0.7, 0.2, 0.52)]
)
def test_myopic_sensing_of_two_channels_has_its_closed_form(stays_idle, turns_idle, found):
    memory = stays_idle - turns_idle
    link = Link(2, turns_idle / (1 - memory), slots=2, memory=memory, order="last_idle_first")
    assert service_law(link, Policy([[0], [1, 1]])).mean == pytest.approx(found, rel=1e-12)


def test_slow_sources_on_a_link_whose_capacities_share_a_factor():
    """Sensing all four channels sends multiples of 16, and waves of that length hardly fade."""
    link = Link(4, 0.6, slots=20)
    arrivals, service = OnOff(10, 150, 3000, 12), service_law(link, throughput(link))
    exact, rare = exact_and_rare(System("", arrivals, service), 10, 0, 30)
    assert standard_errors_apart(exact, rare) < 4
