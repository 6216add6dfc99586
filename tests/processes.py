"""Real processes for the tests, ended by their id."""

import json
import re
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd
import psutil
from systems import config_of

from analysis.results import COLUMNS

DSAQ = Path(sys.executable).with_name("dsaq")

LONG_RUN = config_of(
    "paper",
    policies="optimal",
    methods=["ld", "simpy", "fast"],
    simulation={"periods": 3000, "replications": 50, "seed": 5, "fast": {"log_packets": True}},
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


def long_run(folder, *arguments, **options):
    """Its own process group stands for a terminal's."""
    config = folder.with_suffix(".yaml")
    config.write_text(json.dumps(LONG_RUN))
    return started(
        DSAQ, "run", config, "--out", folder, *arguments, start_new_session=True, **options
    )


def wait_until_under_way(process):
    """Returns once some replications, but far from all, are done."""
    for line in process.stderr:
        if re.match(r"Estimating: [1-9]", line):
            return
    raise AssertionError("the run ended too early")


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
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
