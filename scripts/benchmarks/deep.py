"""What a tail near 1e-10 costs by `splitting`, beside `fast` on the same config; and its memory."""

import math
import sys
import time
from collections.abc import Iterator
from functools import partial

from measuring import PAPER, ROOT, best_time, print_table, print_targets, run_process

import analysis
from analysis.config.plan import load_plan
from analysis.threads import one_thread
from sim import Scenario, fast

Target = tuple[str, float, str, float]

CASES = {
    "`deadline`": (ROOT / "configs/deadline.yaml", {"d_max": "2ms"}),
    "`paper`, dropping at 7": (PAPER, {"d_max": 7, "link.drop_after": 7, "policies": "optimal"}),
}
PERIODS = 3e8
LATE_PACKETS = 100
"""For ±20%, if each were late by itself. They come in bursts, so `fast` would need more."""
_LARGE = """
import analysis
changes = {"methods": "splitting", "arrivals.sources": 140, "link.bit_rate": "2.5Mbit/s"}
analysis.run("%s", overrides=changes | {"d_max": ["60ms", "400ms"]}, workers=1)
"""


def speeds() -> Iterator[Target]:
    rows = []
    for name, (config, changes) in CASES.items():
        changes = changes | {"methods": "splitting"}
        analysis.run(config, overrides=changes, workers=1)  # compiles
        start = time.perf_counter()
        row = analysis.run(config, overrides=changes, workers=1).tail.iloc[0]
        seconds = time.perf_counter() - start
        plan = load_plan(config, changes)
        point = plan.points[0]
        policy, _ = plan.policies["optimal"].at(point, 1)
        scenario = Scenario(point.link, policy, point.arrivals, periods=10_000_000)
        a_period = best_time(partial(fast.simulate, scenario)) / scenario.periods
        share = row["probability"]
        width = max(row["ci_high"] - share, share - row["ci_low"]) / share
        hours = LATE_PACKETS / share / point.offered * a_period / 3600
        rows.append(
            (name, f"{share:.1e} ± {width:.0%}", f"{seconds:.1f}", math.floor(hours * 10) / 10)
        )
        yield f"{name}: half-width", width, "≤", 0.2
        yield (
            f"{name}: time over that of `fast` for 3e8 periods",
            seconds / (PERIODS * a_period),
            "≤",
            1,
        )
    print_table(["config", "share late", "`splitting` (s)", "`fast` (h)"], rows)


def memory() -> Iterator[Target]:
    _, megabytes = run_process(sys.executable, "-c", _LARGE % (ROOT / "configs/voip.yaml"))
    yield "140 calls: memory of one worker (MB)", megabytes, "≤", 1000


if __name__ == "__main__":
    one_thread()
    print_targets([*speeds(), *memory()])
