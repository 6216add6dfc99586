"""`--scheduler`, against a real scheduler and workers on loopback."""

import json
import socket
import subprocess
from contextlib import ExitStack

from processes import DSAQ, PATIENCE, assert_same_results, held_run, started, wait_until
from systems import ROOT

DASK = DSAQ.with_name("dask")
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def test_a_cluster_gives_the_same_numbers_though_a_worker_is_killed(tmp_path, unbroken):
    contact, quiet = tmp_path / "scheduler.json", {"stderr": subprocess.DEVNULL}
    with ExitStack() as stack:
        scheduler = started(
            DASK, "scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", contact, **quiet
        )
        stack.enter_context(scheduler)
        wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        workers, homes = [], [tmp_path / "a", tmp_path / "b"]
        for home in homes:
            home.mkdir()
            command = (DASK, "worker", address, *LOOPBACK, "--nthreads", 1, "--no-nanny")
            workers.append(stack.enter_context(started(*command, cwd=home, **quiet)))
        with held_run(tmp_path / "out", 10, "--scheduler", address) as run:
            workers[0].kill()
            run.release()
            assert "Traceback" not in run.process.communicate(timeout=PATIENCE)[1]
        assert run.process.returncode == 0
    assert not any(list(home.iterdir()) for home in homes)
    assert_same_results(tmp_path / "out", unbroken)


def test_a_scheduler_that_does_not_answer_is_bad_input(dsaq, monkeypatch):
    monkeypatch.setattr("analysis.workers.cluster._CONNECT_SECONDS", 0.5)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        done = dsaq("run", ROOT / "configs/paper.yaml", "--scheduler", address)
    assert done.status == 2 and "no Dask scheduler answers" in done.err
