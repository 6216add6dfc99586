"""Lindley's recursion, run for a while on a guessed law of the backlog.

The true law is its fixed point, and every other law moves toward that. So a guess that hardly moves
is good, and one that moves is replaced by a better one.
"""

import math
from dataclasses import dataclass

import numpy as np

from analysis import limits
from analysis.theory.exact.lindley import serve_and_arrive
from analysis.theory.refinements.capacity_law import CapacityLaw
from analysis.theory.walk import Walk
from sim.support.numeric import Floats

FEWEST_STEPS, MOST_STEPS = 8, 256
_COST_OF_AN_ENTRY = 20


@dataclass(frozen=True, eq=False)
class SteppedLaw:
    """`places[x, n]` is P(Q + j > n, x) over packets. Past its end it falls by e^{−θ*} a level."""

    walk: Walk
    places: Floats

    def tail(self, d: float) -> float:
        """P(Q + j > C(d))."""
        service, theta, last = self.walk.service, self.walk.theta, self.places.shape[1] - 1
        capacity = CapacityLaw(service, d, theta, last)
        known = np.minimum(capacity.levels, last)
        late = self.places[:, known] * np.exp(-theta * (capacity.levels - known))
        return float((capacity.chances * late).sum())


def levels_to_follow(walk: Walk, d: float) -> int:
    """Well past what can be sent in time, since the tail need not fall at θ* until far beyond.

    It is a power of 2, so that deadlines share the work.
    """
    rise = max(batch.table(walk.theta_per_packet)[0][-1] for batch in walk.arrivals.batches)
    parts = walk.service.link.parts * (float(rise) + (d + 1) * walk.service.mean)
    return 2 ** math.ceil(math.log2(2 * (parts + walk.largest_fall) + 16))


def affordable_steps(walk: Walk, levels: int) -> int:
    """An even number, or 0 if even a few would take too long."""
    service, most = walk.service, limits.REFINED_STEPPING_WORK
    if walk.phases * levels * (levels / 100 + service.states) > most:  # before any table is made
        return 0
    laws = walk.batch_pmfs, walk.capacity_pmfs
    terms = sum(np.count_nonzero(pmfs) / len(pmfs) for pmfs in laws) + _COST_OF_AN_ENTRY
    a_step = walk.phases * levels * (terms + walk.arrivals.states + service.states)
    steps = 2 * int(min(most / a_step, MOST_STEPS) / 2)
    return steps if steps >= FEWEST_STEPS else 0


def stepped(walk: Walk, tails: Floats, steps: int) -> list[SteppedLaw]:
    """After half of the steps, and after all. `tails[phase, q]` is the guess at P(Q > q, phase)."""
    fall, states = math.exp(-walk.theta), walk.service.states
    laws = walk.batch_pmfs, walk.capacity_pmfs, walk.arrivals.transition.T.copy()
    found = []
    for _ in range(2):
        for _ in range(steps // 2):
            served = np.empty_like(tails)
            serve_and_arrive(tails, walk.stationary, fall, *laws, served)
            tails = walk.service.transition.moved(served.reshape(states, -1)).reshape(tails.shape)
        beyond = np.outer(fall ** np.arange(1, walk.places.shape[1] + 1), tails[:, -1])
        whole = np.vstack([walk.stationary, tails.T, beyond])
        found.append(SteppedLaw(walk, walk.added(whole, walk.places, first=-1)))
    return found
