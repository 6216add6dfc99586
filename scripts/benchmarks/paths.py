"""Each path through `fast`, on the `paper` example, beside the same path in the last release."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from subprocess import PIPE, Popen

import numpy as np
from measuring import (
    LINK,
    ROOT,
    best_time,
    paper_arrivals,
    print_table,
    print_targets,
    python_with,
    release,
)

from analysis.optimize import optimal
from sim import Scenario, fast

LAST_RELEASE = "1.2.0"
PROCESSES, ROUNDS = 5, 3
TUNED = "the paper's model"
_UNEQUAL = [0.4, 0.7] * 5
PATHS = {
    TUNED: ({}, "start"),
    "memory, `random`": ({"memory": 0.9, "order": "random"}, "start"),
    "memory, `fixed`": ({"memory": 0.9}, "start"),
    "memory, `last_idle_first`": ({"memory": 0.9, "order": "last_idle_first"}, "start"),
    "unequal channels, `random`": ({"p_idle": _UNEQUAL, "order": "random"}, "start"),
    "parts of packets": ({"packets_per_slot": 1.25}, "start"),
    "a buffer of 20": ({"buffer": 20}, "start"),
    "`drop_after: 3`": ({"drop_after": 3}, "start"),
    "`held`": ({}, "held"),
    "`spread`": ({}, "spread"),
    "`spread`, a buffer and dropping": ({"buffer": 20, "drop_after": 3}, "spread"),
    "3 radios, `turns`": ({"radios": 3, "access": "turns"}, "start"),
    "3 radios, `contention`": ({"radios": 3}, "start"),
    "3 radios, `contention`, `last_idle_first`": (
        {"radios": 3, "memory": 0.9, "order": "last_idle_first"},
        "start",
    ),
    "3 radios, `parallel`": ({"radios": 3, "access": "parallel"}, "start"),
    "3 radios, `parallel`, `spread`": ({"radios": 3, "access": "parallel"}, "spread"),
    "30 radios, `parallel`": ({"radios": 30, "access": "parallel"}, "start"),
}
"""The changes to the link, and the timing. Several radios together offer what the one does."""
SHARES_OF_TUNED = {"`spread`": 0.06, "3 radios, `parallel`": 0.04}


def serve() -> None:
    """For each path named on standard input, print the seconds a period of a short run."""
    if hasattr(os, "sched_setaffinity"):  # cores of a virtual machine can differ by half
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    policy = optimal(LINK, paper_arrivals())

    @cache
    def short_run(name: str) -> Scenario:
        keys, timing = PATHS[name]
        link = LINK.with_keys(**keys)
        arrivals = paper_arrivals(1 / link.radios)
        trial = Scenario(link, policy, arrivals, periods=100_000, timing=timing)
        periods = round(0.1 * trial.periods / best_time(partial(fast.simulate, trial), 2))
        return replace(trial, periods=max(periods, trial.periods))

    for line in sys.stdin:
        run = short_run(line.strip())
        print(best_time(partial(fast.simulate, run), 1) / run.periods, flush=True)


@contextmanager
def timer_of(source: Path) -> Iterator[Callable[[str], float]]:
    """Times a path by the dsaq in that folder."""
    command, environment = python_with(source, "import paths; paths.serve()")
    with Popen(command, env=environment, stdin=PIPE, stdout=PIPE, text=True) as process:

        def seconds(name: str) -> float:
            print(name, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield seconds


def targets(last_release: Path, names: list[str]) -> Iterator[tuple[str, float, str, float]]:
    """Each ratio is the median over runs made one after the other, as a machine's speed drifts."""
    rounds = []
    for _ in range(PROCESSES):  # where its arrays happen to lie can slow one by a third
        with timer_of(last_release) as before, timer_of(ROOT) as now:
            for _ in range(ROUNDS):
                rounds.append([(before(name), now(name), now(TUNED)) for name in names])
    old, new, tuned = np.transpose(rounds)
    gains, shares = np.median(old / new, axis=1), np.median(tuned / new, axis=1)
    print_table(
        ["path", "million periods a second", "share of the tuned queue's speed"],
        zip(names, (1e-6 / new.min(axis=1)).round(1), shares.round(3), strict=True),
    )
    for name, gain, share in zip(names, gains, shares, strict=True):
        least = 0.95 if name == TUNED else 0.9
        yield f"{name}: speed over that of {LAST_RELEASE}", gain, "≥", least
        if name in SHARES_OF_TUNED:
            yield f"{name}: speed over that of the tuned queue", share, "≥", SHARES_OF_TUNED[name]


if __name__ == "__main__":
    print_targets(list(targets(release(LAST_RELEASE), list(PATHS))))
