"""Functions and model objects in a config from Python."""

import importlib.util
import sys
import threading

import pytest
from systems import config_of

import analysis
from analysis.optimize import SEARCHES
from sim import Arrivals, Link, Policy, Regimes, Sensing

pytestmark = pytest.mark.usefixtures("no_figures", "no_probe")
SWEEP = {"link.channels": [3, 4], "arrivals.scale": [0.5, 1]}


def stop_at(count):
    def patient(link, arrivals):
        return Policy.from_thresholds([count] * link.channels)

    return patient


def config(*policies, **changes):
    return config_of("light", policies=list(policies), methods="exact", **changes)


def test_objects_give_the_numbers_of_their_keys():
    regimes = {
        "transition": [[0.9, 0.1], [0.3, 0.7]],
        "p_idle": [0.8, 0.3],
        "packets_per_slot": [2, 0.5],
    }
    link = {"channels": 3, "slots": 7, "memory": 0.3, "order": "random"}
    arrivals = {"transition": [[0.5, 0.5], [0.2, 0.8]], "batch": [[1], [0.5, 0, 0.5]], "scale": 1.5}
    keys = {
        "link": link | {"regimes": regimes, "sensing": {"false_alarm": 0.1}},
        "arrivals": arrivals,
    }
    keys["policies"] = [{"thresholds": [1, 2, 1]}, {"name": "mine", "thresholds": [1, 1, 1]}]
    objects = {
        "link": Link(**link, regimes=Regimes(**regimes), sensing=Sensing(0.1)),
        "arrivals": Arrivals(**arrivals),
        "policies": [
            Policy.from_thresholds([1, 2, 1]),
            {"name": "mine", "matrix": Policy.from_thresholds([1, 1, 1])},
        ],
    }
    rest = {"d_max": 2, "methods": "exact", "sweep": {"link.slots": [7, 9]}}
    expected = analysis.run(keys | rest).tail
    assert analysis.run(objects | rest).tail.equals(expected)
    assert analysis.run(config() | rest, overrides=objects).tail.equals(expected)


def test_links_can_be_swept_and_set():
    links = [Link(4, 0.5, slots=8), Link(6, 0.7)]
    swept = analysis.run(config("optimal", sweep={"link": links})).tail["probability"]
    changes = {"link": Link(3, 0.7), "link.channels": 6}
    assert analysis.run(config("optimal"), overrides=changes).tail["probability"][0] == swept[1]


@pytest.mark.parametrize("kind", ["closure", "module that workers cannot import", "unpicklable"])
def test_a_function_runs_in_a_sweep_on_workers(kind, tmp_path, monkeypatch):
    monkeypatch.setattr("analysis.workers.pool._SECONDS_WORTH_A_POOL", 0)
    search, lock = stop_at(2), threading.Lock()
    if kind == "unpicklable":
        search = lambda link, arrivals: lock and stop_at(2)(link, arrivals)  # noqa: E731
    elif kind != "closure":
        (path := tmp_path / "thesis.py").write_text(
            "import sim\nN = 2\ndef f(link, _): return sim.Policy.from_thresholds([N] * "
            "link.channels)"
        )
        spec = importlib.util.spec_from_file_location("thesis", path)
        monkeypatch.setitem(sys.modules, "thesis", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        search = module.f
    results = analysis.run(config({"name": "mine", "search": search}, sweep=SWEEP), workers=2)
    assert [results.policy("mine", n) for n in (0, 3)] == [
        Policy.from_thresholds([2] * n) for n in (3, 4)
    ]


@pytest.mark.parametrize("is_listed", [False, True], ids=["given", "added to SEARCHES"])
def test_a_folder_never_answers_for_changed_code_and_opens_without_it(
    is_listed, tmp_path, monkeypatch
):
    def run(count, **options):
        with monkeypatch.context() as patch:
            if is_listed:
                patch.setitem(SEARCHES, "patient", stop_at(count))
            own = config("optimal", "patient" if is_listed else stop_at(count), sweep=SWEEP)
            return analysis.run(own, tmp_path, **options)

    first = run(1)
    assert run(1).tail.equals(first.tail)
    with pytest.raises(analysis.InputError, match="your search no longer finds"):
        run(2)
    second = run(2, overwrite=True)
    assert not second.tail.equals(first.tail) and analysis.load(tmp_path).tail.equals(second.tail)
    assert analysis.run(tmp_path / "config.yaml").tail.equals(second.tail)


def test_work_by_an_edited_module_of_dsaq_is_done_again(tmp_path, monkeypatch):
    analysis.run(config("optimal"), tmp_path)
    monkeypatch.setattr("analysis.experiment.store._code_digest", lambda: "edited")
    timings = analysis.run(config("optimal"), tmp_path).info["timings"]
    assert timings["tasks_reused"] == 0 and analysis.load(tmp_path).info["code"] == "edited"


@pytest.mark.parametrize("result", [None, Policy([[0]])])
def test_a_search_that_returns_something_else_is_told_so(result):
    with pytest.raises(analysis.InputError, match=r"return a sim.Policy with 10 rows"):
        analysis.run(config(lambda link, arrivals: result))
