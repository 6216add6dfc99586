"""The FIFO queue, served a period at a time, at a cost that does not depend on the packets.

In one period a batch takes a run of places, from `low` up to `high`, in the order of sending.
Place x leaves in slot k + 1 + x // (s·c), so the run adds a plateau with two ragged ends to the
histogram: four updates to the histogram's differences (`steps`), however long the run.
"""

from typing import NamedTuple

import numpy as np

from sim.channel_by_channel import Stops
from sim.compiled import kernel
from sim.delays import DelayLog
from sim.fast.sampling import BLOCK, Block
from sim.link import Link
from sim.numeric import Ints
from sim.places import PlaceCounter

_MOST_TALLIES = 1 << 16


class _Leaves(NamedTuple):
    sensed: Ints
    rate: Ints
    capacity: Ints


class Queue:
    """The buffer and its delay histogram. A period's service is an index into some stops.

    `table` holds the stops if they are always the same.
    """

    def __init__(self, link: Link, measured_from: int, table: Stops | None) -> None:
        self.period = 0
        self.backlog = 0
        self._link, self._slots = link, link.slots
        self._measured_from = measured_from
        self._table = table and self._leaves(table)
        self._steps = np.zeros(link.slots + 3, dtype=np.int64)
        # Most packets leave in their own period. Where the places are few, those runs are only
        # tallied by their ends, and turned into delays once.
        places = np.cumsum(np.append(0, self._table.capacity + 1) if self._table else [0])
        self._first_place = places[:-1]
        self._tally = np.zeros(places[-1] if places[-1] <= _MOST_TALLIES else 0, dtype=np.int64)
        # The batches that outlast their own period: when they came, and the packets left.
        self._born, self._left = np.empty((2, 2 * BLOCK), dtype=np.int64)
        self._head = self._tail = 0
        self._backlogs, self._places = np.empty(0, dtype=np.int64), PlaceCounter()

    def advance(self, arrivals: Block, stops: Stops, leaves: Block) -> None:
        """Run some periods, which lie either all in the warm-up or all after it."""
        self._make_room(len(arrivals))
        table, counters = self._table or self._leaves(stops), (self._tally, self._steps)
        if self.period < self._measured_from:
            counters = (self._tally.copy(), self._steps.copy())
        waiting = (self._born, self._left)
        self.backlog, self._tail = _serve_new_batches(
            *table, self._first_place, *counters, *waiting, self._backlogs,
            arrivals, leaves, self.period, self.backlog, self._tail,
        )  # fmt: skip
        self._steps, self._head = _serve_leftovers(
            *table, self._slots, self._steps, *waiting,
            leaves, self.period, self._measured_from, self._head, self._tail,
        )  # fmt: skip
        if self.period >= self._measured_from:
            self._places.add(self._backlogs, arrivals)
        self.period += len(arrivals)

    def delay_log(self) -> DelayLog:
        steps = self._steps.copy()
        if self._table and len(self._tally):
            _add_tallies(*self._table, self._first_place, self._tally, steps)
        return DelayLog(np.cumsum(steps), self._slots, self._places.beyond())

    def _leaves(self, stops: Stops) -> _Leaves:
        return _Leaves(stops.sensed, np.maximum(stops.rate, 1), stops.capacity(self._link))

    def _make_room(self, batches: int) -> None:
        if len(self._backlogs) < batches:
            self._backlogs = np.empty(batches, dtype=np.int64)
        waiting = slice(self._head, self._tail)
        count = self._tail - self._head
        born, left = self._born, self._left
        if count + batches > len(born):
            self._born, self._left = np.empty((2, 2 * (count + batches)), dtype=np.int64)
        self._born[:count], self._left[:count] = born[waiting], left[waiting]
        self._head, self._tail = 0, count


# Unsigned indices below spare numba's test for a negative one.


@kernel
def _add_run_end(steps: Ints, first_slot: int, rate: int, place: int, weight: int) -> None:
    """Add `weight` times the end of a run at `place`. A start is an end of weight −1."""
    full_slots = np.int64(np.uint64(place) // np.uint64(rate))
    rest = place - full_slots * rate
    steps[np.uint64(first_slot + full_slots)] += weight * (rest - rate)
    steps[np.uint64(first_slot + full_slots + 1)] -= weight * rest


@kernel
def _serve_new_batches(
    sensed: Ints,
    rate: Ints,
    capacity: Ints,
    first_place: Ints,
    tally: Ints,
    steps: Ints,
    born: Ints,
    left: Ints,
    backlogs: Ints,
    arrivals: Block,
    leaves: Block,
    first_period: int,
    backlog: int,
    tail: int,
) -> tuple[int, int]:
    """Lindley's recursion, with no branch that depends on chance: those cost more than all else."""
    for t in range(len(arrivals)):
        leaf = np.uint64(leaves[t])
        backlogs[t] = backlog
        room, queued = capacity[leaf], backlog + arrivals[t]
        low, high = min(backlog, room), min(queued, room)
        if len(tally):
            tally[np.uint64(first_place[leaf] + low)] -= 1
            tally[np.uint64(first_place[leaf] + high)] += 1
        else:
            _add_run_end(steps, sensed[leaf] + 1, rate[leaf], low, -1)
            _add_run_end(steps, sensed[leaf] + 1, rate[leaf], high, 1)
        unsent = arrivals[t] - (high - low)
        born[np.uint64(tail)], left[np.uint64(tail)] = first_period + t, unsent
        tail += unsent > 0
        backlog = queued - high
    return backlog, tail


@kernel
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
) -> tuple[Ints, int]:
    """Follow the waiting batches through the periods after their own, as far as these reach."""
    t = used = 0
    while head < tail:
        came = born[head] - first_period
        if t <= came:
            t, used = came + 1, 0
        if t >= len(leaves):
            break
        leaf = np.uint64(leaves[np.uint64(t)])
        sent = min(left[head], capacity[leaf] - used)
        if born[head] >= measured_from:
            waited = (t - came) * slots
            if waited + slots + 3 > len(steps):
                steps = np.concatenate((steps, np.zeros(waited + slots, dtype=np.int64)))
            _add_run_end(steps, waited + sensed[leaf] + 1, rate[leaf], used, -1)
            _add_run_end(steps, waited + sensed[leaf] + 1, rate[leaf], used + sent, 1)
        left[head] -= sent
        is_gone = left[head] == 0
        head += is_gone
        t += 1 - is_gone
        used = (used + sent) * is_gone
    return steps, head


@kernel
def _add_tallies(
    sensed: Ints, rate: Ints, capacity: Ints, first_place: Ints, tally: Ints, steps: Ints
) -> None:
    for leaf in range(len(sensed)):
        for place in range(capacity[leaf] + 1):
            weight = tally[first_place[leaf] + place]
            _add_run_end(steps, sensed[leaf] + 1, rate[leaf], place, weight)
