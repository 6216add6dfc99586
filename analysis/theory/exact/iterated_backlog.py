"""The tail of the steady-state backlog, as the fixed point of Lindley's recursion on its law.

The Wiener–Hopf factorisation works with matrices over the phases, at a cost that grows with their
cube. This works with vectors, so it takes thousands of phases, but slows down as the queue takes
longer to forget its past.

It follows the levels to where the tail no longer matters, and takes it to fall by e^{−θ*} a level
from there. GMRES finds the fixed point, and plain rounds then show how good it is.
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import count

import numpy as np

from analysis import limits
from analysis.theory.exact import preconditioner
from analysis.theory.exact.lindley import serve_and_arrive
from analysis.theory.exact.timing import Timing
from analysis.theory.laws import OutOfReachError, too_deep
from analysis.theory.ld import relaxation_time
from analysis.theory.walk import Walk
from sim.support.numeric import Floats
from sim.support.progress import step

_COST_OF_AN_ENTRY = 50
"""In the multiplications of `wiener_hopf`, as are all costs here."""
_MOST_ERROR = 1e-8
_FIRST_LEAST = 1e-6
_AT_THE_TOP = 1e-6
"""The tail at the last level, over the least that must be accurate."""
_NEGLIGIBLE = 1e-17
_BOUNDED_RELAXATION = 10


class IteratedBacklog:
    """A `Backlog`. `error` is the change in a round, times the rounds it could add up over.

    It alone can do `spread`, which changes the recursion for a small backlog.
    """

    can_tilt = False

    def __init__(self, walk: Walk, spread: Timing | None = None) -> None:
        self._walk, self._spread = walk, spread
        self.least = 1.0
        self.error = 0.0
        self._tails: Floats = np.zeros((walk.phases, 0))
        self._relaxation = _BOUNDED_RELAXATION + walk.service.link.correlation_time
        self._batch_pmfs, self._count = walk.batch_pmfs, count(1)
        if walk.theta < math.inf:
            self._relaxation = relaxation_time(walk.arrivals, walk.service, walk.theta_per_packet)
            self._batch_pmfs = _trimmed(walk.batch_pmfs, walk.theta)
        # Without the preconditioner, longer steps keep the cost of GMRES itself small.
        stretch = 1 if preconditioner.applies(walk, 0) else 3
        self._rounds = math.ceil(min(max(stretch * math.sqrt(self._relaxation), 4), 1000))

    def cost(self, least: float = _FIRST_LEAST) -> float:
        """∞ past the limits."""
        levels, rounds = self._levels(least), 30 + 12 * self._relaxation
        if preconditioner.applies(self._walk, levels):
            rounds = min(rounds, 40 * self._rounds)
        cost = rounds * self._cost_of_round(levels)
        if cost > limits.ITERATION_WORK or self.work(levels) > limits.ITERATION_ENTRIES:
            return math.inf
        return cost

    def resolve(self, least: float) -> None:
        """Make tails down to `least` accurate."""
        if least >= self.least:
            return
        least = min(least / 30, _FIRST_LEAST)
        levels, tails = max(self._levels(least), self._tails.shape[1]), self._tails
        if self.cost(least) == math.inf:
            raise too_deep()
        while True:
            tails, error = self._settled(self._extended(tails, levels), least)
            if tails[:, -1].sum() <= _AT_THE_TOP * least:
                break
            levels = levels * 3 // 2
            if levels * self._walk.phases > limits.ITERATION_ENTRIES:
                raise too_deep()
        self._tails, self.least, self.error = tails, least, error

    def tail(self, levels: int, tilted: bool = False) -> Floats:
        self.resolve(_FIRST_LEAST)
        if self.work(levels) > 2 * limits.ITERATION_ENTRIES:
            raise too_deep()
        return self._extended(self._tails, levels).T

    def mean(self) -> float:
        self.resolve(_FIRST_LEAST)
        return float(self._tails.sum())

    def work(self, levels: int) -> float:
        return levels * self._walk.phases

    def _levels(self, least: float) -> int:
        deep = (1 - math.log(least * _AT_THE_TOP)) / self._walk.theta
        levels = math.ceil(deep) + self._batch_pmfs.shape[1] + 8
        if self._spread:
            return max(levels, self._walk.largest_fall, self._walk.batch_pmfs.shape[1])
        return levels

    def _cost_of_round(self, levels: int) -> float:
        laws = (self._batch_pmfs, self._walk.capacity_pmfs)
        terms = sum(np.count_nonzero(pmfs) / len(pmfs) for pmfs in laws)
        return self.work(levels) * (_COST_OF_AN_ENTRY + terms + self._walk.arrivals.states) + 1e6

    def _extended(self, tails: Floats, levels: int) -> Floats:
        last = tails[:, -1] if tails.size else self._walk.stationary
        fall = np.exp(-self._walk.theta * np.arange(1, levels - tails.shape[1] + 1))
        return np.hstack([tails[:, :levels], np.outer(last, fall)])

    def _step(self, tails: Floats, below: Floats) -> Floats:
        """Some rounds. With `below` at 0 it is their linear part."""
        walk, spare = self._walk, np.empty_like(tails)
        laws = (self._batch_pmfs, walk.capacity_pmfs, walk.arrivals.transition.T.copy())
        for _ in range(self._rounds):
            serve_and_arrive(tails, below, math.exp(-walk.theta), *laws, spare)
            if self._spread:
                self._spread.add_idleness(tails, below, spare)
            step("Rounds of the exact solver", next(self._count), 0)
            moved = walk.service.transition.moved(spare.reshape(walk.service.states, -1))
            tails = moved.reshape(spare.shape)
        return tails

    def _settled(self, tails: Floats, least: float) -> tuple[Floats, float]:
        """The fixed point, and its relative error in entries that matter to a tail of `least`."""
        from scipy.sparse.linalg import LinearOperator, gmres  # slow to import

        walk, levels = self._walk, tails.shape[1]
        stepped = partial(self._step, below=walk.stationary)
        summed: Callable[[Floats], Floats] = np.asarray
        if preconditioner.applies(walk, levels):
            summed = preconditioner.summed_steps(walk, levels, self._rounds)
        size = min(limits.KRYLOV_ENTRIES // tails.size, 60)
        # An error lasts while the tilted walk crosses the levels: some eight relaxation times.
        horizon = max(8 * self._relaxation / self._rounds, 1)
        steps = 3 * limits.ITERATION_WORK / self._cost_of_round(levels) / self._rounds
        tails = stepped(tails)
        best, failures = math.inf, 0
        while steps > 0:
            onward = stepped(tails)
            scale = onward + least / walk.phases
            change = (onward - tails) / scale
            error = float(np.abs(change).max()) * horizon
            if error < _MOST_ERROR:
                return onward, error
            if error > best:
                failures += 1
            best = min(best, error)
            if failures > 2:  # GMRES makes no headway, so plain rounds must do
                tails = onward
                steps -= 1
                continue

            def correction(guess: Floats, scale: Floats = scale) -> Floats:
                return summed(guess.reshape(scale.shape) * scale)

            def effect(guess: Floats, scale: Floats = scale) -> Floats:
                shift = correction(guess)
                return ((shift - self._step(shift, np.zeros(walk.phases))) / scale).ravel()

            operator = LinearOperator((tails.size,) * 2, effect, dtype=float)
            wanted = max(_MOST_ERROR / error / 10, 1e-11)
            guess = gmres(operator, change.ravel(), rtol=wanted, restart=size, maxiter=1)[0]
            tails = stepped(np.maximum(tails + correction(guess), 0))
            steps -= size
        raise OutOfReachError("exact did not settle on these slow channels", "failed_check", "fast")


def _trimmed(pmfs: Floats, theta: float) -> Floats:
    """Without the batches that count for nothing, as they are or tilted."""
    with np.errstate(divide="ignore"):
        tilted = np.log(pmfs) + theta * np.arange(pmfs.shape[1])
    is_small = tilted < tilted.max(axis=1, keepdims=True) + math.log(_NEGLIGIBLE)
    return np.where(is_small & (pmfs < _NEGLIGIBLE), 0, pmfs)
