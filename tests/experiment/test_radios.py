"""Several radios, from a config to the tables and the answer."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from systems import PAPER_CHAIN, RADIOS

import analysis
from analysis.cli import views
from analysis.methods import leading
from analysis.optimize import SEARCHES, lowest_tail, optimal, simulated
from analysis.report import in_panels, sweep_curves
from analysis.report.figures import delay_stats
from analysis.theory import ExactDelay, ld_exponent
from analysis.theory.sampled_band import sampled_band
from analysis.wording import answer
from sim import Arrivals, Link, Policy, Scenario, fast, service_law

TURNS = RADIOS["turns"]
SHORT = {"periods": 5000, "seed": 1}
THREE = Arrivals(PAPER_CHAIN, [0, 1, 2, 3, 4])


def config(case, **changes):
    given = [{"name": "given", "thresholds": case["thresholds"]}]
    keys = {name: case[name] for name in ("link", "arrivals", "d_max")}
    return keys | {"policies": given, "methods": ["fast"], "simulation": SHORT} | changes


def run(config, *out, **overrides):
    changes = {key.replace("__", "."): value for key, value in overrides.items()}
    return analysis.run(config, *out, overrides=changes, workers=1)


def tails(results, method):
    return results.tail[results.tail["method"] == method]


def test_turns_by_every_method_of_theory():
    methods = ["ld", "ld_refined", "martingale_bound", "moment_bound", "exact", "rare"]
    results = run(config(TURNS, methods=methods, d_max=[2.2, 4]))
    exact = np.array(TURNS["exact"][2:])
    assert tails(results, "exact")["probability"].tolist() == pytest.approx(exact, rel=1e-6)
    assert tails(results, "rare")["probability"].tolist() == pytest.approx(exact, rel=0.03)
    assert tails(results, "ld_refined")["probability"].tolist() == pytest.approx(exact, rel=0.5)
    for bound in ("martingale_bound", "moment_bound"):
        assert (tails(results, bound)["probability"] >= exact).all()
    assert (results.accuracy["flagged"] == "").all()


@pytest.mark.parametrize("radios", [2, 7, 60])
def test_theta_of_turns_is_that_of_one_service_in_each_round(radios):
    """With batches that are independent, a round of N periods is one period of N batches."""
    link, policy = Link(3, 0.6, slots=5), Policy.from_thresholds([1, 2, 2])
    each = Arrivals([[1]], [2.5 / radios], batch="poisson")
    in_turns = service_law(link.with_keys(radios=radios, access="turns"), policy)
    a_round = ld_exponent(Arrivals([[1]], [2.5], batch="poisson"), service_law(link, policy))
    assert ld_exponent(each, in_turns).theta == pytest.approx(a_round.theta, rel=1e-9)


@pytest.mark.parametrize(
    ("keys", "timing"),
    [
        ({"memory": 0.7, "sensing": {"missed_detection": 0.1}}, "start"),
        ({"memory": 0.9, "order": "random", "radios": 12}, "held"),
        ({"regimes": {"transition": [[0.99, 0.01], [0.05, 0.95]], "p_idle": [0.7, 0.2]}}, "spread"),
        ({"buffer": 3, "packets_per_slot": 0.75}, "start"),
    ],
)
def test_exact_on_turns_agrees_with_fast_under_the_other_keys(keys, timing):
    link = Link(3, 0.6, slots=5, **{"radios": 3, "access": "turns"} | keys)
    policy = Policy.from_thresholds([1, 2, 2])
    arrivals = Arrivals([[0.8, 0.2], [0.4, 0.6]], [0, 5 / link.radios], timing=timing)
    runs = [Scenario(link, policy, arrivals, periods=20_000, warmup=999, seed=n) for n in range(16)]
    d = link.radios + 0.4
    shares = np.array([log.late(d) / log.packets for log in map(fast.simulate, runs)])
    exact = ExactDelay(arrivals, service_law(link, policy)).tail(d)
    assert abs(shares.mean() - exact) < 4 * shares.std(ddof=1) / 4


@pytest.mark.parametrize("access", ["turns", "contention", "parallel"])
def test_means_and_loads_are_of_all_radios_together(access):
    case = RADIOS["parallel"] | {"d_max": 2}
    results = run(config(case), link__access=access, arrivals__load=0.3)
    alone = run(config(case, policies=["throughput"]), link__radios=1)
    row = results.policies.iloc[0]
    assert row["mean_arrivals"] == pytest.approx(0.3 * alone.policies["mean_service"][0])
    assert row["offered_load"] == pytest.approx(0.3)
    assert row["load"] == pytest.approx(row["mean_arrivals"] / row["mean_service"])
    assert results.delay_stats["carried"][0] == pytest.approx(row["mean_arrivals"], rel=0.03)


def test_a_sweeps_figure_takes_a_method_that_can_do_every_access():
    sweep = {"link.radios": [1, 2], "link.access": ["turns", "contention"]}
    results = run(config(TURNS, methods=["exact", "fast"], sweep=sweep))
    assert leading.best_method(results.tail) == "fast"
    assert leading.best_method(results.tail[results.tail["link.access"] == "turns"]) == "exact"
    assert delay_stats.rows_of(results, "mean", [])[1] == ["fast"]


def test_a_panel_without_collisions_does_not_flatten_one_with_them():
    sweep = {"link.radios": [2, 3], "link.access": ["turns", "parallel"]}
    results = run(config(RADIOS["parallel_random"], sweep=sweep))
    figure = in_panels(sweep_curves, results, "link.access", Figure(), y="collided")
    most = results.delay_stats["collided"].max()
    assert figure.axes[0].get_ylim() == pytest.approx((0, 1.08 * most))


def test_contention_is_unstable_from_one_radios_mean_service():
    mean = service_law(Link(3, 0.6, slots=5), Policy.from_thresholds([1, 2, 2])).mean
    sweep = {"arrivals.scale": [0.999 * mean / 2, 1.001 * mean / 2]}
    results = run(config(RADIOS["contention"], sweep=sweep, methods=["ld"]))
    assert results.policies["status"].tolist() == ["ok", "unstable"]
    assert set(results.tail["status"]) == {"simulated_only", "unstable"}


def test_parallel_radios_may_carry_more_than_one_could():
    results = run(config(RADIOS["parallel"]), arrivals__load=1.02, link__p_idle=0.9, link__slots=6)
    assert results.policies["status"][0] == "ok"


def test_parallel_radios_that_would_jam_once_all_are_full_are_unstable():
    """They start at one channel, so once both have packets they collide for ever."""
    link = {"channels": 1, "slots": 4, "p_idle": 0.9, "radios": 2, "access": "parallel"}
    arrivals = {"transition": [[1]], "rates": [1e-5]}
    case = {"link": link, "arrivals": arrivals, "d_max": 2, "thresholds": [1]}
    results = run(config(case))
    assert results.tail["status"].tolist() == ["unstable"]
    assert "collide for ever" in answer.answer(results)[0]


def test_a_radio_that_gets_by_once_the_others_have_cleared_is_stable():
    """Radio 1 has no channel of its own, and can use radio 0's only while that one is silent."""
    link = Link(2, [1, 0], slots=10, radios=2, access="parallel")
    policy = Policy.from_thresholds([1, 1])
    light, heavy = (Arrivals([[0.5, 0.5], [0.5, 0.5]], [0, rate]) for rate in (1, 12))
    assert sampled_band(link, policy, light).mean == pytest.approx(9)
    assert sampled_band(link, policy, light).is_stable
    assert not sampled_band(link, policy, heavy).is_stable
    log = fast.simulate(Scenario(link, policy, heavy, periods=2000))
    assert log.growing


