"""What timing and loss cost: the speed of `fast` and of `solve`, and the memory of a long run."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from measuring import (
    LINK,
    ROOT,
    best_time,
    paper_arrivals,
    print_targets,
    printed_by,
    release,
    run_process,
)

import analysis
from analysis.optimize import optimal
from analysis.threads import one_thread
from sim import Scenario, fast

PERIODS = 5_000_000
_RUN = """
from measuring import LINK, best_time, paper_arrivals
from analysis.optimize import optimal
from sim import Link, Scenario, fast
arrivals = paper_arrivals()
link = Link(**LINK.arguments() | {link})
scenario = Scenario(link, optimal(LINK, arrivals), arrivals, periods={periods}, **{scenario})
print(best_time(lambda: fast.simulate(scenario), {repeats}))
"""


def engine() -> Iterator[tuple[str, float, str, float]]:
    plain = _RUN.format(link={}, scenario={}, periods=10 * PERIODS, repeats=3)
    rounds = [[printed_by(source, plain) for source in (release("1.1.0"), ROOT)] for _ in range(2)]
    before, now = map(min, zip(*rounds, strict=True))
    yield "`fast` with none of these keys: speed over that of 1.1.0", before / now, "≥", 0.9

    arrivals = paper_arrivals()
    paper = Scenario(LINK, optimal(LINK, arrivals), arrivals, periods=PERIODS)
    seconds = best_time(partial(fast.simulate, replace(paper, link=replace(LINK, buffer=20))), 4)
    yield "`fast` with a buffer of 20: speed over that with none", now / 10 / seconds, "≥", 0.1

    keys = {"link": {"buffer": 20}, "scenario": {"timing": "spread"}, "repeats": 1}
    memory = [
        run_process(sys.executable, "-c", _RUN.format(periods=periods, **keys))[1]
        for periods in (PERIODS // 2, 5 * PERIODS)
    ]
    yield "10 × the periods, with both: memory", memory[1] / memory[0], "≤", 1.1


def calls_that_fit() -> Iterator[tuple[str, float, str, float]]:
    def solve(timing: str) -> None:
        changes = {"arrivals.timing": timing}
        analysis.solve(ROOT / "configs/voip.yaml", 1e-4, "arrivals.sources", overrides=changes)

    start, spread = (best_time(partial(solve, timing), 2) for timing in ("start", "spread"))
    yield (
        "`solve` for the calls of `voip`: time under `spread` over `start`",
        spread / start,
        "≤",
        10,
    )


if __name__ == "__main__":
    one_thread()
    print_targets([*engine(), *calls_that_fit()])
