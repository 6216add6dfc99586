"""Each period and packet of a compiled run, for a recorder. Slot by slot, so only on demand."""

import numpy as np

from sim.compiled import kernel
from sim.delays import Recorder
from sim.fast.sampling import Block
from sim.numeric import Ints
from sim.scenario import Scenario

_SLOTS_PER_PIECE = 1 << 17


class Detail:
    """Replays the blocks that the queue is given, and tells the recorder what happens."""

    def __init__(self, scenario: Scenario, sensed: Ints, idle: Ints, recorder: Recorder) -> None:
        self._link, self._warmup = scenario.link, scenario.warmup
        self._sensed, self._idle = sensed, idle
        self._recorder = recorder
        self._period = 0
        self._waiting = np.empty((0, 2), dtype=np.int64)

    def advance(self, arrivals: Block, leaves: Block) -> None:
        piece = max(1, _SLOTS_PER_PIECE // self._link.slots)
        for start in range(0, len(arrivals), piece):
            self._record(arrivals[start : start + piece], leaves[start : start + piece])

    def _record(self, arrivals: Block, leaves: Block) -> None:
        period = self._period + np.arange(len(arrivals))
        sensed, idle = self._sensed[leaves], self._idle[leaves]
        self._recorder.periods(period, arrivals.astype(np.int64), sensed, idle)
        batches = np.concatenate([self._waiting, np.column_stack([period, arrivals])[arrivals > 0]])
        rate = self._link.rate(idle)
        rows, gone = _departures(batches, sensed, rate, self._period, self._link.slots)
        self._recorder.packets(*rows[rows[:, 0] >= self._warmup].T)
        self._waiting = batches[gone:]
        self._period += len(arrivals)


@kernel
def _departures(
    batches: Ints, sensed: Ints, rate: Ints, first_period: int, slots: int
) -> tuple[Ints, int]:
    """Rows of (arrival period, delay, packets), and how many of `batches` have left."""
    rows = np.empty((len(sensed) * slots + len(batches), 3), dtype=np.int64)
    count = head = 0
    for t in range(len(sensed)):
        period = first_period + t
        for slot in range(sensed[t] + 1, slots + 1):
            room = rate[t]
            while room and head < len(batches) and batches[head, 0] <= period:
                sent = min(room, batches[head, 1])
                rows[count] = batches[head, 0], (period - batches[head, 0]) * slots + slot, sent
                count += 1
                room -= sent
                batches[head, 1] -= sent
                head += batches[head, 1] == 0
    return rows[:count], head