def test_a_replay_that_keeps_growing_is_unstable_and_no_tail():
    arrivals = RADIOS["parallel"]["arrivals"] | {"trace": [9] * 500}
    results = run(config(RADIOS["parallel"], arrivals=arrivals, methods=["fast", "replay"]))
    replayed = tails(results, "replay")
    assert set(replayed["status"]) == {"unstable"} and replayed["probability"].isna().all()
    assert "kept growing in 10 of 10" in replayed["note"].iloc[0]
    assert set(tails(results, "fast")["status"]) == {"ok"}


def test_logs_name_the_radio_and_the_report_gives_the_collisions(tmp_path, capsys):
    simulation = {"periods": 300, "replications": 2, "seed": 1, "log_packets": True}
    results = run(config(RADIOS["parallel_random"], simulation=simulation), tmp_path)
    assert set(results.packets["radio"]) == set(results.periods["radio"]) == {0, 1, 2}
    assert results.losses.empty
    collided = analysis.load(tmp_path).delay_stats["collided"][0]
    assert 0.01 < collided < 0.2
    sentence = f"{100 * collided:.3g}% of all channel time is lost to collisions between radios"
    assert sentence in (tmp_path / "report.html").read_text()
    views.show_results(results)
    assert "3 radios share the channels in parallel" in capsys.readouterr().out


@pytest.mark.parametrize("name", sorted(set(SEARCHES) - {"lowest_tail"}))
@pytest.mark.parametrize(("access", "system"), [("contention", "turns"), ("parallel", "alone")])
def test_searches_by_theta_say_what_they_design_for(name, access, system):
    link = Link(4, 0.55, slots=6, radios=3, access=access)
    nearest = link.with_keys(access="turns") if system == "turns" else link.alone
    arrivals = Arrivals(PAPER_CHAIN, [0, 0.5, 1, 1.5, 2])
    assert SEARCHES[name](link, arrivals) == SEARCHES[name](nearest, arrivals)
    assert system in SEARCHES[name].traits.caveat(name, link)
    assert "designed" not in SEARCHES[name].traits.caveat(name, nearest)


