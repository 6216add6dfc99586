"""The refined LD estimate, and the two bounds."""

import json
import math

import numpy as np
import pytest
from hard_systems import FAMILIES, POLICY, SMALL_LINK, hard_system
from hypothesis import assume, given
from hypothesis import strategies as st
from systems import ROOT, one_way_chains, real_links

import analysis
from analysis.optimize import throughput
from analysis.theory import (
    ExactDelay,
    OutOfReachError,
    ld_exponent,
    ld_refined,
    martingale_bound,
    moment_bound,
)
from analysis.theory.refinements import bounds, capacity_law
from sim import Arrivals, Link, OnOff, Policy, service_law
from sim.channel_models import why_no_chain

REFERENCE = json.loads((ROOT / "tests/refinement_values.json").read_text())
SERVICE = service_law(SMALL_LINK, POLICY)
BURSTS = Arrivals([[0.9, 0.1], [0.3, 0.7]], [4, 25])


@pytest.mark.parametrize("name", REFERENCE)
def test_each_method_of_a_run_matches_an_independent_value(name):
    case = REFERENCE[name]
    config = {key: case[key] for key in ("link", "arrivals", "d_max")}
    config |= {"policies": [{"thresholds": case["thresholds"]}], "methods": list(case["expected"])}
    tail = analysis.run(config, workers=1).tail
    for method, expected in case["expected"].items():
        found = tail[tail["method"] == method]["probability"].tolist()
        if method == "ld_refined" and found != pytest.approx(expected, rel=1e-4, abs=0):
            # The independent value is the formula's alone. What the check changes must be exact.
            exact = analysis.run(config | {"methods": "exact"}, workers=1).tail["probability"]
            is_mended = ~np.isclose(found, expected, rtol=1e-4, atol=0)
            expected = np.where(is_mended, exact, expected).tolist()
        assert found == pytest.approx(expected, rel=1e-4, abs=0), method


@given(
    real_links(3),
    one_way_chains(),
    st.sampled_from(["constant", "poisson"]),
    st.sampled_from([0.1, 0.4, 0.8]),
    st.sampled_from([0.5, 1, 2.3, 7.5, 20]),
)
def test_both_bounds_lie_above_the_exact_tail(link, chain, batch, load, d):
    assume(not why_no_chain(link))
    service = service_law(link, throughput(link))
    assume(service.mean > 0 and service.states <= 12)
    scale = load * service.mean / Arrivals(chain, [0, 1, 5]).mean
    arrivals = Arrivals(chain, [0, 1, 5], batch=batch, scale=scale)
    assume(ld_exponent(arrivals, service).theta < math.inf)
    exact = ExactDelay(arrivals, service).tail(d) * (1 - 1e-7)
    assert martingale_bound(arrivals, service, d) >= exact
    assert moment_bound(arrivals, service, d) >= exact


def test_a_bound_on_a_random_period_would_be_none_on_a_random_packet():
    """Nearly every period is empty, but nearly every packet is deep in a large batch."""
    arrivals = Arrivals([[1]], batch=[[0.99, *[0] * 59, 0.01]])
    theta = ld_exponent(arrivals, SERVICE).theta
    of_a_period = (SERVICE.probability @ np.exp(-theta * SERVICE.capacity)) ** 2
    exact = ExactDelay(arrivals, SERVICE).tail(2)
    assert of_a_period < exact / 5
    assert exact <= min(martingale_bound(arrivals, SERVICE, 2), moment_bound(arrivals, SERVICE, 2))


@pytest.mark.parametrize("family", FAMILIES)
def test_the_bounds_hold_on_hard_systems(family):
    system = hard_system(family, 1, most_states=8)
    delay = ExactDelay(system.arrivals, system.service)
    for d in (2.5, 400):
        for bound in (martingale_bound, moment_bound):
            assert bound(system.arrivals, system.service, d) >= delay.tail(d) * (1 - 1e-7)


def test_the_series_is_the_same_by_squaring_and_term_by_term(monkeypatch):
    link = Link(7, 0.6, slots=9, memory=0.5)
    service = service_law(link, Policy.from_thresholds([1, 2, 3, 3, 3, 2, 1]))
    squared = moment_bound(BURSTS, service, 300)
    bounds._weights.cache_clear()
    monkeypatch.setattr(bounds, "_MOST_STATES_TO_SQUARE", 0)
    assert 0 < squared < 1 and moment_bound(BURSTS, service, 300) == pytest.approx(
        squared, rel=1e-6
    )


@pytest.mark.parametrize("memory", [0, 0.7])
def test_coarse_cells_change_little(memory, monkeypatch):
    link = Link(4, 0.6, slots=10, packets_per_slot=37, memory=memory)
    service, arrivals = service_law(link, POLICY), Arrivals(BURSTS.transition, [150, 900])
    fine = [ld_refined(arrivals, service, d) for d in (1.5, 40)]
    monkeypatch.setattr(capacity_law, "_MOST_CELLS", 128)
    coarse = [ld_refined(arrivals, service, d) for d in (1.5, 40)]
    assert coarse != fine and coarse == pytest.approx(fine, rel=0.02)


def test_milder_states_make_the_tail_where_the_worst_are_very_rare():
    """LD's own law of the backlog would be far too low here."""
    arrivals = OnOff(2, 150, 3000, 30)
    exact = ExactDelay(arrivals, SERVICE).tail(10)
    assert 0.5 < ld_refined(arrivals, SERVICE, 10) / exact < 2


def test_hundreds_of_sources_that_seldom_overload_are_declined():
    with pytest.raises(OutOfReachError, match="too large for ld_refined"):
        ld_refined(OnOff(0.06, 500, 500, 300, batch="poisson"), SERVICE, 10)


def test_a_deadline_of_a_billion_periods_is_quick_and_zero():
    assert [f(BURSTS, SERVICE, 1e9) for f in (ld_refined, martingale_bound, moment_bound)] == [
        0
    ] * 3


@pytest.mark.parametrize("method", [ld_refined, martingale_bound, moment_bound])
@pytest.mark.parametrize(
    ("arrivals", "reason"),
    [
        (Arrivals([[1]], [3]), "unstable"),
        (Arrivals([[1]], [1]), "infinite"),
        (Arrivals([[0.9, 0.1], [0.5, 0.5]], [0.5, 3.5], batch="fluid"), "whole packets"),
    ],
)
def test_what_they_cannot_do_is_refused(method, arrivals, reason):
    with pytest.raises(OutOfReachError, match=reason):
        method(arrivals, service_law(Link(1, 1, slots=3), Policy([[0]])), 2)
