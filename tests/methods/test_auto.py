"""`auto` in `run`, in the figures and in `solve`."""

import json
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from mixes import config_with
from systems import copy_of

import analysis
from analysis import report
from analysis.theory import OutOfReachError
from analysis.wording.answer import answer
from sim import Policy

pytestmark = pytest.mark.usefixtures("no_probe")


def run(mix, overrides=(), **sections):
    config = config_with(mix, **{"methods": "auto", "simulation": {"seed": 1}} | sections)
    return analysis.run(config, overrides=overrides, workers=1)


@pytest.mark.parametrize(
    ("mix", "method", "status"),
    [
        ((), "exact", "ok"),
        (("buffer",), "exact", "ok"),
        (("dropping", "spread"), "splitting", "ok"),
        (("fluid",), "splitting", "ok"),
        (("contention",), "splitting", "ok"),
        (("pareto",), "fast", "heavy_tailed"),
        (("overload",), "fast", "unstable"),
    ],
)
def test_each_deadline_gets_one_row_named_for_its_maker(mix, method, status):
    tail = run(mix).tail
    assert (
        tail[["method", "status", "chosen_by"]].to_numpy().tolist()
        == [[method, status, "auto"]] * 2
    )


def test_it_gives_the_numbers_of_the_method_itself_and_no_second_row():
    alone, both = (
        run(["dropping"], methods="splitting"),
        run(["dropping"], methods=["auto", "splitting"]),
    )
    assert both.tail["probability"].equals(alone.tail["probability"])
    assert run(["dropping"]).tail["probability"].equals(alone.tail["probability"])


def test_a_controller_goes_to_simpy():
    mine = {"name": "mine", "controller": copy_of(Policy.from_thresholds([1, 2, 1]))}
    tail = run((), policies=[mine], d_max=1, simulation={"seed": 1, "periods": 2000}).tail
    assert tail[["method", "status"]].to_numpy().tolist() == [["simpy", "ok"]]


@pytest.mark.parametrize(
    ("status", "method"), [("too_large", "rare"), ("failed_check", "splitting")]
)
def test_the_next_is_tried_but_no_solver_after_a_failed_check(status, method, monkeypatch):
    def failing(*arguments):
        raise OutOfReachError("it failed", status)

    monkeypatch.setattr("analysis.methods.exact.ExactDelay", failing)
    results = run((), methods=["ld", "auto"])
    assert set(results.tail.query("chosen_by == 'auto'")["method"]) == {method}
    assert set(results.accuracy["reference"]) == {method}


def test_a_simulation_that_sees_too_little_is_made_longer(monkeypatch):
    monkeypatch.setattr("analysis.limits.SPLITTING_SECONDS", 0.3)
    results = run(["pareto"], d_max=3, simulation={"seed": 1, "periods": 1000})
    assert results.tail["status"][0] == "heavy_tailed"
    assert results.replications["periods"].min() > 10_000


def test_a_sweep_whose_points_have_different_makers_is_drawn_whole():
    policies = [{"name": "a", "thresholds": [1, 2, 1]}, {"name": "b", "thresholds": [1, 1, 1]}]
    results = run((), policies=policies, d_max=2, sweep={"link.radios": [1, 2]})
    assert results.tail["method"].tolist() == ["exact", "exact", "splitting", "splitting"]
    for y, table in (("late", results.tail["probability"]), ("mean", results.delay_stats["mean"])):
        ax = report.sweep_curves(results, Figure().add_subplot(), y=y)
        assert set(table) <= {value for line in ax.lines for value in line.get_ydata()}
    assert "solved exactly" in answer(results)[0] and "by splitting" in answer(results)[0]


def test_policies_with_different_makers_are_compared(monkeypatch):
    from analysis.methods.exact import ExactDelay

    def only_if_hasty(arrivals, service):
        if service.idle.max() > 1:
            raise OutOfReachError("too large")
        return ExactDelay(arrivals, service)

    monkeypatch.setattr("analysis.methods.exact.ExactDelay", only_if_hasty)
    policies = [{"name": "a", "thresholds": [1, 2, 1]}, {"name": "b", "thresholds": [1, 1, 1]}]
    results = run((), {"arrivals.rate": 4}, policies=policies, d_max=3)
    assert results.tail["method"].tolist() == ["rare", "exact"]
    assert "under policy a, by importance sampling. The next best, b" in answer(results)[0]
    assert len(report.policy_comparison(results, Figure().add_subplot()).get_legend().texts) == 3


def test_check_says_what_it_will_try(dsaq):
    Path("c.yaml").write_text(json.dumps(config_with(["dropping"], methods="auto")))
    printed = dsaq("check", "c.yaml").out
    assert "auto will start with splitting" in printed and "What will not work" not in printed


def the_answer(mix, target, key, **sections):
    rows = analysis.solve(config_with(mix, **{"methods": "auto"} | sections), target, key)
    return rows[rows["is_answer"]].iloc[0]


def test_solve_by_splitting_finds_what_exact_finds():
    """Packets are dropped only long after the deadline, which takes theory away and little else."""
    by_exact = the_answer((), 1e-8, "arrivals.sources", d_max=10)
    config = config_with((), methods="auto", d_max=10)
    rows = analysis.solve(config, 1e-8, "arrivals.sources", overrides={"link.drop_after": 60})
    row = rows[rows["is_answer"]].iloc[0]
    assert (by_exact["method"], row["method"], row["status"]) == ("exact", "splitting", "ok")
    assert row["value"] == by_exact["value"] > 1
    assert row["next_probability"] == pytest.approx(by_exact["next_probability"], 0.3)


def test_capacity_by_splitting_errs_on_the_safe_side():
    config = config_with((), methods="auto", d_max=8)
    exact = analysis.capacity(config, 1e-7).query("is_answer")["scale"].item()
    rows = analysis.capacity(config, 1e-7, overrides={"link.drop_after": 60})
    assert 0.97 * exact < rows.query("is_answer")["scale"].item() < 1.002 * exact


def test_a_value_whose_interval_holds_the_target_is_too_close_to_call():
    config = config_with((), methods="exact", d_max=10)
    at_three = analysis.run(config, overrides={"arrivals.sources": 3}).tail["probability"][0]
    changes = {"link.drop_after": 60, "methods": "auto"}
    rows = analysis.solve(config, at_three, "arrivals.sources", overrides=changes)
    row = rows[rows["is_answer"]].iloc[0]
    assert (row["value"], row["status"]) == (2, "too_close")
    assert "arrivals.sources = 3 is too close to call" in row["note"]
