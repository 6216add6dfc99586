"""Runs that are broken off, with real processes."""

import json
import os
import resource
import signal

import pytest
from processes import (
    assert_same_results,
    descendants,
    is_gone,
    long_run,
    wait_until,
    wait_until_under_way,
)

import analysis


def finish(folder):
    with long_run(folder, "--workers", 2) as process:
        assert "carrying on" in process.communicate()[1]
    assert process.returncode == 0
    return json.loads((folder / "run.json").read_text())["timings"]


def test_ctrl_c_then_kill_9_leave_no_worker_and_lose_nothing(tmp_path, unbroken):
    folder = tmp_path / "out"
    for stop, status in (
        (lambda pid: os.killpg(pid, signal.SIGINT), 130),
        (lambda pid: os.kill(pid, signal.SIGKILL), -signal.SIGKILL),
    ):
        with long_run(folder, "--workers", 2) as process:
            wait_until_under_way(process)
            family = wait_until(lambda process=process: descendants(process))
            stop(process.pid)
            assert "Traceback" not in process.communicate(timeout=60)[1]
        assert process.returncode == status
        wait_until(lambda family=family: all(map(is_gone, family)))
        with pytest.raises(analysis.InputError, match="has not finished"):
            analysis.load(folder)
    assert finish(folder)["tasks_reused"] >= 10
    assert_same_results(folder, unbroken)


def test_a_dead_worker_and_a_second_run_do_no_harm(tmp_path, unbroken):
    folder = tmp_path / "out"
    with long_run(folder, "--workers", 2) as process:
        wait_until_under_way(process)
        process.send_signal(signal.SIGSTOP)
        with long_run(folder) as second:
            assert "another run is writing here" in second.communicate()[1]
        assert second.returncode == 2
        family = descendants(process)
        next(child for child in family if "LokyProcess" in " ".join(child.cmdline())).kill()
        process.send_signal(signal.SIGCONT)
        assert "Traceback" not in process.communicate(timeout=120)[1]
    assert process.returncode == 0
    wait_until(lambda: all(map(is_gone, family)))
    assert_same_results(folder, unbroken)


def test_a_full_disk_is_explained_and_survived(tmp_path, unbroken):
    folder = tmp_path / "out"

    def fill_early():
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))

    with long_run(folder, "--workers", 2, preexec_fn=fill_early) as process:
        message = process.communicate(timeout=120)[1]
    assert process.returncode == 1
    assert "free some disk space" in message and "Traceback" not in message
    assert finish(folder)["tasks_reused"] >= 10
    assert_same_results(folder, unbroken)
