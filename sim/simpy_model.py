"""The reference engine: a source, a FIFO buffer and a secondary user, as SimPy processes.

The clock counts slots. Slot n runs from time n to time n + 1. This file is the paper's single
radio. Its parts are in `sim.processes`, as are several radios and a user's controller.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice, repeat

import simpy
from numpy.random import Generator
from simpy.events import ProcessGenerator

from sim.controller import Controller
from sim.delays import DelayLog, Recorder
from sim.processes import sources
from sim.processes.band import Band
from sim.processes.buffer import Buffer
from sim.processes.logbook import Logbook
from sim.processes.orders import Order
from sim.scenario import Scenario
from sim.traffic.timing import joining_slot

__all__ = ["simulate"]


def simulate(scenario: Scenario, recorder: Recorder | None = None) -> DelayLog:
    """Simulate one replication with SimPy, slot by slot.

    Parameters
    ----------
    scenario : Scenario
        The system, the length of the run and the seed.
    recorder : Recorder, optional
        Is told of every period and every measured packet.

    Returns
    -------
    DelayLog
        The delays of the measured packets, in slots.

    See Also
    --------
    sim.fast.simulate : The same system, compiled, for long runs.

    Examples
    --------
    >>> from sim import Link, Policy, Scenario, simpy_model
    >>> link = Link(channels=2, p_idle=1, slots=3)
    >>> scenario = Scenario(link, Policy.from_thresholds([1, 1]), arrivals=[3, 1], periods=2)
    >>> log = simpy_model.simulate(scenario)
    >>> log.packets, log.late(1)
    (4, 1)
    """
    env = simpy.Environment()
    buffers = start_sources(env, scenario, recorder)
    if len(buffers) > 1 or isinstance(scenario.policy, Controller):
        return Band(env, scenario, buffers).run()
    (buffer,) = buffers
    env.run(until=env.process(secondary_user(env, scenario, buffer)))
    return buffer.logbook.close()


def start_sources(
    env: simpy.Environment, scenario: Scenario, recorder: Recorder | None
) -> list[Buffer]:
    """A buffer for each radio, with the source that fills it."""
    instants = scenario.stream("timing")
    buffers = []
    for radio in range(scenario.link.radios):
        buffer = Buffer(scenario, Logbook(scenario, recorder, radio))
        rng = scenario.stream("arrivals", radio)
        batches = sources.batch_sizes(scenario.arrivals_of(radio), rng)
        env.process(source(env, scenario, batches, instants, buffer))
        buffers.append(buffer)
    return buffers


def source(
    env: simpy.Environment,
    scenario: Scenario,
    batches: Iterator[int],
    instants: Generator,
    buffer: Buffer,
) -> ProcessGenerator:
    """Make a batch of packets in each period: all as it starts, or each in a slot of its own.

    SimPy runs the events of one instant in the order in which they were scheduled. This process
    starts first and books each period before the radio does, so arrivals precede service.
    """
    slots, timing = scenario.link.slots, scenario.timing or "start"
    wait = env.timeout
    for packets in chain(islice(batches, scenario.arrival_periods), repeat(0)):
        now = int(env.now)
        buffer.drop_old(now)
        buffer.logbook.note_arrivals(packets, buffer.packets)
        if timing == "start":
            buffer.put(packets, made_at=now, now=now)
        else:
            by_slot = Counter((instants.random(packets) * slots).astype(int).tolist())
            for slot, count in sorted(by_slot.items()):
                joins_at = now + joining_slot(timing, slot, slots)
                env.process(arrival(env, buffer, count, now + slot, joins_at))
        yield wait(slots)


def arrival(
    env: simpy.Environment, buffer: Buffer, packets: int, made_at: int, joins_at: int
) -> ProcessGenerator:
    """The packets made in one slot reach the buffer just before the slot `joins_at` starts."""
    yield env.timeout(joins_at - 0.5 - env.now)
    buffer.drop_old(joins_at)
    buffer.put(packets, made_at, joins_at)


def secondary_user(env: simpy.Environment, scenario: Scenario, buffer: Buffer) -> ProcessGenerator:
    """Each period, sense until the policy says stop, then transmit in the slots left."""
    link = scenario.link
    stops = scenario.matrix_policy.rows
    last_arrival = (scenario.arrival_periods - 1) * link.slots
    spectrum = sources.spectrum(scenario)
    order = Order(link, 0, scenario.stream("order"))
    while env.now <= last_arrival or buffer.packets:
        rates, is_idle, reads_idle = next(spectrum)
        order.start_period()
        sensed, found = 0, list[int]()
        while sensed < link.channels and not stops[sensed][len(found)]:
            channel = order.next_channel(sensed)
            yield env.timeout(1)
            sensed += 1
            if reads_idle[channel]:
                found.append(channel)
        order.end_sensing(sensed, found)
        usable = [
            channel for channel in found if is_idle[channel]
        ]  # on a busy one, packets collide
        buffer.logbook.note_sensing(sensed, len(found), len(usable))
        rate = sum(rates[channel] for channel in usable)
        yield from buffer.transmit(env, rate, link.slots - sensed)
