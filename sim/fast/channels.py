"""Any link, drawn channel by channel in compiled blocks, and what one radio alone finds on it.

Regimes, errors and orders take one uniform number from their streams wherever the SimPy model
does, so from the same channel states and seed the two engines agree.
"""

import sys
from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator

from sim.fast.step import Air, Rules, Scratch, empty_state, sense_periods
from sim.link import Link
from sim.outcome import SensingOutcomes
from sim.policy import Policy
from sim.support.compiled import kernel
from sim.support.numeric import Bools, Floats, Ints

Streams = Callable[..., Generator]
"""As `Scenario.stream`."""

_READINGS_PER_BLOCK = 1 << 16
_UNUSED: Floats = np.empty((0, 0, 0))


def sensed_blocks(
    link: Link,
    policy: Policy,
    stream: Streams,
    periods: int,
    channel_states: Bools | None = None,
    readings: Bools | None = None,
) -> Iterator[SensingOutcomes]:
    """The outcome of each period, for one radio alone."""
    link = link.alone if link.can_collide else link
    rules, scratch = Rules.of(link, policy), Scratch.of(link)
    radio = empty_state(link, rules)[0]
    for air in air_blocks(link, stream, periods, channel_states, readings):
        outcomes = SensingOutcomes.empty(len(air.regime))
        sense_periods(rules, radio, air, scratch, outcomes)
        yield outcomes


def air_blocks(
    link: Link,
    stream: Streams,
    periods: int = sys.maxsize,
    channel_states: Bools | None = None,
    readings: Bools | None = None,
) -> Iterator[Air]:
    """Given channel states and readings start again when they run out."""
    sensing_at_once = range(link.radios if link.can_collide else 1)
    errors = [stream("errors", radio) for radio in sensing_at_once]
    shuffles = [stream("order", radio) for radio in sensing_at_once]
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
        air = air_of(link, regimes, is_idle, errors, shuffles)
        if readings is not None:
            given = readings.take(rows % len(readings), axis=0)
            air = air._replace(reads_idle=given[None].view(np.int8))
        yield air


def air_of(
    link: Link, regimes: Ints, is_idle: Bools, errors: list[Generator], shuffles: list[Generator]
) -> Air:
    """Those channels, as radios with these streams of errors and of orders would sense them."""
    reads_idle, misses, picks = is_idle[None], _UNUSED.astype(bool), _UNUSED
    if not link.sensing.is_perfect:
        luck = _uniforms(errors, is_idle.shape)
        misses = luck < link.sensing.missed_detection
        reads_idle = np.where(is_idle, luck >= link.sensing.false_alarm, misses)
    if link.order == "random":
        picks = _uniforms(shuffles, is_idle.shape)
    return Air(
        regimes, is_idle.view(np.int8), reads_idle.view(np.int8), misses.view(np.int8), picks
    )


def _uniforms(streams: list[Generator], shape: tuple[int, ...]) -> Floats:
    uniforms = np.empty((len(streams), *shape))
    for rng, own in zip(streams, uniforms, strict=True):
        rng.random(out=own)
    return uniforms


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
