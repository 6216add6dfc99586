"""The search for the lowest tail, and the probe that recommends it."""

import json
from pathlib import Path

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from systems import PAPER_CHAIN, arrival_chains, config_of, links, real_links

import analysis
from analysis import limits
from analysis.optimize import deadline, local_search, lowest_tail, optimal, throughput
from analysis.optimize.induction import theta_of
from analysis.theory import ExactDelay
from analysis.theory.lower_bound import late_behind_empty_buffer, place_tails
from analysis.theory.walk import Walk
from sim import Arrivals, Link, OnOff, Policy, service_law
from sim.channel_models import service_states, why_no_chain
from sim.support import progress

WHOLE = ("constant", "poisson", "pmf")


def lower_bound(arrivals, service, theta, d):
    periods, rest = divmod(round(d * service.link.slots * 1e6) // 10**6, service.link.slots)
    beyond = place_tails(Walk(arrivals, service, theta))
    return late_behind_empty_buffer(beyond, service, periods, service.parts_within(rest))


def tail(link, arrivals, policy, d):
    if theta_of(link, arrivals, policy) == 0:
        return 1.0
    return ExactDelay(arrivals, service_law(link, policy)).tail(d)


@pytest.mark.parametrize(
    ("channels", "p_idle", "step", "d", "best"),
    [
        (10, 0.85, 2, 1, 3.265e-5),
        (10, 0.85, 2, 2, 9.75e-11),
        (10, 0.95, 3, 1, 3.965e-6),
    ],
)
def test_it_reaches_the_lowest_tails_known(channels, p_idle, step, d, best):
    """The benchmark has one with 20 channels."""
    link, arrivals = Link(channels, p_idle), Arrivals(PAPER_CHAIN, range(5), scale=step)
    assert tail(link, arrivals, lowest_tail(link, arrivals, d), d) < best


@settings(max_examples=15)
@given(links(4) | real_links(3), arrival_chains(WHOLE), st.sampled_from([0.6, 1, 1.5, 3]))
def test_up_to_four_channels_it_is_the_lowest_of_all(link, arrivals, d):
    assume(not why_no_chain(link) and service_states(link) <= 8)
    assume(arrivals.mean < 0.7 * service_law(link, throughput(link)).mean)
    lowest = min(tail(link, arrivals, each, d) for each in local_search.all_policies(link.channels))
    assert tail(link, arrivals, lowest_tail(link, arrivals, d), d) <= lowest * (1 + 1e-6)


@settings(max_examples=20)
@given(links(7), arrival_chains(WHOLE), st.sampled_from([0.6, 1, 3]), st.sampled_from([0, 0.05]))
def test_whatever_its_budget_it_is_never_worse_than_optimal_or_throughput(
    link, arrivals, d, budget
):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(limits, "LOCAL_SEARCH_SECONDS", budget)
        found = lowest_tail(link, arrivals, d)
    others = (optimal(link, arrivals), throughput(link))
    assert tail(link, arrivals, found, d) <= min(tail(link, arrivals, p, d) for p in others) * (
        1 + 1e-6
    )


def test_it_keeps_to_its_budget_and_shows_progress(monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(deadline, "seconds_to_solve", lambda *_: limits.LOCAL_SEARCH_SECONDS / 12)
    steps = []
    with progress.steps_to(lambda *told: steps.append(told)):
        lowest_tail(Link(20, 0.55), Arrivals(PAPER_CHAIN, range(5), scale=10), 1)
    assert [told[1:] for told in steps if "Policies" in told[0]] == [
        (done, 12) for done in range(2, 13)
    ]


def test_it_serves_the_first_deadline_or_its_own():
    own = {"name": "later", "search": "lowest_tail", "d_max": "20ms"}
    config = config_of("paper", policies=["lowest_tail", own], d_max=[2, 0.5], methods="exact")
    changes = {"link.period": "40ms", "link.channels": 6}
    tails = analysis.run(config, overrides=changes).tail.set_index(["d_max", "policy"])[
        "probability"
    ]
    assert (
        tails[2, "lowest_tail"] < tails[2, "later"]
        and tails[0.5, "later"] < tails[0.5, "lowest_tail"]
    )


def test_where_exact_cannot_go_optimal_stands_in_and_says_so():
    results = analysis.run(
        config_of("fractional", policies=["optimal", "lowest_tail"], methods="ld"),
        overrides={"arrivals.batch": "fluid"},
    )
    link, fluid = Link(10, 0.55), Arrivals(PAPER_CHAIN, range(5), batch="fluid", scale=1.1)
    assert lowest_tail(link, fluid) == optimal(link, fluid)
    assert results.policy("lowest_tail") == results.policy("optimal")
    assert (
        results.policies["status"][1] == "fractional"
        and "so it is optimal" in results.policies["note"][1]
    )


def test_a_released_config_may_still_call_its_own_policy_so():
    own = {"name": "lowest_tail", "thresholds": [1] * 10}
    assert (
        analysis.run(config_of("light", policies=[own], methods="ld"))
        .policy("lowest_tail")
        .thresholds
        == (1,) * 10
    )


@pytest.mark.usefixtures("no_figures")
def test_a_run_tells_of_a_better_policy_and_answers_for_every_deadline(dsaq):
    config = config_of("light", d_max=[1, 2, 5, 10, 20], methods=["ld", "exact"])
    Path("c.yaml").write_text(json.dumps(config))
    good = ["--set", "link.p_idle=0.85", "--set", "arrivals.scale=2", "--overwrite"]
    printed = dsaq("run", "c.yaml", *good).out
    assert "A better policy exists" in printed and "lowest_tail" in printed
    assert all(f"With a deadline of {d} period" in printed for d in config["d_max"])
    assert "e+" not in printed and "practically no packet is late" in printed
    row = analysis.load("results/light").accuracy.iloc[0]
    link, arrivals = Link(10, 0.85), Arrivals(PAPER_CHAIN, range(5), scale=2)
    found = Policy.from_thresholds(json.loads(row["lower_thresholds"]))
    assert tail(link, arrivals, found, 1) == row["lower_tail"] < 4e-5
    assert "better policy" not in dsaq("run", "c.yaml", *good, "--set", "policies=lowest_tail").out
    assert (
        "better policy" not in dsaq("run", "c.yaml", "--set", "arrivals.scale=3", "--overwrite").out
    )


@settings(max_examples=40)
@given(real_links(3), arrival_chains(WHOLE), st.sampled_from([0.5, 1, 1.4, 3]))
def test_the_floor_lies_under_the_tail(link, arrivals, d):
    assume(not why_no_chain(link) and service_states(link) <= 8)
    policy = throughput(link)
    assume((theta := theta_of(link, arrivals, policy)) > 0.05)
    service = service_law(link, policy)
    floor = lower_bound(arrivals, service, theta, d)
    assert floor <= tail(link, arrivals, policy, d) * (1 + 1e-7) + 1e-250


@pytest.mark.parametrize("d", [0.3, 1, 1.5, 2])
def test_the_floor_is_the_tail_where_batches_seldom_meet(d):
    link, arrivals = Link(6, 0.5, slots=10), Arrivals([[1 - 1e-7, 1e-7], [1, 0]], [0, 30])
    service = service_law(link, policy := throughput(link))
    floor = lower_bound(arrivals, service, theta_of(link, arrivals, policy), d)
    assert floor == pytest.approx(tail(link, arrivals, policy, d), rel=1e-5)


@pytest.mark.parametrize(
    ("timing", "buffer", "rates"),
    [("spread", None, [1, 4]), ("held", None, [1, 4]), ("start", 5, [1, 4]), ("start", 5, [4, 9])],
)
def test_it_follows_timing_and_a_buffer_at_any_load(timing, buffer, rates):
    link = Link(3, 0.6, slots=5, buffer=buffer)
    arrivals = Arrivals([[0.8, 0.2], [0.4, 0.6]], rates, timing=timing)
    tails = {}
    for policy in local_search.all_policies(3):
        service = service_law(link, policy)
        if service.mean > (0 if buffer else 1.1 * arrivals.mean):
            tails[policy] = ExactDelay(arrivals, service).tail(1.4)
    found = lowest_tail(link, arrivals, 1.4, strict=True)
    assert tails[found] == pytest.approx(min(tails.values()), rel=1e-6)


def test_other_searches_design_for_the_nearest_system_with_an_exponent():
    nearest = optimal(Link(6, 0.5), OnOff(2, 5, 10, 4))
    assert optimal(Link(6, 0.5, drop_after=2), arrivals=OnOff(2, 5, 10, 4, pareto=1.4)) == nearest
