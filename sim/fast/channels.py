"""Any link, simulated channel by channel in compiled blocks: where sensing stops in each period.

Regimes, errors and orders take one uniform number from their streams wherever the SimPy model
does, so from the same channel states and seed the two engines agree.
"""

import sys
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from sim.link import Link, capacity
from sim.policy import Policy
from sim.sensing import Sensing
from sim.support.compiled import kernel
from sim.support.numeric import Bools, Floats, Ints

_READINGS_PER_BLOCK = 1 << 16
_NO_PICKS = np.empty((0, 0))


class Stops(NamedTuple):
    """Places where sensing stops, as in `ServiceLaw`."""

    sensed: Ints
    idle: Ints
    usable: Ints
    rate: Ints

    def capacity(self, link: Link) -> Ints:
        """In parts of a packet."""
        return capacity(self.rate, self.sensed, link.slots)


def stops_of_periods(
    link: Link,
    policy: Policy,
    stream: Callable[[str], Generator],
    periods: int,
    channel_states: Bools | None = None,
    readings: Bools | None = None,
) -> Iterator[Stops]:
    """Of one radio alone."""
    errors, shuffles = stream("errors"), stream("order")
    order = np.arange(link.channels)
    reorders = link.order == "last_idle_first"
    blocks = channel_blocks(link, stream, channel_states, readings, periods)
    for regimes, is_idle, reads_idle in blocks:
        if readings is None and not link.sensing.is_perfect:
            reads_idle = readings_of(link.sensing, is_idle, errors.random(is_idle.shape))
        picks = _NO_PICKS
        if link.order == "random":
            picks = shuffles.random(is_idle.shape)
        sensed, idle, usable = _sense(policy.matrix, is_idle, reads_idle, order, picks, reorders)
        yield Stops(sensed, idle, usable, link.rate(usable, regimes))


def channel_blocks(
    link: Link,
    stream: Callable[[str], Generator],
    channel_states: Bools | None,
    readings: Bools | None,
    periods: int = sys.maxsize,
) -> Iterator[tuple[Ints, Bools, Bools]]:
    """Each period's regime, whether each channel is idle, and the given `readings` or else that.

    Given channel states and readings start again when they run out.
    """
    size = max(_READINGS_PER_BLOCK // link.channels, 1)
    channels = stream("channels")
    chance = link.chance_of_idle()
    paths = _regime_blocks(link, stream("regimes"), size)
    last = None
    for start in range(0, periods, size):
        regimes = next(paths)[: periods - start]
        rows = np.arange(start, start + len(regimes))
        if channel_states is not None:
            is_idle = channel_states.take(rows % len(channel_states), axis=0)
        else:
            if last is None:
                last = channels.random(link.channels) < link.spectrum.p_idle[regimes[0]]
            words = channels.bit_generator.random_raw(len(regimes) * link.channels // 4 + 1)
            is_idle = _evolve(chance, regimes, np.asarray(words).view(np.uint16), channels, last)
        if readings is None:
            yield regimes, is_idle, is_idle
        else:
            yield regimes, is_idle, readings.take(rows % len(readings), axis=0)


def readings_of(sensing: Sensing, is_idle: Bools, luck: Floats) -> Bools:
    """Whether each channel would read idle, from a uniform number for each reading."""
    return np.where(is_idle, luck >= sensing.false_alarm, luck < sensing.missed_detection)


def _regime_blocks(link: Link, rng: Generator, size: int) -> Iterator[Ints]:
    """From the steady state."""
    spectrum = link.spectrum
    path = np.zeros(size, dtype=np.int64)
    laws = np.cumsum([*spectrum.transition, spectrum.stationary], axis=1)
    before = spectrum.regimes
    while True:
        if spectrum.regimes > 1:
            path = _walk(laws / laws[:, -1:], before, rng.random(size))
            before = int(path[-1])
        yield path


@kernel
def _walk(cumulative: Floats, state: int, uniforms: Floats) -> Ints:
    path = np.empty(len(uniforms), dtype=np.int64)
    for t in range(len(path)):
        path[t] = state = np.searchsorted(cumulative[state], uniforms[t], side="right")
    return path


@kernel
def _evolve(chance: Floats, regimes: Ints, bits: np.ndarray, rng: Generator, last: Bools) -> Bools:
    """Sixteen random `bits` nearly always settle a draw, and a tie takes a whole uniform number.

    Going channel by channel keeps its state in a register.
    """
    is_idle = np.empty((len(regimes), len(last)), dtype=np.bool_)
    for n in range(len(last)):
        limits = chance[:, :, n] * 65536
        state = last[n]
        whole = limits.astype(np.int64)
        draws = bits[n * len(regimes) :]
        for t in range(len(regimes)):
            regime = np.uint64(regimes[t])
            if_busy = whole[regime, 0]
            if_idle = whole[regime, 1]
            if draws[t] == if_busy or draws[t] == if_idle:
                state = draws[t] + rng.random() < limits[regime, np.uint8(state)]
            else:
                state = (draws[t] < if_busy) | (state & (draws[t] < if_idle))
            is_idle[t, n] = state
        last[n] = state
    return is_idle


@kernel
def _sense(
    stops: Bools, is_idle: Bools, reads_idle: Bools, order: Ints, picks: Floats, reorders: bool
) -> tuple[Ints, Ints, Ints]:
    """Unsigned counters spare numba's test for a negative index."""
    found = np.empty((3, len(is_idle)), dtype=np.int64)
    channels = np.uint64(len(order))
    one = np.uint64(1)
    busy = np.empty_like(order)
    for t in range(len(is_idle)):
        k = s = usable = np.uint64(0)
        while k < channels and not stops[k, s]:
            if len(picks):
                other = k + np.uint64(picks[t, k] * (channels - k))
                order[k], order[other] = order[other], order[k]
            channel = np.uint64(order[k])
            if reorders:  # written to both groups, and kept by the one whose count then grows
                order[s] = busy[k - s] = channel
            s += np.uint64(reads_idle[t, channel])
            usable += np.uint64(reads_idle[t, channel] & is_idle[t, channel])
            k += one
        if reorders and s < k:
            for n in range(channels - k):
                order[s + np.uint64(n)] = order[k + np.uint64(n)]
            for n in range(k - s):
                order[channels - k + s + np.uint64(n)] = busy[n]
        found[0, t] = k
        found[1, t] = s
        found[2, t] = usable
    return found[0], found[1], found[2]
