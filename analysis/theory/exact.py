"""The exact steady-state delay distribution of a packet."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.theory.backlog import Backlog
from analysis.theory.laws import OutOfReachError, capacity_pmf
from analysis.theory.ld import ld_exponent
from sim import Arrivals, ServiceLaw
from sim.numeric import Floats, whole_slots

__all__ = ["ExactDelay"]

FLOOR = 1e-250
"""Smaller probabilities are returned as 0."""

_MOST_ERROR = 1e-9
_MOST_PRODUCTS = 4e9
_MOST_LIMIT_WORK = 1e9


@dataclass(frozen=True)
class _Capacity:
    """The law of the packets that some periods can send: `pmf[n]` is P(C = `least` + n)."""

    least: int
    pmf: Floats

    def __add__(self, other: "_Capacity") -> "_Capacity":
        if len(self.pmf) * len(other.pmf) > _MOST_PRODUCTS:
            raise OutOfReachError("this delay is too deep for exact on this link", instead="rare")
        pmf = np.convolve(self.pmf, other.pmf)
        # More capacity never means more delay, so dropping the top 1e-20 of the law changes a
        # tail by that share at most. The bottom makes the deep tail, and stays until it underflows.
        low = int(np.argmax(pmf > 1e-290))
        high = len(pmf) - int(np.argmax(np.cumsum(pmf[::-1]) > 1e-20))
        return _Capacity(self.least + other.least + low, pmf[low:high])


class ExactDelay:
    """P(delay > d) = P(Q + j > C(d)) for a packet at place j of its batch.

    Q is the backlog that the batch finds, and C(d) the capacity of the first ⌊d·K⌋ slots. All
    delays are in periods. Raises `OutOfReachError` for an unstable or too large system, and for
    one on which the solver's own check fails.
    """

    def __init__(self, arrivals: Arrivals, service: ServiceLaw) -> None:
        self.exponent = ld_exponent(arrivals, service)
        if self.exponent.theta == 0:
            raise OutOfReachError("the queue is unstable, so it has no steady state", "unstable")
        self._arrivals, self._service, self._slots = arrivals, service, service.link.slots
        self._backlog = Backlog(arrivals, service, self.exponent.theta)
        if not self.error <= _MOST_ERROR:
            raise OutOfReachError(
                f"exact failed its own check (relative error {self.error:.0e})",
                "failed_check",
                instead="rare",
            )
        one = _Capacity(0, capacity_pmf(service, self._slots))
        self._capacities = {0: _Capacity(0, np.ones(1)), 1: one}
        self._sums: dict[tuple[int, int], float] = {}
        self._place_tail: Floats = np.empty(0)
        self._tilted_tail: Floats = np.empty(0)

    @property
    def error(self) -> float:
        """The solver's estimate of the relative error in its factors."""
        return self._backlog.error

    def tail(self, d: float) -> float:
        """P(delay > d)."""
        return self.tail_in_slots(whole_slots(d, self._slots))

    def tail_in_slots(self, slots: int) -> float:
        """P(delay > `slots` slots)."""
        periods, rest = divmod(slots, self._slots)
        summed = 16
        while 2 * summed < periods and not self._is_geometric_from(summed, rest):
            summed *= 2
        if 2 * summed < periods:
            decay = math.exp(-self.exponent.decay_rate * (periods - 2 * summed))
            probability = self._sum(2 * summed, rest) * decay
        else:
            probability = self._sum(periods, rest)
        return min(probability, 1.0) if probability >= FLOOR else 0.0

    def mean(self) -> float:
        """The mean delay, by Little's law over the slots of one period."""
        levels = int(self._service.capacity.max()) + 1
        pmfs, stationary = self._backlog.batch_pmfs, self._arrivals.stationary
        below = np.tile(stationary, (pmfs.shape[1] - 1, 1))
        tails = np.vstack([below, self._backlog.tail(levels)])
        pairs = zip(tails.T, pmfs, strict=True)
        queued_tail = np.sum([np.convolve(tail, pmf, "valid") for tail, pmf in pairs], axis=0)
        sent = np.concatenate([[0], np.cumsum(queued_tail)])
        sent_before_slot = [
            self._service.probability @ sent[self._service.capacity_within(slot)]
            for slot in range(self._slots)
        ]
        waiting = self._backlog.mean() + self._arrivals.mean - float(np.mean(sent_before_slot))
        return waiting / self._arrivals.mean

    def quantile(self, share: float) -> float:
        """The least delay within which `share` of the packets are sent."""
        if not 0 < share < 1:
            raise ValueError(f"a quantile's share must lie between 0 and 1, not {share}")
        limit = (1 - share) * (1 + 1e-10)
        low, high = 0, self._slots
        while self.tail_in_slots(high) > limit:
            low, high = high, 2 * high
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self.tail_in_slots(middle) > limit else (low, middle)
        return high / self._slots

    def limit_ratio(self, d: float) -> float:
        """What LD / exact tends to at d + 1, d + 2, …; nan if it has no limit within reach.

        Far out, P(Q + j > n)·e^{θ*n} is constant along each residue of the walk's lattice, and
        whole periods multiply the tail by exactly e^{−θ*δ}.
        """
        theta = self.exponent.theta
        if not self._backlog.can_tilt:
            return math.nan
        periods, rest = divmod(whole_slots(d, self._slots), self._slots)
        parts = self._service.capacity_within(rest)
        logs = self._service.log_probability - theta * parts
        logs += self.exponent.decay_rate * (d - periods)
        possible = np.flatnonzero(self._backlog.batch_pmfs.any(axis=0))
        stride = int(self._service.capacity[self._service.capacity > 0].min())
        offset = int(self._service.capacity.min())
        far, previous = stride * math.ceil(4 * possible[-1] / stride), math.nan
        while self._backlog.work(levels := far + offset + int(parts.max()) + 1) < _MOST_LIMIT_WORK:
            if levels > len(self._tilted_tail):
                self._tilted_tail = self._backlog.place_tail(levels + levels // 8, tilted=True)
            places = self._tilted_tail
            now, period_on = (np.exp(logs) @ places[far + at + parts] for at in (0, offset))
            if abs(now - previous) <= 1e-7 * now:
                return float(1 / now) if now and abs(period_on / now - 1) < 1e-4 else math.nan
            far, previous = 2 * far, now
        return math.nan

    def _sum(self, periods: int, rest: int) -> float:
        if (periods, rest) not in self._sums:
            whole = self._capacity(periods)
            parts, of_leaf = np.unique(self._service.capacity_within(rest), return_inverse=True)
            places = self._places_up_to(whole.least + len(whole.pmf) + int(parts[-1]))
            late = [whole.pmf @ places[whole.least + part :][: len(whole.pmf)] for part in parts]
            self._sums[periods, rest] = float(self._service.probability @ np.array(late)[of_leaf])
        return self._sums[periods, rest]

    def _is_geometric_from(self, periods: int, rest: int) -> bool:
        """Whether the tail has settled into falling by e^{−θ*δ} a period, or has vanished."""
        start = self._sum(periods, rest)
        for later in (periods, periods + 1):
            end, fall = self._sum(periods + later, rest), self.exponent.decay_rate * later
            if end >= FLOOR and abs(math.log(start / end) - fall) > 1e-10 * min(fall, 1):
                return False
        return self.exponent.theta < math.inf or end < FLOOR

    def _capacity(self, periods: int) -> _Capacity:
        if periods not in self._capacities:
            known = max(n for n in self._capacities if n < periods)
            part = max(known, periods // 2)
            self._capacities[periods] = self._capacity(part) + self._capacity(periods - part)
        return self._capacities[periods]

    def _places_up_to(self, levels: int) -> Floats:
        if levels > len(self._place_tail):
            if len(self._place_tail) and not self._place_tail[-1]:
                return np.pad(self._place_tail, (0, levels - len(self._place_tail)))
            self._place_tail = self._backlog.place_tail(levels + levels // 2 + 2)
        return self._place_tail
