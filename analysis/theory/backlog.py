"""The tail of the steady-state backlog, and of a packet's place in the queue."""

import numpy as np

from analysis.theory import ladder
from analysis.theory.laws import OutOfReachError, batch_log_pmfs, capacity_pmf
from sim import Arrivals, ServiceLaw
from sim.compiled import kernel
from sim.numeric import ROUNDING, Floats

_MOST_WORK = 1e10
_CALL_COST = 300
_MOST_ENTRIES = 30_000_000


class Backlog:
    """Q, the backlog before a period's arrivals, jointly with the chain's state i.

    τ(q)[i] = P(Q > q, i) obeys τ(q) = Σ_y τ(q − y)·R(y), with the chain's stationary law below 0.
    `error` estimates R's relative error: the larger of the last round's change, and of how far
    Σ R(y)·e^{θ*y} is from having the spectral radius 1 that it must have. θ* comes from the
    untruncated laws by another route, so that also checks the cut in a Poisson batch.
    """

    def __init__(self, arrivals: Arrivals, service: ServiceLaw, theta: float) -> None:
        self._theta = theta
        self._stationary = arrivals.stationary
        self.batch_pmfs = np.exp(batch_log_pmfs(arrivals, theta))
        largest_batch, largest_fall = self.batch_pmfs.shape[1] - 1, int(service.capacity.max())
        largest_rise = largest_batch - int(service.capacity.min())
        self.error = 0.0
        # Past this, rises that underflow (and so matter to no tail) would matter once tilted.
        self.can_tilt = theta * max(largest_rise, 1) < 600
        self._rises: Floats
        if largest_rise <= 0:
            self._rises = np.zeros((1, arrivals.states, arrivals.states))
        elif arrivals.mean >= service.mean * (1 - ROUNDING):
            self._rises = self._clockwork_rises(arrivals, largest_fall)
        else:
            ladder.check_size(arrivals.states, largest_rise, largest_fall)
            falling = capacity_pmf(service, service.link.slots)[::-1]
            steps = np.array([np.convolve(pmf, falling) for pmf in self.batch_pmfs])
            walk = steps.T[: largest_fall + largest_rise + 1, :, None] * arrivals.transition
            up, down = walk[largest_fall + 1 :], walk[largest_fall::-1]
            solved = ladder.factorise(up, down, arrivals.stationary, theta if self.can_tilt else 0)
            self._rises = solved.rises
            self.error = max(solved.change, self._root_mismatch())
        # [i, j − 1] is P(A ≥ j | i) / E A: the weight of place j in a batch.
        at_least = np.cumsum(self.batch_pmfs[:, :0:-1], axis=1)[:, ::-1]
        self._places = at_least / arrivals.mean

    def tail(self, levels: int) -> Floats:
        """τ(q) for q below `levels`."""
        return self._recur(self._rises, 0.0, levels)

    def mean(self) -> float:
        """E Q = Σ τ(q), summed in closed form."""
        heights = np.arange(1.0, len(self._rises) + 1)
        first = self._stationary @ np.tensordot(heights, self._rises, 1)
        return float(np.linalg.solve(np.eye(len(first)) - self._rises.sum(0).T, first).sum())

    def place_tail(self, levels: int, tilted: bool = False) -> Floats:
        """P(Q + j > n) over packets for n below `levels`; times e^{θ*n} if `tilted`."""
        theta = self._theta if tilted else 0.0
        width = self._places.shape[1]
        places = _tilt(self._places.T, theta).T
        below = np.exp(theta * np.arange(-width, 0))[:, None] * self._stationary
        tails = np.vstack([below, self._recur(_tilt(self._rises, theta), theta, levels - 1)])
        pairs = zip(tails.T, places, strict=True)
        return np.sum([np.convolve(tail, place, "valid") for tail, place in pairs], axis=0)

    def work(self, levels: int) -> int:
        """The multiplications that a tail of so many levels takes, calls counted."""
        return levels * (self._rises.size + self._places.size + _CALL_COST)

    def _recur(self, rises: Floats, theta: float, levels: int) -> Floats:
        if self.work(levels) > _MOST_WORK or levels * len(self._stationary) > _MOST_ENTRIES:
            raise OutOfReachError("this delay is too deep for exact at this load", instead="rare")
        tails = np.zeros((len(rises) + levels, len(self._stationary)))
        tails[: len(rises)] = np.exp(theta * np.arange(-len(rises), 0))[:, None] * self._stationary
        _extend(tails.reshape(-1), np.ascontiguousarray(np.vstack(list(rises[::-1])).T))
        return tails[len(rises) :]

    def _root_mismatch(self) -> float:
        if not self.can_tilt:
            return 0.0
        return abs(ladder.tilted_radius(self._rises, self._theta) - 1)

    def _clockwork_rises(self, arrivals: Arrivals, capacity: int) -> Floats:
        """At load 1 with a bounded backlog, every cycle balances, so the state fixes Q."""
        gain = np.array([batch.largest for batch in arrivals.batches]) - capacity
        edges = np.where(arrivals.transition > 0, gain[:, None], -np.inf)
        backlog = np.zeros(arrivals.states)
        for _ in range(arrivals.states):
            backlog = np.maximum((backlog[:, None] + edges).max(axis=0), 0)
        ladder.check_size(arrivals.states, int(backlog.max()), 0)
        rises = np.zeros((max(int(backlog.max()), 1), arrivals.states, arrivals.states))
        empty = backlog.argmin()
        for state in np.flatnonzero(backlog):
            share = self._stationary[state] / self._stationary[empty]
            rises[int(backlog[state]) - 1, empty, state] = share
        return rises


def _tilt(values: Floats, theta: float) -> Floats:
    """`values[y − 1]`·e^{θy}, where the factor alone could overflow."""
    if not theta:
        return values
    with np.errstate(divide="ignore"):
        return np.exp(np.log(values.T) + theta * np.arange(1, len(values) + 1)).T


@kernel
def _extend(tails: Floats, weights: Floats) -> None:
    """Fill the flattened `tails`, each level from the window of levels before it."""
    states, window = weights.shape
    for start in range(window, len(tails), states):
        level = weights @ tails[start - window : start]
        for state in range(states):
            # Denormal numbers are slow, and far below anything that is reported.
            tails[start + state] = level[state] if level[state] > 1e-300 else 0.0
