"""The test queue, by which a fit is compared with the measurement that it came from.

It is a fluid queue. With a[t] arriving in period t and c·s[t] served, the backlog follows Lindley's
recursion (https://en.wikipedia.org/wiki/Lindley_equation):

    Q[t + 1] = max(Q[t] + a[t] − c·s[t], 0)

Of a[t], the amount min(Q[t] + a[t] − x, a[t]) finds more than x ahead of it, if that is positive.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from sim.support.compiled import kernel
from sim.support.numeric import Floats

WAITS = np.array([1, 2, 3, 5, 7, 10, 15, 20, 30, 50])
"""The backlogs at which tails are compared, in periods of work."""


class Queues:
    """Test queues that share their arrivals and service, and differ in the factor c.

    Parameters
    ----------
    capacities : array, shape (queues,)
        Each queue's c.
    levels : array, shape (queues, levels)
        The backlogs x to count at, rising along each row, in the unit of the arrivals.
    """

    def __init__(self, capacities: Floats, levels: Floats) -> None:
        self._capacities = capacities
        self._levels = np.ascontiguousarray(levels, dtype=float)
        self._backlogs = np.zeros(len(capacities))

    def run(self, arrivals: ArrayLike, service: Floats, path: Floats | None = None) -> Floats:
        """Go on from the present backlogs, and return what came late by queue and level.

        `service` is at least as long as `arrivals`. `path`, if given, gets the first queue's
        backlog at the end of each period.
        """
        if path is None:
            path = np.empty(0)
        late = np.zeros_like(self._levels)
        amounts = np.ascontiguousarray(arrivals, dtype=float)
        _lindley(amounts, service, self._capacities, self._levels, self._backlogs, late, path)
        return late


def backlog_path(arrivals: Floats, service: Floats) -> Floats:
    """The backlog at the end of each period, in a queue that starts empty."""
    path = np.empty(len(arrivals))
    Queues(np.ones(1), np.empty((1, 0))).run(arrivals, service, path)
    return path


def log_misfit(tails: Floats, others: Floats, weights: Floats, floor: float) -> float:
    """The weighted root mean square of log((tails + floor) / (others + floor)).

    Places where neither tail is above `floor` do not count.
    """
    weights = (np.maximum(tails, others) > floor) * weights
    if not weights.any():
        return 0.0
    errors = np.log((tails + floor) / (others + floor)) ** 2
    return float(np.sqrt((weights * errors).sum() / weights.sum()))


def chance_limit(misfits: Iterable[float]) -> float:
    """A misfit that chance seldom exceeds, from those of a few samples drawn from the model."""
    return 1.3 * max(misfits) + 0.05


@kernel
def _lindley(
    arrivals: Floats,
    service: Floats,
    capacities: Floats,
    levels: Floats,
    backlogs: Floats,
    late: Floats,
    path: Floats,
) -> None:
    for t in range(len(arrivals)):
        for queue in range(len(capacities)):
            queued = backlogs[queue] + arrivals[t]
            for level in range(levels.shape[1]):
                if queued <= levels[queue, level]:
                    break
                late[queue, level] += min(queued - levels[queue, level], arrivals[t])
            backlogs[queue] = max(queued - capacities[queue] * service[t], 0.0)
        if len(path):
            path[t] = backlogs[0]
