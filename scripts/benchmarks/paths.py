"""Each path through `fast`, on the `paper` example, beside the same path in the last release."""

import json
import math
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from measuring import (
    LINK,
    ROOT,
    best_time,
    paper_arrivals,
    print_table,
    print_targets,
    printed_by,
    release,
)

from analysis.optimize import optimal
from sim import Scenario, fast

LAST_RELEASE = "1.2.0"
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


def seconds_a_period() -> dict[str, float]:
    """Of each path, by the dsaq that this process has imported."""
    policy, seconds = optimal(LINK, paper_arrivals()), {}
    for name, (keys, timing) in PATHS.items():
        link = LINK.with_keys(**keys)
        arrivals = paper_arrivals(1 / link.radios)
        trial = Scenario(link, policy, arrivals, periods=100_000, timing=timing)
        periods = round(0.2 * trial.periods / best_time(partial(fast.simulate, trial), 2))
        run = replace(trial, periods=max(periods, 500_000))
        seconds[name] = best_time(partial(fast.simulate, run)) / run.periods
    return seconds


def targets() -> Iterator[tuple[str, float, str, float]]:
    """The two versions are timed in turns, so that a busy spell of the machine slows them alike."""
    before, now = dict.fromkeys(PATHS, math.inf), dict.fromkeys(PATHS, math.inf)
    for _ in range(3):
        for source, best in ((release(LAST_RELEASE), before), (ROOT, now)):
            timed = printed_by(source, "import paths; paths.print_seconds()")
            best.update({name: min(best[name], timed[name]) for name in PATHS})
    print_table(
        ["path", "million periods a second", "share of the tuned queue's speed"],
        ((name, f"{1e-6 / now[name]:.3g}", f"{now[TUNED] / now[name]:.2g}") for name in PATHS),
    )
    for name in PATHS:
        least = 0.95 if name == TUNED else 0.9
        yield f"{name}: speed over that of {LAST_RELEASE}", before[name] / now[name], "≥", least
    for name, least in SHARES_OF_TUNED.items():
        yield f"{name}: speed over that of the tuned queue", now[TUNED] / now[name], "≥", least


def print_seconds() -> None:
    json.dump(seconds_a_period(), sys.stdout)


if __name__ == "__main__":
    print_targets(list(targets()))
