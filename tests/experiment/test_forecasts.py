"""What a run costs is known beforehand, and nothing waits for less than the work."""

import io
import json
import os
import time
from pathlib import Path

import numpy as np
import pytest
from numpy.random import SFC64, Generator
from processes import wait_until
from rich.console import Console
from systems import config_of

from analysis.cli import terminal
from analysis.config.plan import load_plan
from analysis.experiment.forecast import forecast
from analysis.experiment.policies import distinct, jobs_of
from analysis.experiment.runner import Runner
from analysis.methods import METHODS
from analysis.workers import machine
from analysis.workers.pool import LocalPool
from analysis.workers.task import Task
from sim.fast import sampling
from sim.support import progress

LARGE_BATCHES = {
    "link": {"channels": 4, "slots": 6, "p_idle": 0.6, "packets_per_slot": 1e6},
    "arrivals": {"transition": [[0.8, 0.2], [0.4, 0.6]], "rates": [1e6, 5e6], "batch": "poisson"},
    "d_max": 3,
    "methods": "rare",
}


def jobs_and_forecast(config):
    plan = load_plan(config)
    policies = Runner(1).policies(plan)
    jobs = distinct(jobs_of(plan, policies))
    return jobs, forecast(plan, policies, jobs, cores=1)


def test_the_forecast_sees_long_walks_and_large_tables(monkeypatch):
    monkeypatch.setattr(machine, "slowness", lambda: 1)
    monkeypatch.setattr(machine, "memory", lambda: 1e12)
    quick = jobs_and_forecast(config_of("paper", methods="rare"))[1]
    slow = jobs_and_forecast(config_of("heavy", methods="rare", d_max=5000))[1]
    large = jobs_and_forecast(LARGE_BATCHES)[1]
    assert slow.seconds > 3 * quick.seconds and quick.memory < 1e9 < 3e9 < large.memory


@pytest.mark.parametrize("name", ["check", "run"])
def test_what_will_not_fit_is_refused_before_the_work(dsaq, monkeypatch, name):
    monkeypatch.setattr(machine, "memory", lambda: 2e9)
    Path("c.yaml").write_text(json.dumps(LARGE_BATCHES))
    done = dsaq(name, "c.yaml")
    assert done.status == 2 and "rare would need about" in done.err and "allows 2.0 GB" in done.err


def test_only_as_many_workers_start_as_memory_holds(monkeypatch):
    monkeypatch.setattr(machine, "memory", lambda: 8e9)
    assert [machine.workers_that_fit(16, each) for each in (0, 3e9, 1e10)] == [16, 2, 1]


def test_only_one_histogram_is_kept_however_many_replications():
    settings = {"periods": 200, "replications": 5, "seed": 1}
    job = jobs_and_forecast(config_of("paper", methods="fast", simulation=settings))[0][0]
    kept = []
    for task in METHODS["fast"].tasks(job):
        METHODS["fast"].gather(job, kept, task.run(None))
    assert [own.pooled is None for own in kept] == [True] * 4 + [False]
    assert kept[-1].pooled.packets == sum(own.packets for own in kept)


def meet(folder, count):
    (folder / str(os.getpid())).touch()
    wait_until(lambda: len(list(folder.iterdir())) >= count)
    return os.getpid()


def test_a_later_stage_gets_all_the_workers(tmp_path):
    pool = LocalPool(3)
    for count in (2, 3):
        (folder := tmp_path / str(count)).mkdir()
        tasks = [Task(str(n), meet, (folder, count), 10) for n in range(count)]
        assert len({pid for _, pid in pool.results(tasks, None)}) == count
    pool.close()


def test_the_answer_is_printed_before_the_figures_are_drawn(dsaq, monkeypatch, capsys):
    printed = []
    monkeypatch.setattr(
        "analysis.report.page.figures_of", lambda _: printed.append(capsys.readouterr().out) or []
    )
    Path("c.yaml").write_text(json.dumps(config_of("paper", methods="ld")))
    assert dsaq("run", "c.yaml").status == 0 and "The answer" in printed[0]


@pytest.mark.parametrize(
    ("method", "count"),
    [("fast", "Periods"), ("simpy", "Periods"), ("rare", "Walks"), ("exact", "Rounds")],
)
def test_a_single_task_says_how_far_it_has_got(monkeypatch, method, count):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    told, settings = [], {"periods": 500, "replications": 1, "walks": 500}
    plan = load_plan(config_of("paper", methods=method, policies="optimal", simulation=settings))
    Runner(1, progress=lambda what, *_: told.append(what)).in_memory(plan)
    assert any(what.startswith(count) for what in told)


def test_quick_work_says_nothing_however_often_it_is_repeated(monkeypatch):
    clock, told = iter(np.arange(0, 100, 0.1)), []
    monkeypatch.setattr(time, "monotonic", lambda: next(clock))
    with progress.steps_to(lambda what, *_: told.append(what)):
        for outer in range(10):
            progress.step("outer", outer, 10)
            for inner in range(3):
                progress.step("inner", inner, 3)
    monkeypatch.undo()
    assert set(told) == {"outer"}


def test_the_engines_stream_is_numpys():
    stream, rng = sampling._Stream(Generator(SFC64(7))), Generator(SFC64(7))
    for _ in range(2):
        words = rng.bit_generator.random_raw(sampling.BLOCK // 4)
        assert np.array_equal(stream.buckets(), words.view(np.uint16))
        assert sampling._uniform(*stream.source) == rng.random()


def test_on_a_terminal_work_of_unknown_length_shows_no_total(monkeypatch):
    console = Console(file=io.StringIO(), force_terminal=True, width=100)
    monkeypatch.setattr(terminal, "_errors", lambda: console)
    with terminal.progress_bar() as show:
        show("Estimating", 3, 44)
        show("Megabytes read of [b]x.csv", 1200, 0)
    shown = console.file.getvalue()
    assert "3 of 44" in shown and "[b]x.csv" in shown and "1,200" in shown
    assert "1,200 of" not in shown
