"""Real processes for the tests, ended by their id."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import mkdtemp

import pandas as pd
import psutil
from systems import config_of

from analysis.results import COLUMNS

DSAQ = Path(sys.executable).with_name("dsaq")

WITHOUT_FIGURES = (
    sys.executable,
    "-c",
    "import analysis.cli, analysis.report.page as page\n"
    "page.figures_of = lambda results: []\n"
    "analysis.cli.main()",
)

PATIENCE = 400
"""Seconds. It only keeps a broken product from hanging the tests."""

LONG_RUN = config_of(
    "paper",
    policies="optimal",
    methods=["ld", "simpy", "fast"],
    simulation={"periods": 1000, "replications": 50, "seed": 5, "fast": {"log_packets": True}},
)


@contextmanager
def started(*command, **options):
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    process = subprocess.Popen(list(map(str, command)), **pipes | options)
    try:
        yield process
    finally:
        with suppress(psutil.NoSuchProcess):
            for member in [*descendants(process), process] if process.poll() is None else ():
                member.kill()
        process.wait()
        if process.stderr:
            process.stderr.close()


def long_run(folder, *arguments, command=WITHOUT_FIGURES, **options):
    """Its own process group stands for a terminal's."""
    config = folder.with_suffix(".yaml")
    config.write_text(json.dumps(LONG_RUN))
    return started(
        *command, "run", config, "--out", folder, *arguments, start_new_session=True, **options
    )


@dataclass
class HeldRun:
    process: subprocess.Popen
    gate: Path

    def waiting(self):
        """The ids of the processes that wait at the gate."""
        assert self.process.poll() is None, self.process.stderr.read()
        return [int(path.name) for path in self.gate.iterdir()]

    def wait_until_stored(self, tasks):
        assert any(line.startswith(f"Estimating: {tasks} of") for line in self.process.stderr)

    def release(self):
        self.gate.rename(self.gate.with_suffix(".open"))


@contextmanager
def held_run(folder, first, *arguments):
    """The long run, once two workers wait with SimPy's replications from `first` on."""
    gate = Path(mkdtemp(dir=folder.parent))
    command = (sys.executable, Path(__file__).with_name("held.py"), gate, first)
    with long_run(folder, *arguments, command=command) as process:
        run = HeldRun(process, gate)
        wait_until(lambda: len(run.waiting()) == 2)
        yield run


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value


def descendants(process):
    return psutil.Process(process.pid).children(recursive=True)


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def assert_same_results(folder, other):
    for name in COLUMNS:
        assert (folder / f"{name}.csv").read_bytes() == (other / f"{name}.csv").read_bytes()
    for name in ("packets.parquet", "periods.parquet"):
        assert pd.read_parquet(folder / name).equals(pd.read_parquet(other / name))
