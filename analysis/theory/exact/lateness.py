"""P(Q + j > C): the tail of a packet's place, against the capacity of the periods after it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analysis import limits
from analysis.theory.exact.backlog import Backlog
from analysis.theory.exact.lindley import served_tails
from analysis.theory.exact.timing import Timing
from analysis.theory.laws import too_deep
from analysis.theory.walk import Walk, tilt
from sim.support.numeric import Floats

FLOOR = 1e-250
"""Smaller probabilities are returned as 0."""

_FEW_PRODUCTS = 1e5
_CALL_COST = 2e4
_CUT = 1e-10
"""The share of a tail that may be lost with the places too far back to matter."""


def place_tail(walk: Walk, backlog: Backlog, levels: int, tilted: bool = False) -> Floats:
    """`[x, n]` is P(Q + j > n, x) over packets, for n below `levels`; times e^{θ*n} if `tilted`."""
    theta = walk.theta if tilted else 0.0
    tails = np.vstack([math.exp(-theta) * walk.stationary, backlog.tail(levels - 1, tilted)])
    places = tilt(walk.places.T, theta).T
    return walk.added(tails, places, theta, first=-1)


@dataclass(frozen=True)
class _Capacity:
    """The law of the parts that some periods can send: `pmf[n]` is P(C = `least` + n)."""

    least: int
    pmf: Floats

    def __add__(self, other: "_Capacity") -> "_Capacity":
        if len(self.pmf) * len(other.pmf) > limits.CONVOLUTION_WORK:
            raise too_deep()
        pmf = np.convolve(self.pmf, other.pmf)
        # More capacity never means more delay, so dropping the top 1e-20 of the law changes a
        # tail by that share at most. The bottom makes the deep tail, and stays until it underflows.
        low = int(np.argmax(pmf > 1e-290))
        high = len(pmf) - int(np.argmax(np.cumsum(pmf[::-1]) > 1e-20))
        return _Capacity(self.least + other.least + low, pmf[low:high])


class ByDoubling:
    """With one service state, periods are independent of Q and of each other, so laws just add."""

    def __init__(self, walk: Walk, backlog: Backlog) -> None:
        self._walk, self._backlog = walk, backlog
        self._capacities = {0: _Capacity(0, np.ones(1)), 1: _Capacity(0, walk.capacity_pmfs[0])}
        self._place_tail: Floats = np.empty(0)
        self._by_parts: dict[int, Floats] = {}

    def late(self, periods: int, rest: int) -> float:
        """The share of packets not sent within whole `periods` and `rest` slots."""
        whole, service = self._capacity(periods), self._walk.service
        parts, size = service.parts_within(rest), len(whole.pmf)
        fall = self._walk.largest_fall
        if size * fall < _FEW_PRODUCTS:
            if periods not in self._by_parts:
                places = self._places_up_to(whole.least + size + fall)[whole.least :]
                self._by_parts[periods] = np.correlate(places[: size + fall], whole.pmf)
            return float(service.probability @ self._by_parts[periods][parts])
        parts, of_leaf = np.unique(parts, return_inverse=True)
        places = self._places_up_to(whole.least + size + int(parts[-1]))
        late = [whole.pmf @ places[whole.least + part :][:size] for part in parts]
        return float(service.probability @ np.array(late)[of_leaf])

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
            self._place_tail = place_tail(self._walk, self._backlog, levels + levels // 2 + 2)[0]
        return self._place_tail


class Fronts:
    """Serves the places of packets period by period, jointly with the service state.

    `tails[x, u, n]` is the share of packets whose place exceeds n, in state x and of the kind u.
    `extra[x, leaf, u, n]` adds to it where the packet's own period ends in that leaf.
    """

    def __init__(self, walk: Walk, tails: Floats, extra: Floats | None = None) -> None:
        self._walk, self._tails, self._extra = walk, tails, extra
        self._pmfs = walk.capacity_pmfs.repeat(tails.shape[1], axis=0)
        # After each number of periods, the tails at the places that one more period can reach.
        self._fronts: list[Floats] = []

    def late(self, periods: int, rest: int, kind: int = 0) -> float:
        """The share of that `kind` that is not sent within whole `periods` and `rest` slots."""
        service = self._walk.service
        parts = service.parts_within(rest)
        tails = self._front(periods)[:, kind, parts]
        if periods == 0 and self._extra is not None:
            tails = tails + self._extra[:, np.arange(len(parts)), kind, parts]
        return float((service.given * tails).sum())

    def _front(self, periods: int) -> Floats:
        walk, reach = self._walk, self._walk.largest_fall
        states, kinds, levels = self._tails.shape
        terms = np.count_nonzero(self._pmfs) + 20 * states * kinds
        while len(self._fronts) <= periods:
            if self._fronts and not self._fronts[-1].any():
                return self._fronts[-1]
            if len(self._fronts) * (levels * terms + _CALL_COST * 20) > limits.STEPPING_WORK:
                raise too_deep()
            padded = np.concatenate([self._tails, np.zeros((states, kinds, reach))], axis=2)
            padded[padded < 1e-290] = 0  # denormal numbers are slow
            served = served_tails(padded.reshape(states * kinds, -1), self._pmfs)
            served = served.reshape(states, kinds, levels)
            if not self._fronts:
                self._add_extra(served)
            self._fronts.append(padded[:, :, : reach + 1].copy())
            self._tails = walk.service.transition.moved(served.reshape(states, -1)).reshape(
                served.shape
            )
        return self._fronts[periods]

    def _add_extra(self, served: Floats) -> None:
        if self._extra is None:
            return
        service = self._walk.service
        for leaf, sent in enumerate(service.parts_within()):
            left = self._extra[:, leaf, :, sent : sent + served.shape[2]]
            served[:, :, : left.shape[2]] += service.given[:, leaf, None, None] * left


class ByStepping:
    """Q and C both depend on the service state of the packet's own period, so both are followed.

    With a `timing`, the packets of each slot are a kind of their own.
    """

    def __init__(self, walk: Walk, backlog: Backlog, timing: Timing | None = None) -> None:
        self._walk, self._backlog, self._timing = walk, backlog, timing
        self._offsets = timing.offsets.tolist() if timing else [0]
        self._levels = 0

    def late(self, periods: int, rest: int) -> float:
        """The share of packets not sent within whole `periods` and `rest` slots."""
        walk = self._walk
        within_reach = (periods + 1 + bool(self._timing)) * (walk.largest_fall + 1)
        terms = np.count_nonzero(walk.capacity_pmfs) + 20 * walk.service.states
        while True:
            found = 0.0
            if self._levels:
                work = len(self._offsets) * self._levels * terms + _CALL_COST * 20
                if periods * work > limits.STEPPING_WORK:
                    raise too_deep()
                found = self._late(periods * walk.service.link.slots + rest)
                self._backlog.resolve(max(found, FLOOR))
                if self._backlog.least < self._least:
                    self._start(self._levels)
                    continue
                if self._levels >= within_reach or self._cut_off <= _CUT * max(found, FLOOR):
                    return found
            enough = -math.log(_CUT * max(found or 1e-6, FLOOR)) / walk.theta
            self._start(min(2 * within_reach, max(math.ceil(enough), 2 * self._levels, 64)))

    def _late(self, slots: int) -> float:
        period = self._walk.service.link.slots
        return sum(
            self._fronts.late(*divmod(max(slots + offset, 0), period), kind)
            for kind, offset in enumerate(self._offsets)
        )

    def _start(self, levels: int) -> None:
        walk, extra = self._walk, None
        if self._timing is None:
            tails = place_tail(walk, self._backlog, levels)[:, None]
        else:
            levels = max(levels, walk.largest_fall + walk.batch_pmfs.shape[1])
            if levels * walk.service.states * len(self._offsets) > limits.TIMING_ENTRIES:
                raise too_deep()
            tails = self._timing.place_tails(self._backlog.tail(levels))
            extra = self._idle_places
        self._fronts = Fronts(walk, tails, extra)
        self._levels, self._least = levels, self._backlog.least
        self._cut_off = float(tails[:, :, -1].sum())

    @cached_property
    def _idle_places(self) -> Floats | None:
        if not (self._timing and self._timing.is_spread):
            return None
        return self._timing.idle_places(self._backlog.tail(self._walk.largest_fall))
