"""The random inputs of the SimPy model, one period at a time."""

import math
from collections.abc import Iterator
from itertools import cycle

from numpy.random import Generator

from sim.arrivals import Arrivals
from sim.batches import CARRY_UNIT, Batch, Fluid, Poisson
from sim.link import Link
from sim.numeric import Bools, Floats, Ints

# numpy is slow at drawing one number and quick at drawing many.
_BLOCK = 1024


def batch_sizes(arrivals: Arrivals | Ints, rng: Generator) -> Iterator[int]:
    """The packets that arrive in each period."""
    if not isinstance(arrivals, Arrivals):
        yield from map(int, arrivals)
        return
    step = [_draws(row, rng) for row in arrivals.transition]
    emit = [_whole_packets(batch, rng) for batch in arrivals.batches]
    fraction = [batch.fraction if isinstance(batch, Fluid) else 0 for batch in arrivals.batches]
    state = next(_draws(arrivals.stationary, rng))
    carry = 0
    while True:
        extra, carry = divmod(carry + fraction[state], CARRY_UNIT)
        yield next(emit[state]) + extra
        state = next(step[state])


def channel_states(link: Link, recorded: Bools | None, rng: Generator) -> Iterator[list[bool]]:
    """Whether each channel is idle, in each period."""
    if recorded is not None:
        for start in cycle(range(0, len(recorded), _BLOCK)):
            yield from recorded[start : start + _BLOCK].tolist()
    while True:
        yield from (rng.random((_BLOCK, link.channels)) < link.p_idle).tolist()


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
