import json
import logging
import os
import signal
import sys
from dataclasses import dataclass
from unittest.mock import patch

import pytest
from hypothesis import HealthCheck, settings
from processes import LONG_RUN

import analysis
from analysis.cli import main
from analysis.threads import one_thread

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile(
    "thorough", settings.get_profile("seeded"), derandomize=False, max_examples=3000
)
settings.load_profile("seeded")

# The tests fill the cores already, so only those that ask for workers get them.
os.environ["LOKY_MAX_CPU_COUNT"] = "1"
one_thread()

# A shell starts a background job with Ctrl-C ignored, which the commands under test would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)


@dataclass
class Finished:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def dsaq(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["dsaq", *map(str, arguments)])
        monkeypatch.setattr(sys, "unraisablehook", sys.unraisablehook)
        on_terminate = signal.getsignal(signal.SIGTERM)
        with pytest.raises(SystemExit) as ending:
            main()
        signal.signal(signal.SIGTERM, on_terminate)
        logging.getLogger("dsaq").handlers.clear()
        return Finished(ending.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def no_figures(monkeypatch):
    """For tests that write many folders and look at no picture."""
    monkeypatch.setattr("analysis.report.page.figures_of", lambda results: [])


@pytest.fixture
def no_probe(monkeypatch):
    """For tests of many runs that never ask whether `lowest_tail` would beat their policies."""
    monkeypatch.setattr("analysis.limits.PROBE_SECONDS", 0)


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    """The folder of the long run, done in one process without a break."""
    folder = tmp_path_factory.mktemp("unbroken")
    with patch("analysis.report.page.figures_of", return_value=[]):
        analysis.run(LONG_RUN, folder, workers=1)
    return folder
