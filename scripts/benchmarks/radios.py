"""What several radios cost `fast`, and how good a policy `lowest_tail` finds for them."""

import math
import time
from collections.abc import Iterator
from functools import partial

import numpy as np
from measuring import LINK, best_time, paper_arrivals, print_table, print_targets

from analysis.optimize import lowest_tail, optimal
from analysis.theory import ExactDelay
from analysis.threads import one_thread
from sim import Link, Policy, Scenario, fast, service_law

Target = tuple[str, float, str, float]

PERIODS = 1_000_000
EACH = paper_arrivals(1 / 3)
"""Rates of 0 to 4, so that three radios together offer what the `paper` example does."""
D_MAX = 5
BEST_KNOWN = {"turns": 0.00595, "contention": 0.195, "parallel": 9.75e-6}
"""The lowest shares late that another simulator found: 0.0059, 0.19 and 9.7e-6, before rounding."""
REPLICATIONS = 20


def speeds() -> Iterator[Target]:
    """The cases are timed in turns, so that a busy spell of the machine slows them alike.

    Thirty radios in parallel jam the ten channels. That is the costliest case: all have packets.
    """
    policy = optimal(LINK, paper_arrivals())
    scenarios = {("alone", 1): Scenario(LINK, policy, paper_arrivals(), periods=20 * PERIODS)}
    for access in ("contention", "parallel"):
        for radios in (3, 30):
            link = LINK.with_keys(radios=radios, access=access)
            arrivals = paper_arrivals(1 / radios)
            scenarios[access, radios] = Scenario(link, policy, arrivals, periods=PERIODS)
    seconds = dict.fromkeys(scenarios, math.inf)
    for _ in range(3):
        for name, scenario in scenarios.items():
            a_period = best_time(partial(fast.simulate, scenario), 2) / scenario.periods
            seconds[name] = min(seconds[name], a_period)
    print_table(
        ["access", "radios", "million periods a second"],
        ((*name, f"{1e-6 / a_period:.3g}") for name, a_period in seconds.items()),
    )
    share = seconds["alone", 1] / seconds["contention", 3]
    yield "`fast`, 3 radios under `contention`: speed over that of one", share, "≥", 0.07
    for access in ("contention", "parallel"):
        cost = seconds[access, 30] / seconds[access, 3]
        yield f"`fast`, 30 radios under `{access}`: time over that of 3", cost, "≤", 11


def share_late(link: Link, policy: Policy, periods: int) -> tuple[float, float]:
    """With its standard error, from random numbers that the search has not seen."""
    if link.access == "turns":
        return ExactDelay(EACH, service_law(link, policy)).tail(D_MAX), 0.0
    runs = (
        Scenario(link, policy, EACH, periods=periods, warmup=10_000, seed=seed)
        for seed in range(REPLICATIONS)
    )
    shares = np.array([log.late(D_MAX) / log.packets for log in map(fast.simulate, runs)])
    return float(shares.mean()), float(shares.std(ddof=1)) / math.sqrt(REPLICATIONS)


def searches() -> list[Target]:
    rows, targets = [], []
    for access, order, periods in (
        ("turns", "fixed", 0),
        ("contention", "fixed", PERIODS),
        ("parallel", "random", 3 * PERIODS),
    ):
        link = LINK.with_keys(radios=3, access=access, order=order)
        start = time.perf_counter()
        policy = lowest_tail(link, EACH, D_MAX)
        seconds = time.perf_counter() - start
        found, error = share_late(link, policy, periods)
        alone, _ = share_late(link, optimal(LINK, EACH), periods)
        rows.append((f"`{access}`", f"{alone:.2g}", f"{found:.3g} ± {error:.1g}", f"{seconds:.1f}"))
        ratio = (found - 2 * error) / BEST_KNOWN[access]
        targets.append(
            (f"`{access}`: tail less 2 standard errors, over the best known", ratio, "≤", 1)
        )
        targets.append((f"`{access}`: the search (s)", seconds, "≤", 75))
    print_table(["access", "`optimal` for one radio", "`lowest_tail`", "search (s)"], rows)
    return targets


if __name__ == "__main__":
    one_thread()
    print_targets([*speeds(), *searches()])
