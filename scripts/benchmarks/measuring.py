"""What the benchmarks share: the example system, timers and tables."""

import compileall
import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from copy import copy
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from ruamel.yaml import YAML

from analysis.optimize import optimal
from analysis.theory import ExactDelay
from sim import Arrivals, Link, service_law

ROOT = Path(__file__).parents[2]
PAPER = ROOT / "configs" / "paper.yaml"
RELEASES = {"1.0.0": "05fc87a", "1.1.0": "fd6aca5", "1.2.0": "48a35f6"}
_SCRATCH = TemporaryDirectory()
_CONFIG = YAML(typ="safe").load(PAPER)
LINK = Link(**_CONFIG["link"])


def paper_arrivals(scale: float = 1.0) -> Arrivals:
    """The chain of the `paper` example, whose rates are 0, 3, …, 12 at scale 1."""
    return Arrivals(**_CONFIG["arrivals"] | {"scale": scale})


def solved_tails(link: Link, arrivals: Arrivals) -> list[float]:
    """The policy search, the exact solution and seven delays."""
    link, arrivals = copy(link), copy(arrivals)  # dsaq remembers work by the objects given
    delay = ExactDelay(arrivals, service_law(link, optimal(link, arrivals)))
    return [delay.tail(d) for d in (0.5, 1, 1.5, 2, 3, 5, 10)]


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    """The quickest of some runs, in seconds. One that takes over five is not repeated."""
    times: list[float] = []
    while len(times) < repeats and min(times, default=0) < 5:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def run_process(*command: object) -> tuple[float, float]:
    """Its wall time in seconds, and the peak memory of its largest process in MB."""
    start = time.perf_counter()
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(list(map(str, command)), stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(map(str, command))}")
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def run_dsaq(*arguments: object) -> tuple[float, float]:
    return run_process(Path(sys.executable).with_name("dsaq"), *arguments)


@cache
def release(version: str) -> Path:
    """The source of a released dsaq, out of git's history, to be timed beside today's."""
    folder = Path(_SCRATCH.name, version)
    folder.mkdir()
    archive = subprocess.check_output(["git", "archive", RELEASES[version]], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    for source in (folder, ROOT):  # as an install would
        for package in ("sim", "analysis"):
            compileall.compile_dir(source / package, quiet=1)
    return folder


def python_with(source: Path, code: str) -> tuple[list[str], dict[str, str]]:
    """The command and the environment that run some Python with the dsaq in the folder `source`."""
    paths = os.pathsep.join(map(str, [source, ROOT / "scripts" / "benchmarks"]))
    return [sys.executable, "-P", "-c", code], os.environ | {"PYTHONPATH": paths}


def printed_by(source: Path, code: str) -> float:
    """The number that it prints."""
    command, environment = python_with(source, code)
    return float(subprocess.check_output(command, env=environment))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Markdown, a row at a time."""
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def print_targets(targets: Iterable[tuple[str, float, str, float]]) -> None:
    """Each is (what, measured, "≤" or "≥", bound). Exits with status 1 if one is missed."""
    missed = []

    def row(what: str, value: float, relation: str, bound: float) -> tuple[str, ...]:
        is_met = value <= bound if relation == "≤" else value >= bound
        missed.append(not is_met)
        shown = f"{value:.3g}" if value < 1000 else f"{value:,.0f}"
        return what, shown + ("" if is_met else " (missed)"), f"{relation} {bound:,g}"

    print_table(["", "measured", "target"], (row(*target) for target in targets))
    print(f"\n{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    sys.exit(any(missed))
