"""The arrival and capacity laws as arrays over whole packets, for the exact and rare methods."""

import math

import numpy as np

from analysis import limits
from sim import Arrivals, ServiceLaw
from sim.errors import OutOfReachError
from sim.support.numeric import Floats

__all__ = ["OutOfReachError"]


def too_deep() -> OutOfReachError:
    return OutOfReachError("this delay is too deep for exact on this link", instead="rare")


def batch_log_pmfs(arrivals: Arrivals, theta: float) -> Floats:
    """`[i, n]` is log P(A = n | state i). Poisson laws are cut as `Poisson.table` says."""
    tables = [batch.table(theta if theta < math.inf else 0.0) for batch in arrivals.batches]
    width = max(sizes[-1] for sizes, _ in tables) + 1
    if width * arrivals.states > limits.BATCH_TABLE_ENTRIES:
        raise OutOfReachError(
            f"batches of {width - 1:,} packets are too large: count in larger packets"
        )
    logs = np.full((arrivals.states, width), -np.inf)
    for state, (sizes, log_probability) in enumerate(tables):
        logs[state, sizes] = log_probability
    return logs


def in_parts(pmfs: Floats, parts: int) -> Floats:
    """Laws over packets, as laws over their parts."""
    if pmfs.size * parts > limits.BATCH_TABLE_ENTRIES:
        raise OutOfReachError(
            f"too large for exact, with packets cut into {parts:,} parts", instead="rare"
        )
    spread = np.zeros((len(pmfs), (pmfs.shape[1] - 1) * parts + 1))
    spread[:, ::parts] = pmfs
    return spread


def capacity_pmfs(service: ServiceLaw) -> Floats:
    """`[x, n]` is the probability that a period in state x can send n parts."""
    return np.array([np.bincount(service.parts_within(), row) for row in service.given], float)