def test_optimal_on_turns_is_the_best_of_all_matrices():
    link, arrivals = Link(5, 0.55, slots=7, radios=4, access="turns"), Arrivals([[1]], [1.2])
    optimum, best, alone = (
        ld_exponent(arrivals, service_law(link, policy)).theta
        for policy in (
            optimal(link, arrivals),
            SEARCHES["exhaustive"](link, arrivals),
            optimal(link.alone, arrivals),
        )
    )
    assert optimum == pytest.approx(best, rel=1e-9) and optimum > 1.05 * alone


def test_lowest_tail_on_the_papers_link_in_turns():
    link = Link(10, 0.55, radios=3, access="turns")
    policy = lowest_tail(link, THREE, 5)
    assert ExactDelay(THREE, service_law(link, policy)).tail(5) < 0.00595


def share_late(link, policy, d):
    log = fast.simulate(Scenario(link, policy, THREE, periods=1_000_000, seed=9))
    return log.late(d) / log.packets


def test_lowest_tail_by_simulation_beats_the_design_for_turns():
    link = Link(10, 0.55, radios=3, access="contention")
    found = lowest_tail(link, THREE, 5, budget=4)
    assert share_late(link, found, 5) < 0.19 < share_late(link, optimal(link, THREE), 5)


def test_a_tail_too_deep_for_the_budget_is_searched_at_a_shorter_deadline():
    link = {"channels": 10, "p_idle": 0.55, "order": "random", "radios": 3, "access": "parallel"}
    policies = [{"name": "found", "search": "lowest_tail", "budget": "2s"}]
    case = {"link": link, "arrivals": THREE, "d_max": 5, "thresholds": []}
    results = run(config(case, policies=policies))
    row = results.policies.iloc[0]
    assert row["status"] == "few_events"
    assert "budget of 2 s, and at a shorter deadline" in row["note"]
    link = Link(**link)
    assert (
        share_late(link, results.policy("found"), 3) < share_late(link, optimal(link, THREE), 3) / 3
    )


def test_the_search_by_simulation_finds_what_exact_would():
    """`drop_after` is never reached, but makes the link one that only simulation can do."""
    link, arrivals = Link(6, 0.5, slots=8), Arrivals([[0.7, 0.3], [0.4, 0.6]], [1, 6])
    found = simulated.search(link.with_keys(drop_after=1e4), arrivals, 0.5, 2)
    by_simulation, by_exact, by_theta = (
        ExactDelay(arrivals, service_law(link, policy)).tail(0.5)
        for policy in (found.policy, lowest_tail(link, arrivals, 0.5), optimal(link, arrivals))
    )
    assert found.d_max == 0.5
    assert by_simulation - by_exact < (by_theta - by_exact) / 4


@pytest.mark.parametrize("access", ["turns", "contention", "parallel"])
def test_solve_tells_how_many_radios_fit(access):
    case = RADIOS["parallel_random"] | {"d_max": 4}
    changes = {"link.access": access, "arrivals.scale": 0.5}
    rows = analysis.solve(config(case), 0.05, "link.radios", overrides=changes)
    (row,) = rows[rows["is_answer"]].to_dict("records")
    assert row["method"] == ("exact" if access == "turns" else "fast")
    sweep = {"link.radios": [int(row["value"]), int(row["value"]) + 1]}
    longer = {"periods": 20_000, "seed": 2}
    checked = analysis.run(
        config(case, sweep=sweep, simulation=longer), overrides=changes, workers=1
    )
    met, missed = checked.tail["probability"]
    assert row["value"] > 1 and met < 0.05 < missed


def test_the_bound_on_a_buffer_is_refused_where_radios_contend():
    with pytest.raises(analysis.InputError, match=r"use --for link\.buffer"):
        analysis.solve(config(RADIOS["contention"]), 0.01, "buffer")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"link.radios": 0}, r"link\.radios"),
        ({"link.access": "paralel"}, "parallel"),
        ({"link.radios": 2, "arrivals.transition": [[0, 1], [1, 0]]}, "both cycle in steps of 2"),
        ({"policies": [{"search": "optimal", "budget": "1s"}]}, "only lowest_tail takes a budget"),
    ],
)
def test_bad_keys_are_refused(changes, message):
    with pytest.raises(analysis.InputError, match=message):
        analysis.run(config(TURNS), overrides=changes)
