"""The FIFO queue, served a period at a time, at a cost that does not depend on the packets.

In one period a batch takes a run of places, from `low` up to `high`, in the order of sending.
Place x leaves in slot k + 1 + x // (s·c), so the run adds a plateau with two ragged ends to the
histogram: four updates to the histogram's differences (`steps`), however long the run.
"""

import math

import numpy as np

from sim.delays import DelayLog
from sim.fast.sampling import BLOCK, Block
from sim.link import Link
from sim.outcome import SensingOutcomes
from sim.places import PlaceCounter
from sim.support.compiled import lean_kernel
from sim.support.numeric import Ints

_MOST_TALLIES = 1 << 17
_MOST_TALLIED_BACKLOGS = 256


class Queue:
    """The buffer and its delay histogram. A period's service is an index into some outcomes.

    `table` holds the outcomes if they are always the same.
    """

    def __init__(self, link: Link, measured_from: int, table: SensingOutcomes | None) -> None:
        self.period = 0
        self.backlog = 0
        self._slots = link.slots
        self._measured_from = measured_from
        self._table = table and self._columns(table)
        self._steps = np.zeros(link.slots + 3, dtype=np.int64)
        # What a batch adds in its own period follows from the backlog, its size and the leaf. Where
        # those are few, each case is only tallied, and turned into delays once.
        self._tally = np.zeros((0, 0, 0), dtype=np.int64)
        # The batches that outlast their own period: when they came, and the packets left.
        self._born, self._left = np.empty((2, 2 * BLOCK), dtype=np.int64)
        self._head = self._tail = 0
        self._untallied = np.ones((4, 0), dtype=np.int64)
        self._places = PlaceCounter()

    def advance(self, arrivals: Block, outcomes: SensingOutcomes, leaves: Block) -> None:
        """Run some periods, which lie either all in the warm-up or all after it."""
        self._make_room(len(arrivals))
        table = self._table or self._columns(outcomes)
        waiting = (self._born, self._left)
        is_measured = self.period >= self._measured_from
        if is_measured and self._table and not self._tally.shape[1]:
            shape = int(arrivals.max()) + 1, len(outcomes.rate)
            backlogs = min(_MOST_TALLIES // math.prod(shape), _MOST_TALLIED_BACKLOGS)
            self._tally = np.zeros((backlogs, *shape), dtype=np.int64)
        self.backlog, self._tail, untallied = _serve_new_batches(
            table[-1], self._tally.ravel(), *self._tally.shape[:2], self._untallied, *waiting,
            arrivals, leaves, self.period, self.backlog, self._tail,
        )  # fmt: skip
        if is_measured and untallied:
            self._add(table, *self._untallied[:, :untallied])
        at = used = 0
        while at < len(leaves):
            self._head, at, used, needed = _serve_leftovers(
                *table, self._slots, self._steps, *waiting,
                leaves, self.period, self._measured_from, self._head, self._tail, at, used,
            )  # fmt: skip
            if needed:
                self._steps = np.pad(self._steps, (0, needed))
        self.period += len(arrivals)

    def drain(self, outcomes: SensingOutcomes, leaves: Block) -> bool:
        """Go on without arrivals through those periods, or until the last packet has gone."""
        while self.backlog and len(leaves):
            room = outcomes.capacity(self._slots)[leaves[: self.backlog]].cumsum()
            size = min(int(np.searchsorted(room, self.backlog)) + 1, len(room))
            self.advance(np.zeros_like(leaves[:size]), outcomes, leaves[:size])
            leaves = leaves[size:]
        return not self.backlog

    def delay_log(self) -> DelayLog:
        if self._table:
            cases = np.nonzero(self._tally)
            self._add(self._table, *np.array([*cases, self._tally[cases]]))
            self._tally[cases] = 0
        return DelayLog(np.cumsum(self._steps), self._slots, self._places.beyond())

    def _add(
        self,
        table: tuple[Ints, Ints, Ints],
        backlogs: Ints,
        batches: Ints,
        leaves: Ints,
        times: Ints,
    ) -> None:
        _add_own_periods(*table, self._steps, backlogs, batches, leaves, times)
        self._places.add(backlogs, batches, times)

    def _columns(self, outcomes: SensingOutcomes) -> tuple[Ints, Ints, Ints]:
        """As the kernels take them: the slots sensed, a rate to divide by, and the capacity."""
        return outcomes.sensed, np.maximum(outcomes.rate, 1), outcomes.capacity(self._slots)

    def _make_room(self, batches: int) -> None:
        if self._untallied.shape[1] < batches:
            self._untallied = np.ones((4, batches), dtype=np.int64)
        waiting = slice(self._head, self._tail)
        count = self._tail - self._head
        born = self._born
        left = self._left
        if count + batches > len(born):
            self._born, self._left = np.empty((2, 2 * (count + batches)), dtype=np.int64)
        self._born[:count] = born[waiting]
        self._left[:count] = left[waiting]
        self._head = 0
        self._tail = count


# Unsigned indices below spare numba's test for a negative one.


@lean_kernel
def _add_run_end(steps: Ints, first_slot: int, rate: int, place: int, weight: int) -> None:
    """Add `weight` times the end of a run at `place`. A start is an end of weight −1."""
    full_slots = np.int64(np.uint64(place) // np.uint64(rate))
    rest = place - full_slots * rate
    steps[np.uint64(first_slot + full_slots)] += weight * (rest - rate)
    steps[np.uint64(first_slot + full_slots + 1)] -= weight * rest


@lean_kernel
def _positive(value: int) -> int:
    """max(value, 0), which the compiler would turn into a branch."""
    return value & ~(value >> 63)


@lean_kernel
def _serve_new_batches(
    capacity: Ints,
    tally: Ints,
    backlogs: int,
    sizes: int,
    untallied: Ints,
    born: Ints,
    left: Ints,
    arrivals: Block,
    leaves: Block,
    first_period: int,
    backlog: int,
    tail: int,
) -> tuple[int, int, int]:
    """Lindley's recursion, with hardly a branch that depends on chance: those cost more than all
    else.
    """
    others = 0
    kinds = len(capacity)
    for t in range(len(arrivals)):
        batch = arrivals[t]
        leaf = np.uint32(leaves[t])
        if backlog < backlogs and batch < sizes:
            tally[np.uint64((backlog * sizes + batch) * kinds + leaf)] += 1
        else:
            untallied[0, others] = backlog
            untallied[1, others] = batch
            untallied[2, others] = leaf
            others += 1
        backlog = _positive(backlog + (batch - capacity[leaf]))
        left[np.uint64(tail)] = unsent = batch - _positive(batch - backlog)
        born[np.uint64(tail)] = first_period + t
        tail += unsent > 0
    return backlog, tail, others


@lean_kernel
def _add_own_periods(
    sensed: Ints,
    rate: Ints,
    capacity: Ints,
    steps: Ints,
    backlogs: Ints,
    batches: Ints,
    leaves: Ints,
    times: Ints,
) -> None:
    """The packets that leave in the period in which they came."""
    for n in range(len(times)):
        leaf = np.uint64(leaves[n])
        low = min(backlogs[n], capacity[leaf])
        high = min(backlogs[n] + batches[n], capacity[leaf])
        _add_run_end(steps, sensed[leaf] + 1, rate[leaf], low, -times[n])
        _add_run_end(steps, sensed[leaf] + 1, rate[leaf], high, times[n])


@lean_kernel
def _serve_leftovers(
    sensed: Ints,
    rate: Ints,
    capacity: Ints,
    slots: int,
    steps: Ints,
    born: Ints,
    left: Ints,
    leaves: Block,
    first_period: int,
    measured_from: int,
    head: int,
    tail: int,
    t: int,
    used: int,
) -> tuple[int, int, int, int]:
    """Follow the waiting batches through the periods after their own, as far as these reach.

    Returns `head`, `t` and `used`, and by how much `steps` must grow before it can go on.
    """
    one = min(slots, 1)  # a literal would have `_add_run_end` compiled once more
    while head < tail:
        came = born[head] - first_period
        if t <= came:
            t = came + 1
            used = 0
        if t >= len(leaves):
            break
        leaf = np.uint64(leaves[np.uint64(t)])
        sent = min(left[head], capacity[leaf] - used)
        if born[head] >= measured_from:
            waited = (t - came) * slots
            if waited + slots + 3 > len(steps):
                return head, t, used, waited + slots
            _add_run_end(steps, waited + sensed[leaf] + 1, rate[leaf], used, -one)
            _add_run_end(steps, waited + sensed[leaf] + 1, rate[leaf], used + sent, one)
        left[head] -= sent
        is_gone = left[head] == 0
        head += is_gone
        t += 1 - is_gone
        used = (used + sent) * is_gone
    return head, len(leaves), 0, 0
