"""`fast` and `exact` on regimes and memory, against release 1.0.0 on independent channels."""

import resource
import time
from collections.abc import Iterator
from functools import partial

import numpy as np
from measuring import ROOT, best_time, print_table, print_targets, printed_by, release, solved_tails
from systems import SPECTRUM, SpectrumCase

from analysis.theory import ExactDelay
from analysis.threads import one_thread
from sim import Arrivals, Link
from sim.link import ORDERS

_Target = tuple[str, float, str, float]
_FAST = """
from measuring import *
from analysis.optimize import optimal
from sim import Scenario, fast
link, arrivals = Link(10, **{}), paper_arrivals()
scenario = Scenario(link, optimal(LINK, arrivals), arrivals, periods=10_000_000)
print(best_time(lambda: fast.simulate(scenario), 4))
"""
_EXACT = """
from measuring import *
from analysis.threads import one_thread
one_thread()
print(best_time(lambda: solved_tails(LINK, paper_arrivals()), 10))
"""


def sticky_chain(states: int, stay: float) -> np.ndarray:
    """It leaves a state for near ones more often than for far ones, as fitted chains do."""
    distance = np.abs(np.subtract.outer(range(states), range(states)))
    moves = np.where(distance, 0.5**distance, 0)
    return stay * np.eye(states) + (1 - stay) * moves / moves.sum(axis=1, keepdims=True)


def twelve_regimes(p_idle: list) -> dict[str, list]:
    return {"transition": sticky_chain(12, 0.9).tolist(), "p_idle": p_idle}


def engine_targets() -> list[_Target]:
    """The best of three rounds, taken in turns."""
    plain = {"p_idle": 0.55}
    runs = [("", release("1.0.0"), plain, 0), ("independent channels", ROOT, plain, 0.9)]
    regimes = twelve_regimes(np.linspace(0.2, 0.9, 12).tolist())
    runs.append(("12 regimes", ROOT, {"regimes": regimes}, 0.4))
    runs += [(f"memory, `{o}`", ROOT, plain | {"memory": 0.9, "order": o}, 0.15) for o in ORDERS]
    rounds = [[printed_by(run[1], _FAST.format(run[2])) for run in runs] for _ in range(3)]
    before, *times = np.min(rounds, axis=0)
    timed = list(zip(runs[1:], times, strict=True))
    speeds = [(name, f"{10 / seconds:.3g}") for (name, *_), seconds in timed]
    print_table(["`fast`", "million periods a second"], speeds)
    return [
        (f"`fast`, {name}: speed over that of 1.0.0", before / seconds, "≥", least)
        for (name, _, _, least), seconds in timed
    ]


def solver_targets() -> Iterator[_Target]:
    p_idle = np.linspace(0.2, 0.9, 12)[:, None] + np.linspace(0.08, -0.08, 8)
    link = Link(8, slots=10, regimes=twelve_regimes(p_idle.tolist()))
    arrivals = Arrivals(sticky_chain(15, 0.9), np.linspace(0, 11, 15), batch="poisson")
    seconds = best_time(partial(solved_tails, link, arrivals))
    what = f"`exact`, 12 regimes and 15 Poisson states, in {seconds:.2g} s"
    ratio = seconds / printed_by(release("1.0.0"), _EXACT)
    yield f"{what}: time over `paper` in 1.0.0", ratio, "≤", 100
    errors, times = [], []
    for case in map(SpectrumCase, SPECTRUM):
        start = time.perf_counter()
        delay = ExactDelay(case.arrivals, case.service)
        errors += [abs(delay.tail(d) / tail - 1) for d, tail in reversed(case.exact.items())]
        times.append(time.perf_counter() - start)
    yield f"`exact`, largest relative error on {len(times)} reference links", max(errors), "≤", 1e-6
    yield "`exact`, the slowest of them, with 1,024 states (s)", max(times), "≤", 60
    yield "peak memory (MB)", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3, "≤", 4000


if __name__ == "__main__":
    one_thread()
    print_targets([*engine_targets(), *solver_targets()])
