"""The random inputs of the SimPy model, one period at a time."""

import math
from bisect import bisect
from collections.abc import Iterator
from itertools import count, islice, repeat, tee

import numpy as np
from numpy.random import Generator

from sim.arrivals import Arrivals
from sim.link import Link
from sim.on_off import OnOff
from sim.scenario import Scenario
from sim.support.numeric import Bools, Floats, Ints
from sim.traffic.batches import CARRY_UNIT, Batch, Fluid, Poisson

# numpy is slow at drawing one number and quick at drawing many.
_BLOCK = 1024


def batch_sizes(arrivals: Arrivals | Ints, rng: Generator) -> Iterator[int]:
    """The packets that arrive in each period."""
    if not isinstance(arrivals, Arrivals):
        yield from map(int, arrivals)
        return
    if isinstance(arrivals, OnOff) and arrivals.pareto:
        for block in arrivals.pareto_blocks(rng):
            yield from block.tolist()
    step = [_draws(row, rng) for row in arrivals.transition]
    emit = [_whole_packets(batch, rng) for batch in arrivals.batches]
    fraction = [batch.fraction if isinstance(batch, Fluid) else 0 for batch in arrivals.batches]
    state = next(_draws(arrivals.stationary, rng))
    carry = 0
    while True:
        extra, carry = divmod(carry + fraction[state], CARRY_UNIT)
        yield next(emit[state]) + extra
        state = next(step[state])


def spectrum(scenario: Scenario) -> Iterator[tuple[list[int], list[bool], list[bool]]]:
    """Of each channel in each period: its rate, whether it is idle, and whether it would read idle.

    A rate is in parts of a packet a slot.
    """
    link = scenario.link
    errors = scenario.stream("errors")
    regimes, again = tee(_regimes(link, scenario.stream("regimes")))
    if scenario.channel_states is None:
        blocks = _channel_blocks(link, again, scenario.stream("channels"))
    else:
        blocks = _looped(scenario.channel_states)
        del again  # or it would keep every regime
    rates = map(link.channel_rates.tolist().__getitem__, regimes)
    given = None if scenario.readings is None else _looped(scenario.readings)
    for is_idle in blocks:
        states = readings = is_idle.tolist()
        if given:
            readings = next(given).tolist()
        elif not link.sensing.is_perfect:
            wrong = np.where(is_idle, link.sensing.false_alarm, link.sensing.missed_detection)
            readings = (is_idle ^ (errors.random(is_idle.shape) < wrong)).tolist()
        yield from zip(islice(rates, len(states)), states, readings, strict=True)


def _regimes(link: Link, rng: Generator) -> Iterator[int]:
    if link.spectrum.regimes == 1:
        yield from repeat(0)
    laws = np.cumsum([*link.spectrum.transition, link.spectrum.stationary], axis=1)
    *steps, law = (laws / laws[:, -1:]).tolist()
    while True:
        for uniform in rng.random(_BLOCK).tolist():
            regime = bisect(law, uniform)
            law = steps[regime]
            yield regime


def _channel_blocks(link: Link, regimes: Iterator[int], rng: Generator) -> Iterator[Bools]:
    """Each channel is drawn afresh from the regime, unless it keeps its last state."""
    last = None
    while True:
        p_idle = link.spectrum.p_idle[list(islice(regimes, _BLOCK))]
        block = rng.random(p_idle.shape) < p_idle
        if link.has_memory:
            for states, keeps in zip(block, rng.random(block.shape) < link.memory, strict=True):
                if last is not None:
                    np.copyto(states, last, where=keeps)
                last = states
        yield block


def _looped(rows: Bools) -> Iterator[Bools]:
    for start in count(step=_BLOCK):
        yield rows[np.arange(start, start + _BLOCK) % len(rows)]


def _draws(probability: Floats, rng: Generator) -> Iterator[int]:
    while True:
        yield from rng.choice(len(probability), _BLOCK, p=probability).tolist()


def _whole_packets(batch: Batch, rng: Generator) -> Iterator[int]:
    while True:
        if isinstance(batch, Poisson):
            yield from rng.poisson(batch.mean, _BLOCK).tolist()
        elif isinstance(batch, Fluid):
            yield math.floor(batch.mean)
        else:
            yield from rng.choice(batch.sizes, _BLOCK, p=batch.probability).tolist()
