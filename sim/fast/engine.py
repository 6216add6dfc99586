"""Feeds blocks of arrivals and leaves to the queue: warm-up, measurement, drain."""

from collections.abc import Iterator
from itertools import count

import numpy as np
from numpy.random import Generator

from sim.arrivals import Arrivals
from sim.delays import DelayLog, Recorder
from sim.fast.detail import Detail
from sim.fast.queue import Queue
from sim.fast.sampling import BLOCK, Block, arrival_blocks, index_blocks
from sim.numeric import Ints
from sim.scenario import Scenario, stopping_nodes
from sim.service import service_law


def simulate(scenario: Scenario, recorder: Recorder | None = None) -> DelayLog:
    """Run the scenario, and return the delays of its measured packets.

    From a seed it draws the stopping leaf rather than each channel, so its sample path differs
    from the SimPy model's. From the same given arrivals and channel states the two are identical.
    """
    arrival_stream, channel_stream = scenario.streams()
    sensed, idle, leaf_blocks = _service(scenario, channel_stream)
    capacity = scenario.link.capacity(sensed, idle)
    queue = Queue(scenario.link, sensed, idle, scenario.warmup)
    detail = Detail(scenario, sensed, idle, recorder) if recorder else None
    arrivals, leaves = _Tap(_arrivals(scenario, arrival_stream)), _Tap(leaf_blocks)

    def advance(packets: Block, served_by: Block) -> None:
        queue.advance(packets, served_by)
        if detail:
            detail.advance(packets, served_by)

    for end in (scenario.warmup, scenario.arrival_periods):
        while queue.period < end:
            advance(arrivals.take(end - queue.period), leaves.take(end - queue.period))
    while queue.backlog:
        served_by = leaves.take(queue.backlog)
        served_by = served_by[: np.searchsorted(capacity[served_by].cumsum(), queue.backlog) + 1]
        advance(np.zeros_like(served_by), served_by)
    return queue.delay_log()


class _Tap:
    """Hands out a stream of blocks in pieces. Two taps that are asked alike stay in step."""

    def __init__(self, blocks: Iterator[Block]) -> None:
        self._blocks = blocks
        self._rest: Block = np.empty(0, dtype=np.int32)

    def take(self, at_most: int) -> Block:
        if not len(self._rest):
            self._rest = next(self._blocks)
        piece, self._rest = self._rest[:at_most], self._rest[at_most:]
        return piece


def _arrivals(scenario: Scenario, rng: Generator) -> Iterator[Block]:
    if isinstance(scenario.arrivals, Arrivals):
        return arrival_blocks(scenario.arrivals, rng)
    return _looped(scenario.arrivals)


def _service(scenario: Scenario, rng: Generator) -> tuple[Ints, Ints, Iterator[Block]]:
    """The leaves that can occur, as (sensed, idle), and each period's index into them."""
    if scenario.channel_states is None:
        law = service_law(scenario.link, scenario.policy)
        return law.sensed, law.idle, index_blocks(law.probability, rng)
    sensed, idle = stopping_nodes(scenario.policy, scenario.channel_states)
    width = scenario.link.channels + 1
    nodes, leaf_of_period = np.unique(sensed * width + idle, return_inverse=True)
    return nodes // width, nodes % width, _looped(leaf_of_period)


def _looped(values: Ints) -> Iterator[Block]:
    padded = np.resize(values.astype(np.int32), len(values) + BLOCK)
    for start in count(step=BLOCK):
        yield padded[start % len(values) :][:BLOCK]
