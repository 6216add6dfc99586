"""The arrival and capacity laws as arrays over whole packets, for the exact and rare methods."""

import math

import numpy as np

from sim import Arrivals, ServiceLaw
from sim.numeric import Floats

__all__ = ["OutOfReachError"]

_MOST_ENTRIES = 20_000_000


class OutOfReachError(ValueError):
    """A method does not apply to this system, or would need too much time or memory.

    `status` is the fixed word for the cause, and `instead` a method that may get further.
    """

    def __init__(self, problem: str, status: str = "too_large", instead: str = "") -> None:
        super().__init__(f"{problem}: use method {instead}" if instead else problem)
        self.problem, self.status, self.instead = problem, status, instead


def batch_log_pmfs(arrivals: Arrivals, theta: float) -> Floats:
    """`[i, n]` is log P(A = n | state i). Poisson laws are cut as `Poisson.table` says."""
    if not arrivals.has_whole_packets:
        raise OutOfReachError(
            "this method needs whole packets, and a fluid rate is fractional: use batch: constant",
            "fractional",
        )
    tables = [batch.table(theta if theta < math.inf else 0.0) for batch in arrivals.batches]
    width = max(sizes[-1] for sizes, _ in tables) + 1
    if width * arrivals.states > _MOST_ENTRIES:
        raise OutOfReachError(
            f"batches of {width - 1:,} packets are too large: count in larger packets"
        )
    logs = np.full((arrivals.states, width), -np.inf)
    for state, (sizes, log_probability) in enumerate(tables):
        logs[state, sizes] = log_probability
    return logs


def capacity_pmf(service: ServiceLaw, slots: int) -> Floats:
    """`[n]` is the probability that the period's first `slots` slots can send n packets."""
    return np.bincount(service.capacity_within(slots), service.probability).astype(float)
