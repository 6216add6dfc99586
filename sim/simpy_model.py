"""The reference engine: a source, a FIFO buffer and a secondary user, as SimPy processes.

The clock counts slots. Slot n runs from time n to time n + 1. This file is the paper's single
radio, whole. Several radios, and a user's controller, are in `sim.processes.band`.
"""

from collections import Counter
from collections.abc import Iterator
from functools import cache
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
from sim.processes.orders import last_idle_first, pick_at_random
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
        buffer = Buffer(scenario.link, Logbook(scenario, recorder, radio))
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
    channels = link.channels
    slots = link.slots
    last_arrival = (scenario.arrival_periods - 1) * slots
    rate = cache(lambda usable, regime: int(link.rate(usable, regime)))
    spectrum = sources.spectrum(scenario)
    wait = env.timeout
    order = list(range(channels))
    shuffles = scenario.stream("order")
    while env.now <= last_arrival or buffer.packets:
        regime, is_idle, reads_idle = next(spectrum)
        picks = shuffles.random(channels).tolist() if link.order == "random" else None
        sensed = idle = usable = 0
        while sensed < channels and not stops[sensed][idle]:
            if picks:
                pick_at_random(order, sensed, picks[sensed])
            channel = order[sensed]
            yield wait(1)
            sensed += 1
            if reads_idle[channel]:
                idle += 1
                usable += is_idle[channel]  # on a busy one, packets would collide
        buffer.logbook.note_sensing(sensed, idle, usable)
        if link.order == "last_idle_first":
            order = last_idle_first(order, [reads_idle[channel] for channel in order[:sensed]])

        # Unless packets join within a period, its transmission needs one event, not one a slot.
        slots_left = slots - sensed
        while slots_left:
            at_once = 1 if scenario.timing == "spread" else slots_left
            buffer.send(rate(usable, regime), int(env.now), at_once)
            yield wait(at_once)
            slots_left -= at_once
