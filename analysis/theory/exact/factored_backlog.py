"""The tail of the steady-state backlog, from the Wiener–Hopf factor R of the walk A − S."""

import numpy as np

from analysis import limits
from analysis.theory.exact import wiener_hopf
from analysis.theory.exact.flows import Flows
from analysis.theory.laws import OutOfReachError
from analysis.theory.walk import Walk, tilt
from sim.support.compiled import summing_kernel
from sim.support.markov import visits
from sim.support.numeric import ROUNDING, Floats

_CALL_COST = 300
"""Of one level, in multiplications."""


class FactoredBacklog:
    """A `Backlog`. τ(q) = P(Q > q, phase) obeys τ(q) = Σ_y τ(q − y)·R(y), and is π below 0.

    `error` is the larger of R's change in the last round, and of how far Σ R(y)·e^{θ*y} is from
    having the Perron root 1. θ* and the Perron vector come from the untruncated laws by another
    route, so that also checks the cut in a Poisson batch.
    """

    least = 0.0

    def __init__(self, walk: Walk) -> None:
        self._walk = walk
        self.error = 0.0
        self.can_tilt = walk.can_tilt
        self._rises: Floats
        if walk.largest_rise > 0 and walk.arrivals.mean >= walk.service.mean * (1 - ROUNDING):
            self._rises = self._clockwork_rises()
            return
        self.check_size(walk)
        if walk.largest_rise <= 0:
            self._rises = np.zeros((1, walk.phases, walk.phases))
            return

        falling, fall = walk.capacity_pmfs[:, ::-1], walk.largest_fall
        steps = [np.convolve(batch, capacity) for capacity in falling for batch in walk.batch_pmfs]
        moves = np.array(steps).T[: fall + walk.largest_rise + 1, :, None] * walk.transition
        flows = Flows(walk)
        solved = wiener_hopf.factorise(moves[fall + 1 :], moves[fall::-1], flows, _patience(walk))
        self._rises = solved.rises
        self.error = max(solved.change, flows.mismatch(solved.rises))

    @staticmethod
    def cost(walk: Walk) -> float:
        """In multiplications; ∞ past the limits."""
        return wiener_hopf.cost(walk.phases, *_reach(walk), _patience(walk))

    @staticmethod
    def check_size(walk: Walk) -> None:
        """Raise `OutOfReachError` past the limits."""
        wiener_hopf.check_size(walk.phases, *_reach(walk), _patience(walk))

    def resolve(self, least: float) -> None:
        """Make tails down to `least` accurate, as all of these are."""

    def tail(self, levels: int, tilted: bool = False) -> Floats:
        """τ(q) for q below `levels`; times e^{θ*q} if `tilted`."""
        stationary = self._walk.stationary
        theta = self._walk.theta if tilted else 0.0
        entries = levels * len(stationary)
        if self.work(levels) > limits.BACKLOG_TAIL_WORK or entries > limits.BACKLOG_TAIL_ENTRIES:
            raise OutOfReachError("this delay is too deep for exact at this load", instead="rare")
        rises = tilt(self._rises, theta)
        tails = np.zeros((len(rises) + levels, len(stationary)))
        tails[: len(rises)] = np.exp(theta * np.arange(-len(rises), 0))[:, None] * stationary
        _extend(tails.reshape(-1), rises[::-1].reshape(-1, len(stationary)).T.copy())
        return tails[len(rises) :]

    def mean(self) -> float:
        """E Q = Σ τ(q), summed in closed form."""
        heights, law = np.arange(1.0, len(self._rises) + 1), self._walk.stationary + 1e-300
        first = law @ np.tensordot(heights, self._rises, 1) / law
        # Back in time, R is the chance of a further rise: a chain that GTH can sum.
        again = self._rises.sum(axis=0).T * law / law[:, None]
        return float(law @ visits(again, np.maximum(1 - again.sum(axis=1), 0)) @ first)

    def work(self, levels: int) -> float:
        """The multiplications that a tail of so many levels takes, calls counted."""
        return levels * (self._rises.size + self._walk.places.size + _CALL_COST)

    def _clockwork_rises(self) -> Floats:
        """At load 1 with a bounded backlog, every cycle balances, so the phase fixes Q."""
        walk = self._walk
        gain = (walk.batch_pmfs.argmax(axis=1) - walk.capacity_pmfs.argmax(axis=1)[:, None]).ravel()
        edges = np.where(walk.transition > 0, gain[:, None], -np.inf)
        backlog = np.zeros(walk.phases)
        for _ in range(walk.phases):
            backlog = np.maximum((backlog[:, None] + edges).max(axis=0), 0)
        wiener_hopf.check_size(walk.phases, int(backlog.max()), 0)
        rises = np.zeros((max(int(backlog.max()), 1), walk.phases, walk.phases))
        empty = backlog.argmin()
        for phase in np.flatnonzero(backlog):
            share = walk.stationary[phase] / walk.stationary[empty]
            rises[int(backlog[phase]) - 1, empty, phase] = share
        return rises


def _reach(walk: Walk) -> tuple[int, int]:
    """The largest rise and fall that the factors must hold."""
    if walk.largest_rise <= 0:
        return 1, 0
    return walk.largest_rise, walk.largest_fall


def _patience(walk: Walk) -> int:
    return limits.FACTOR_PATIENCE_WITH_SERVICE_STATES if walk.service.states > 1 else 1


@summing_kernel
def _extend(tails: Floats, weights: Floats) -> None:
    """Fill the flattened `tails`, each level from the window of levels before it."""
    states, window = weights.shape
    for start in range(window, len(tails), states):
        known = tails[start - window : start]
        for state in range(states):
            row, level = weights[state], 0.0
            for n in range(window):
                level += row[n] * known[n]
            # Denormal numbers are slow, and far below anything that is reported.
            tails[start + state] = level if level > 1e-300 else 0.0
