"""Where a method is out of its depth, dsaq says so."""

import json
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from deep_systems import any_mix
from hard_systems import UNEVEN, hard_system, uneven_system
from systems import ROOT

import analysis
from analysis import report
from analysis.methods import simulation
from analysis.theory import ExactDelay, OutOfReachError, moment_bound
from analysis.theory.refinements.refined import checked_ld_refined
from analysis.wording import tables
from analysis.wording.answer import answer

pytestmark = pytest.mark.usefixtures("no_probe")

LINK = {"channels": 3, "slots": 7, "p_idle": 0.65}
BURSTS = {"transition": [[0.8, 0.2], [0.4, 0.6]], "rates": [1, 4]}


def config(link=None, arrivals=BURSTS, **changes):
    rest = {"policies": "optimal", "d_max": 3, "methods": "fast", "simulation": {"seed": 1}}
    return {"link": LINK | (link or {}), "arrivals": arrivals} | rest | changes


def run(own):
    return analysis.run(own, workers=1)


def with_outage(enters, length, **changes):
    chain = [[1 - enters, enters], [1 / length, 1 - 1 / length]]
    link = {"p_idle": None, "regimes": {"transition": chain, "p_idle": [0.65, 0]}}
    return config(link, policies="throughput", **changes)


def with_batch(chance, size, **changes):
    pmf = [0.3, 0.3, 0.1, 0.1, 0.2 - chance, *[0] * (size - 5), chance]
    return config(None, {"transition": [[1]], "batch": [pmf]}, policies="throughput", **changes)


def test_a_run_that_expects_under_three_rare_events_seldom_has_an_interval_that_misses():
    rng, wrong, flagged = np.random.default_rng(5), 0, 0
    for seed in range(40):
        chance, size = rng.uniform(0.05, 3) / 5e5, int(10 ** rng.uniform(1.3, 2.6))
        make = with_outage if seed % 2 else with_batch
        changes = {"methods": ["exact", "fast"], "simulation": {"seed": seed}}
        exact, fast = run(make(chance, size, d_max=2 + seed % 3, **changes)).tail.to_dict("records")
        holds = fast["ci_low"] <= exact["probability"] <= fast["ci_high"]
        wrong += fast["status"] == "ok" and not holds
        flagged += fast["status"] == "unseen_state"
    assert wrong <= 4 and 10 < flagged < 40


def test_the_answer_and_check_tell_of_an_outage_that_the_run_will_not_meet(dsaq):
    own = with_outage(4e-7, 800, simulation={"seed": 2})
    assert answer(run(own))[0].startswith("Do not quote this simulation")
    Path("c.yaml").write_text(json.dumps(own))
    assert "expects to meet a poor regime only 0.2 times" in dsaq("check", "c.yaml").out
    row = run(own | {"d_max": 60}).tail.iloc[0]
    assert row["status"] == "unseen_state" and "too deep" not in row["note"]


def test_an_outage_that_is_met_often_is_no_cause_for_doubt():
    assert run(with_outage(1e-3, 10)).tail["status"].tolist() == ["ok"]


@pytest.mark.parametrize("path", sorted((ROOT / "configs").glob("*.yaml")), ids=lambda p: p.stem)
def test_check_finds_nothing_unseen_in_the_examples(path, dsaq):
    assert "expects to meet" not in dsaq("check", str(path)).out


def test_a_simulation_below_the_lower_bound_never_leads(monkeypatch):
    monkeypatch.setattr(simulation.Simulation, "unseen", lambda *_: None)
    results = run(with_outage(1e-7, 80_000, simulation={"seed": 1, "warmup": 1000}))
    row = results.tail.iloc[0]
    assert row["status"] == "out_of_bounds" and "at least 0.00" in row["note"]
    assert "there is no answer" in answer(results)[0]


def test_ld_outside_an_unlisted_bound_is_flagged_unless_a_reference_judges_it():
    cycle = {"transition": np.roll(np.eye(15), 1, axis=1).tolist(), "rates": [12] + [1] * 14}
    own = config({"p_idle": 0.95}, cycle, methods="ld", d_max=1)
    results = run(own)
    assert results.tail["status"][0] == "out_of_bounds" and "no answer" in answer(results)[0]
    assert set(run(own | {"methods": ["ld", "exact"]}).tail["status"]) == {"ok"}


