"""A user's controller beside the built-in policies: in tables, on workers, and in a folder."""

import threading

import pandas as pd
import pytest
from matplotlib.figure import Figure
from systems import copy_of

import analysis
from analysis import report
from analysis.wording import answer
from sim import Arrivals, Policy

THRESHOLDS = [1, 2, 2]
COPY = copy_of(Policy.from_thresholds(THRESHOLDS))
HASTY = copy_of(Policy.from_thresholds([1, 1, 1]))


def config(make=COPY, **changes):
    return {
        "link": {"channels": 3, "slots": 5, "p_idle": 0.6},
        "arrivals": {"transition": [[0.8, 0.2], [0.4, 0.6]], "rates": [0, 2]},
        "policies": [
            {"name": "given", "thresholds": THRESHOLDS},
            {"name": "mine", "controller": make},
        ],
        "d_max": [0.6, 1],
        "methods": ["exact", "simpy"],
        "simulation": {"periods": 400, "replications": 8, "warmup": 20, "seed": 1},
    } | changes


def shares(results, policy, method="simpy"):
    rows = results.tail.query("policy == @policy and method == @method")
    return rows[["probability", "ci_low", "ci_high"]].reset_index(drop=True)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    swept = config(sweep={"link.radios": [1, 2]})
    return analysis.run(swept, tmp_path_factory.mktemp("controller"), workers=1)


def test_a_copy_of_a_matrix_has_its_numbers_across_a_sweep(stored):
    assert shares(stored, "mine").notna().all(axis=None)
    pd.testing.assert_frame_equal(shares(stored, "mine"), shares(stored, "given"))


def test_methods_that_cannot_run_it_say_so(stored):
    rows = stored.tail.query("policy == 'mine' and method == 'exact'")
    assert set(rows["status"]) == {"not_covered"}
    cause = "skipped: only the methods simpy and replay can run a controller"
    assert rows["note"].iloc[0] == f"{cause}; simpy has the value"


def test_without_simpy_the_advice_is_to_add_it():
    results = analysis.run(config(methods=["exact", "fast"]), workers=1)
    assert all(
        "add method simpy" in note for note in results.tail.query("policy == 'mine'")["note"]
    )
    assert any("The controller mine has no value" in line for line in answer.answer(results))


def test_the_answer_ranks_it_against_exact_values():
    results = analysis.run(config(HASTY, d_max=0.4), workers=1)
    first = answer.answer(results)[0]
    assert "under policy mine, by simulation. The next best, given, gives" in first
    assert first.endswith("solved exactly.")


def test_the_folder_opens_and_is_drawn_without_the_code(stored, tmp_path):
    opened = analysis.load(stored.folder)
    pd.testing.assert_frame_equal(opened.tail, stored.tail)
    assert opened.controllers == ["mine"] and opened.policy("given").thresholds == (1, 2, 2)
    with pytest.raises(KeyError, match="is a controller"):
        opened.policy("mine")
    for figure in (report.sweep_curves, report.policy_comparison):
        ax = figure(opened, Figure().subplots())
        assert any("mine" in text.get_text() for text in ax.get_legend().get_texts())
    assert "a controller" in (stored.folder / "report.html").read_text()
    caption = report.save_figure(opened, tmp_path / "tail.svg")
    assert "Policy mine: a controller, whose code is not stored." in caption


def test_the_stored_config_runs_only_when_given_the_code_again(stored):
    path = stored.folder / "config.yaml"
    with pytest.raises(analysis.InputError, match=r"config\.yaml.*never runs code"):
        analysis.run(path)
    again = analysis.run(path, overrides={"policies.1.controller": COPY}, workers=1)
    pd.testing.assert_frame_equal(again.tail, stored.tail)


def test_a_folder_never_answers_for_changed_code(tmp_path, monkeypatch):
    monkeypatch.setattr("analysis.report.page.report_files", lambda *_: {})
    before = analysis.run(config(COPY), tmp_path, workers=1)
    after = analysis.run(config(HASTY), tmp_path, workers=1)
    assert not shares(after, "mine").equals(shares(before, "mine"))
    fresh = analysis.run(config(HASTY), workers=1)
    pd.testing.assert_frame_equal(analysis.load(tmp_path).tail, fresh.tail)
    assert after.info["timings"]["tasks_reused"] > 0


def test_workers_give_the_same_numbers(stored, monkeypatch):
    monkeypatch.setattr("analysis.workers.pool._SECONDS_WORTH_A_POOL", 0)
    on_workers = analysis.run(config(sweep={"link.radios": [1, 2]}), workers=2)
    pd.testing.assert_frame_equal(on_workers.tail, stored.tail)


def test_one_that_cannot_be_pickled_runs_here(caplog):
    lock = threading.Lock()

    def make(*given):
        with lock:
            return COPY(*given)

    results = analysis.run(config(make), workers=2)
    assert "cannot be pickled" in caplog.text
    pd.testing.assert_frame_equal(shares(results, "mine"), shares(results, "given"))


def test_a_replay_runs_it_and_shows_it_the_model_alone():
    told = []

    def make(link, arrivals, rng):
        told.append(arrivals)
        return COPY(link, arrivals, rng)

    states = [[1, 0, 1], [0, 1, 1], [0, 0, 0], [1, 1, 0], [1, 1, 1]] * 20
    changes = {"arrivals.trace": [0, 3, 1, 0] * 25, "link.trace": states}
    results = analysis.run(config(make, methods=["replay"]), overrides=changes, workers=1)
    mine, given = (shares(results, name, "replay")["probability"] for name in ("mine", "given"))
    assert mine.tolist() == given.tolist() and mine.gt(0).all()
    assert told and all(isinstance(arrivals, Arrivals) for arrivals in told)


def test_one_that_lets_the_backlog_grow_is_unstable(monkeypatch):
    monkeypatch.setattr("sim.scenario._LEAST_PERIODS_TO_DRAIN", 50)
    results = analysis.run(config(lambda *_: lambda view: None), workers=1)
    assert results.policies["status"].tolist() == ["ok", "unstable"]
    assert shares(results, "mine").isna().all(axis=None)
    assert any("mine the backlog keeps growing" in line for line in answer.answer(results))


def test_a_fault_names_its_place():
    faulty = config(lambda *_: lambda view: 7, sweep={"link.p_idle": [0.6]})
    place = r"'mine' returned 7 in period 0, slot 0.*simpy, replication \d, link\.p_idle = 0\.6"
    with pytest.raises(analysis.InputError, match=place):
        analysis.run(faulty, workers=1)


def test_solve_declines_it():
    with pytest.raises(analysis.InputError, match="cannot run the controller 'mine'"):
        analysis.solve(config(), 0.01, "arrivals.scale")
