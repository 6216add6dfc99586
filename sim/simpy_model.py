"""The reference engine: a source, a FIFO buffer and a secondary user, as SimPy processes.

The clock counts slots. Slot n runs from time n to time n + 1.
"""

from collections import deque
from collections.abc import Iterator
from itertools import islice

import simpy
from simpy.events import ProcessGenerator

from sim import sources
from sim.delays import DelayLog, Recorder
from sim.logbook import Logbook
from sim.scenario import Scenario

__all__ = ["simulate"]


def simulate(scenario: Scenario, recorder: Recorder | None = None) -> DelayLog:
    """Run the scenario slot by slot, and return the delays of its measured packets."""
    env = simpy.Environment()
    arrival_stream, channel_stream = scenario.streams()
    logbook = Logbook(scenario, recorder)
    buffer = Buffer(logbook)
    batches = sources.batch_sizes(scenario.arrivals, arrival_stream)
    spectrum = sources.channel_states(scenario.link, scenario.channel_states, channel_stream)
    env.process(source(env, scenario, batches, buffer))
    env.run(until=env.process(secondary_user(env, scenario, spectrum, buffer, logbook)))
    return logbook.close()


def source(
    env: simpy.Environment, scenario: Scenario, batches: Iterator[int], buffer: "Buffer"
) -> ProcessGenerator:
    """Put a batch into the buffer at the start of each period.

    SimPy runs the events of one instant in the order in which they were scheduled. This process
    starts first and books each period before the radio does, so arrivals precede service.
    """
    for packets in islice(batches, scenario.arrival_periods):
        buffer.put(packets, env.now)
        yield env.timeout(scenario.link.slots)


def secondary_user(
    env: simpy.Environment,
    scenario: Scenario,
    spectrum: Iterator[list[bool]],
    buffer: "Buffer",
    logbook: Logbook,
) -> ProcessGenerator:
    """Each period, sense until the policy says stop, then transmit in the slots left."""
    link, stops = scenario.link, scenario.policy.rows
    last_arrival = (scenario.arrival_periods - 1) * link.slots
    wait = env.timeout
    while env.now <= last_arrival or buffer.batches:
        is_idle = next(spectrum)
        sensed = idle = 0
        while sensed < link.channels and not stops[sensed][idle]:
            yield wait(1)
            idle += is_idle[sensed]
            sensed += 1
        logbook.note_sensing(sensed, idle)

        if slots_left := link.slots - sensed:
            # Nothing arrives within a period, so its transmission needs one event, not one a slot.
            buffer.send(link.rate(idle), int(env.now), slots_left)
            yield wait(slots_left)


class Buffer:
    """An unbounded FIFO queue. A batch is one entry, [arrival time, packets left]."""

    def __init__(self, logbook: Logbook) -> None:
        self.batches: deque[list[int]] = deque()
        self._logbook = logbook

    def put(self, packets: int, now: float) -> None:
        self._logbook.note_arrivals(packets)
        if packets:
            self.batches.append([int(now), packets])

    def send(self, rate: int, start: int, slots: int) -> None:
        """Up to `rate` packets in each of `slots` slots. A packet is done as its slot ends."""
        batches, note_sent = self.batches, self._logbook.note_sent
        for done_at in range(start + 1, start + slots + 1):
            room = rate
            while room and batches:
                arrived_at, waiting = head = batches[0]
                sent = room if room < waiting else waiting
                note_sent(arrived_at, done_at - arrived_at, sent)
                room -= sent
                head[1] -= sent
                if sent == waiting:
                    batches.popleft()
            if not batches:
                break
