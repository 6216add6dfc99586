"""A quick lower bound on the delay tail: the packets that are late even behind an empty buffer."""

import numpy as np

from analysis import limits
from analysis.theory.laws import capacity_pmfs
from analysis.theory.walk import Walk
from sim import ServiceLaw
from sim.support.numeric import Floats, Ints

_CALL_COST = 1e4


def place_tails(walk: Walk) -> Floats:
    """`[n]` is P(j > n) over packets, where a packet ends j parts into its batch."""
    places = walk.arrivals.stationary @ walk.places
    return np.cumsum(places[::-1])[::-1]


def late_behind_empty_buffer(
    beyond: Floats,
    service: ServiceLaw,
    periods: int,
    part: Ints,
    most_products: float = limits.LOWER_BOUND_WORK,
) -> float:
    """P(j > C) ≤ P(Q + j > C), where C is the capacity of whole `periods` and then `part[leaf]`.

    `beyond` is from `place_tails`. The bound is 0 if it would take over `most_products`.
    """
    size, states = len(beyond), service.states
    if (periods + 1) * states * max(size * (size + states), _CALL_COST) > most_products:
        return 0.0
    # `laws[x, n]` is the chance that the periods from one in state x to the deadline send n parts.
    laws = np.array(
        [np.bincount(np.minimum(part, size), row, size) for row in service.given], float
    )
    laws, whole = laws[:, :size], capacity_pmfs(service)[:, :size]
    for _ in range(periods):
        later = service.transition.expected(laws)
        laws = np.array([np.convolve(*pair)[:size] for pair in zip(later, whole, strict=True)])
    return float(service.stationary @ laws @ beyond)