def test_ld_just_outside_a_bound_gets_a_note_and_no_warning():
    tail = run(ROOT / "configs/figure4.yaml").tail
    assert set(tail["status"]) == {"ok"} and "proved to be at least 2.94e-06" in tail["note"][0]


def test_ld_does_not_answer_where_the_buffer_loses_more():
    results = run(config({"buffer": 25}, methods="ld", d_max=[1, 40]))
    assert results.tail.query("method == 'ld'")["status"].tolist() == ["ok", "ignores_buffer"]
    assert "40 periods, there is no answer" in " ".join(answer(results))


@pytest.mark.parametrize("family", UNEVEN)
def test_ld_refined_is_close_on_uneven_traffic_or_says_that_it_is_not(family):
    verdicts = []
    for seed in range(12):
        system = uneven_system(family, seed)
        if system.arrivals.mean >= system.service.mean:
            continue
        try:
            exact = ExactDelay(system.arrivals, system.service)
            for d in (2, 4):
                value, is_ok = checked_ld_refined(system.arrivals, system.service, d)
                assert value <= moment_bound(system.arrivals, system.service, d)
                verdicts.append((is_ok, 0.5 <= value / exact.tail(d) <= 2))
        except OutOfReachError:
            continue
    assert (True, False) not in verdicts and verdicts.count((True, True)) > 10


def test_the_steps_keep_a_tail_that_falls_much_faster_than_theta_at_first():
    for seed in range(1000, 1016):
        system = hard_system("ladder_regimes", seed, most_states=24)
        with suppress(OutOfReachError):
            truth = ExactDelay(system.arrivals, system.service, most_seconds=1).tail(10)
            value, _ = checked_ld_refined(system.arrivals, system.service, 10)
            assert truth < 1e-15 or value < 3 * truth


def test_ld_refined_is_unsettled_if_its_steps_run_out(monkeypatch):
    monkeypatch.setattr("analysis.theory.refinements.stepping.MOST_STEPS", 8)
    tail = run(with_batch(1e-5, 300, methods="ld_refined", d_max=8)).tail
    assert tail["status"][0] == "unsettled" and tail["instead"][0] == "exact"


def test_solve_establishes_nothing_from_too_few_packets_and_its_advice_works(dsaq):
    own = config(arrivals=BURSTS | {"timing": "spread"}, d_max=20)
    Path("c.yaml").write_text(json.dumps(own))
    printed = dsaq("solve", "c.yaml", "--target", "1e-9", "--for", "link.buffer").out
    assert "no value of link.buffer is established" in printed and "add method auto" in printed
    assert "must be at least" not in printed and "is 0" not in printed
    assert not analysis.solve(own, 1e-9, "link.buffer")["is_answer"].any()
    assert analysis.solve(own, 1e-2, "link.buffer")["is_answer"].sum() == 1


def test_solve_blames_the_losses_and_not_the_deadline():
    rows = analysis.solve(config({"buffer": 2}, methods="exact"), 1e-2, "d_max")
    note = rows[rows["is_answer"]]["note"].item()
    assert "raise link.buffer" in note and "raise d_max" not in note


def batching(least):
    def make(link, arrivals, rng):
        def act(view):
            has_found = any(is_idle for _, is_idle in view.readings)
            return None if view.backlog < least or has_found else view.slot

        return act

    return [{"name": "batch", "controller": make}]


@pytest.mark.parametrize(("least", "rate", "speed"), [(8, 0.4, 1), (15, 3, 12)])
def test_a_controller_that_waits_for_a_batch_is_stable_and_loses_nothing(least, rate, speed):
    own = config({"packets_per_slot": speed}, {"rate": rate, "timing": "start"}, methods="simpy")
    settings = {"seed": 1, "periods": 800, "warmup": 100}
    results = run(own | {"policies": batching(least), "simulation": settings, "d_max": [2, 90]})
    assert results.tail["probability"][0] > 0.1 and results.tail["status"][1] == "none_late"
    assert results.delay_stats["lost"].item() == 0


def test_a_controller_that_gives_up_late_in_the_run_loses_what_it_holds():
    def make(link, arrivals, rng):
        return lambda view: 0 if view.period < 700 and not view.readings else None

    own = config(None, {"rate": 1}, policies=[{"name": "quits", "controller": make}])
    settings = {"seed": 1, "periods": 1000, "warmup": 0}
    results = run(own | {"methods": "simpy", "simulation": settings})
    assert results.delay_stats["lost"].item() == pytest.approx(0.3, abs=0.01)


def test_a_rounded_sensing_time_is_named_and_drawn_as_it_was_used(tmp_path):
    link = {"channels": 1, "slots": None, "period": "60ms", "packets_per_slot": 8}
    sweep = {
        "link.sensing_time": ["10ms", "18ms", "22ms", "25ms", "40ms"],
        "link.p_idle": [0.7, 0.9],
    }
    results = analysis.run(
        config(link, methods="exact", sweep=sweep), out=tmp_path / "r", workers=1
    )
    used = results.policies["link.sensing_time"].tolist()[::2]
    assert used == ["10ms", "20ms", "30ms", "30ms", "60ms"]
    assert "only one slot" in results.policies["note"].iloc[-1]
    assert any("link.bit_rate" in notice for notice in results.info["notices"])
    caption = report.save_figure(results, tmp_path / "f.png", "sweep_curves")
    assert "as many slots" not in caption
    fixed = run(config(link | {"sensing_time": "18ms"}, methods="exact"))
    assert "sensing_time = 20ms" in report.save_figure(fixed, tmp_path / "g.png", "delay_tail")


def test_the_collision_rate_says_that_it_is_for_a_full_buffer():
    link = {"sensing": {"false_alarm": 0.1, "missed_detection": 0.1}}
    results = run(config(link, methods="exact"))
    assert "always has packets" in tables.policies_table(results.policies, [], 10).footnote


def test_a_constant_batch_is_not_passed_off_as_periodic(dsaq):
    own = config(None, {"sources": 6, "rate": 0.2, "batch": "constant"})
    Path("c.yaml").write_text(json.dumps(own))
    assert "a fraction of one comes at random" in " ".join(dsaq("check", "c.yaml").out.split())


def test_no_run_past_the_limit_is_advised():
    results = run(config({"buffer": 1e12}, BURSTS | {"load": 1.5}))
    assert "no run can be long enough" in results.tail["note"][0]
    assert "mean delay of" in " ".join(answer(results))


def test_a_deadlock_is_not_blamed_on_the_traffic():
    link = {"channels": 1, "radios": 2, "access": "parallel"}
    own = config(link, {"rate": 1e-3}, policies=[{"thresholds": [1]}])
    assert "collide for ever" in answer(run(own))[0]
    assert run(own | {"link": own["link"] | {"access": "turns"}}).policies["load"][0] < 1
    assert "collide" not in answer(run(own | {"link": own["link"] | {"p_idle": 0}}))[0]


SOUND = ("ok", "too_small", "bounded", "heavy_tailed", "unstable")
HOPELESS = "no other method can give|no run can be long enough"


def followed(own, row):
    """The config after the last piece of advice in the row's note, and the method to look at."""
    note, method, settings = row["note"], row["method"], dict(own["simulation"])
    if found := re.search(r"(\w+) has the value", note):
        return own, found[1]
    if found := re.search(r"add method (\w+)", note):
        method = found[1]
        assert method not in own["methods"], note
        own = own | {"methods": [*own["methods"], method]}
    if found := re.search(r"simulation\.(\w+)\.periods to (\w+)", note):
        method = found[1]
        settings[method] = {"periods": float(found[2])}
    elif found := re.search(r"raise periods to (\w+)", note):
        settings[method] = {"periods": float(found[1])}
    else:
        assert method != row["method"], note
    return own | {"simulation": settings}, method


@pytest.mark.parametrize("seed", range(24))
def test_advice_ends_in_a_sound_value_or_says_that_there_is_none(seed):
    rng = np.random.default_rng(seed)
    method = str(rng.choice(["ld_refined", "exact", "rare", "fast"]))
    settings = {"seed": seed, "periods": 2000, "walkers": 1000}
    own = any_mix(seed) | {
        "methods": [method],
        "d_max": int(rng.choice([2, 6])),
        "simulation": settings,
    }
    for _ in range(4):
        row = run(own).tail.set_index("method", drop=False).loc[method]
        if row["status"] in SOUND or re.search(HOPELESS, row["note"]):
            return
        own, method = followed(own, row)
    pytest.fail(f"four pieces of advice end in: {row['note']}")
