"""Blocks of arrivals and of leaves, at about one table look-up a draw.

A law's inverse distribution function is tabulated on 4096 equal buckets. Twelve random bits pick
one, which nearly always lies within one outcome. Only a bucket that straddles two outcomes needs a
further uniform number and a search, so the law is exact and a 64-bit word serves four draws.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random import SFC64, Generator
from numpy.typing import NDArray

from sim.arrivals import Arrivals
from sim.service import ServiceLaw
from sim.support.compiled import inlined_kernel, lean_kernel
from sim.support.numeric import Floats, Ints
from sim.traffic.batches import CARRY_UNIT, Fluid

BLOCK = 32_768
"""Periods a block: small enough to stay in the processor's cache. It shapes the random stream."""

Block = NDArray[np.int32]

_BUCKETS = 4096
_STRADDLES = -1
_FEW_STATES = 15

_Words = NDArray[np.uint64]
_Sfc64 = tuple[Any, Any, Any, Any]


class _Laws(NamedTuple):
    """Several discrete laws; law i owns the entries from `start[i]` up to `start[i + 1]`."""

    bucket_outcome: np.ndarray
    start: Ints
    cumulative: Floats
    outcome: Block


def arrival_blocks(arrivals: Arrivals, rng: Generator) -> Iterator[Block]:
    """The packets of each period, from a stationary start. Each block overwrites the last."""
    steps = _steps(arrivals.transition)
    tables = [batch.table() for batch in arrivals.batches]
    sizes = _tabulate([(values, np.exp(logs)) for values, logs in tables])
    is_random = len(sizes.outcome) > arrivals.states
    fraction = np.array([b.fraction if isinstance(b, Fluid) else 0 for b in arrivals.batches])
    states, packets = np.empty((2, BLOCK), dtype=np.int32)
    state = int(rng.choice(arrivals.states, p=arrivals.stationary))
    carry = 0
    stream = _Stream(rng)
    while True:
        state = _walk(
            *steps, stream.buckets(), *stream.source, state, sizes.outcome, states, packets
        )
        if is_random:
            _draw(*sizes, stream.buckets(), *stream.source, states, packets)
        if not arrivals.has_whole_packets:
            carry = _add_carries(fraction, states, carry, packets)
        yield packets


def leaf_blocks(service: ServiceLaw, rng: Generator) -> Iterator[Block]:
    """The leaf of each period, from a stationary start. Each block overwrites the last."""
    leaves = _tabulate([(np.arange(len(row)), row) for row in service.given])
    states, drawn = np.zeros((2, BLOCK), dtype=np.int32)
    has_states = service.states > 1
    if has_states:
        steps = _steps(service.transition.matrix)
        state = int(rng.choice(service.states, p=service.stationary))
    stream = _Stream(rng)
    while True:
        if has_states:
            state = _walk(
                *steps, stream.buckets(), *stream.source, state, leaves.outcome, states, drawn
            )
        _draw(*leaves, stream.buckets(), *stream.source, states, drawn)
        yield drawn


class Instants:
    """Draws the slot in which each packet is made, from a generator of the kind SFC64."""

    def __init__(self, rng: Generator, timing: str | None, slots: int) -> None:
        self._stream = _Stream(rng)
        self._slots = 1 if timing == "start" else slots

    def made(self, batches: Block) -> Block:
        """The packets of each batch by slot, on a further axis. With `start` that has one slot."""
        if self._slots == 1:
            return batches.reshape(*batches.shape, 1)
        made = np.zeros((*batches.shape, self._slots), dtype=np.int32)
        _scatter(self._stream.source[0], batches.ravel(), made.reshape(-1, self._slots))
        return made


def _steps(transition: Floats) -> tuple[Ints, np.ndarray, Ints, Floats, Block]:
    """Each step of a chain waits for the last one's look-up, so its table is kept small.

    With few states, one word holds a bucket's outcome from each, and the look-up need not wait.
    """
    laws = _tabulate([(np.arange(len(row)), row) for row in transition])
    table = laws.bucket_outcome.reshape(-1, _BUCKETS)
    packed = np.zeros(0, dtype=np.int64)
    if len(table) <= _FEW_STATES:
        packed = ((table & 15) << 4 * np.arange(len(table))[:, None]).sum(axis=0)
    smallest_type = np.int8 if len(table) <= 128 else np.int16
    return packed, table.ravel().astype(smallest_type), *laws[1:]


def _tabulate(laws: Sequence[tuple[Ints, Floats]]) -> _Laws:
    edges = np.arange(_BUCKETS + 1) / _BUCKETS
    buckets = []
    cumulatives = []
    outcomes = []
    for values, probability in laws:
        values = values[probability > 0]
        cumulative = np.cumsum(probability[probability > 0])
        cumulative /= cumulative[-1]
        first = np.searchsorted(cumulative, edges[:-1], side="right")
        last = np.searchsorted(cumulative, edges[1:], side="left")
        buckets.append(np.where(first == last, values[first], _STRADDLES))
        cumulatives.append(cumulative)
        outcomes.append(values)
    return _Laws(
        np.concatenate(buckets).astype(np.int32),
        np.cumsum([0, *map(len, outcomes)]),
        np.concatenate(cumulatives),
        np.concatenate(outcomes).astype(np.int32),
    )


class _Stream:
    """Goes on with a generator's numbers; with those of SFC64, in half the time that numpy takes.

    `source` is what `_uniform` draws from.
    """

    def __init__(self, rng: Generator) -> None:
        self._rng = rng
        self._words = np.empty(BLOCK // 4, dtype=np.uint64)
        self.source: tuple[_Words, Generator | None] = np.zeros(5, dtype=np.uint64), rng
        if isinstance(rng.bit_generator, SFC64):
            self.source = np.append(rng.bit_generator.state["state"]["state"], np.uint64(0)), None

    def buckets(self) -> NDArray[np.uint16]:
        if self.source[1]:
            return np.asarray(self._rng.bit_generator.random_raw(BLOCK // 4)).view(np.uint16)
        _fill(self.source[0], self._words)
        return self._words.view(np.uint16)


@inlined_kernel
def _next_word(generator: _Sfc64) -> tuple[np.uint64, _Sfc64]:
    a, b, c, counter = generator
    word = a + b + counter
    turned = (c << np.uint64(24)) | (c >> np.uint64(40))
    following = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3)), turned + word
    return word, (*following, counter + np.uint64(1))


@inlined_kernel
def _as_uniform(word: np.uint64) -> float:
    return np.int64(word >> np.uint64(11)) * 2.0**-53


@lean_kernel
def _fill(stream: _Words, words: _Words) -> None:
    """Fill `words` from SFC64, whose state is the first four entries of `stream`."""
    generator = stream[0], stream[1], stream[2], stream[3]
    for n in range(len(words)):
        words[n], generator = _next_word(generator)
    stream[0], stream[1], stream[2], stream[3] = generator


@lean_kernel
def _uniform(stream: _Words, rng: Generator | None) -> float:
    if rng is not None:
        return rng.random()
    _fill(stream, stream[4:])
    return _as_uniform(stream[4])


@lean_kernel
def _search(cumulative: Floats, low: int, end: int, uniform: float) -> int:
    high = end - 1
    while low < high:
        middle = (low + high) // 2
        if cumulative[middle] > uniform:
            high = middle
        else:
            low = middle + 1
    return low


# Unsigned indices below spare numba's test for a negative one.


@lean_kernel
def _walk(
    packed: Ints,
    bucket_outcome: Block,
    start: Ints,
    cumulative: Floats,
    outcome: Block,
    bits: NDArray[np.uint16],
    stream: _Words,
    rng: Generator | None,
    state: int,
    size_of_state: Block,
    states: Block,
    packets: Block,
) -> int:
    for t in range(len(bits)):
        states[t] = state
        packets[t] = size_of_state[np.uint64(state)]
        bucket = bits[t] % _BUCKETS
        if len(packed):
            word = packed[np.uint64(bucket)]
            following = word >> (4 * state & 63) & 15
            straddles = following == _FEW_STATES
        else:
            following = bucket_outcome[np.uint64(state * _BUCKETS + bucket)]
            straddles = following == _STRADDLES
        if straddles:
            uniform = (bucket + _uniform(stream, rng)) / _BUCKETS
            following = outcome[_search(cumulative, start[state], start[state + 1], uniform)]
        state = following
    return state


@lean_kernel
def _draw(
    bucket_outcome: Block,
    start: Ints,
    cumulative: Floats,
    outcome: Block,
    bits: NDArray[np.uint16],
    stream: _Words,
    rng: Generator | None,
    laws: Block,
    drawn: Block,
) -> None:
    for t in range(len(bits)):
        law = laws[t] if len(start) > 2 else 0
        bucket = bits[t] % _BUCKETS
        value = bucket_outcome[np.uint64(law * _BUCKETS + bucket)]
        if value == _STRADDLES:
            uniform = (bucket + _uniform(stream, rng)) / _BUCKETS
            value = outcome[_search(cumulative, start[law], start[law + 1], uniform)]
        drawn[t] = value


@lean_kernel
def _scatter(stream: _Words, batches: Block, made: Block) -> None:
    generator = stream[0], stream[1], stream[2], stream[3]
    for t in range(len(batches)):
        for _ in range(batches[t]):
            word, generator = _next_word(generator)
            made[t, np.uint64(np.int64(_as_uniform(word) * made.shape[1]))] += 1
    stream[0], stream[1], stream[2], stream[3] = generator


@lean_kernel
def _add_carries(fraction: Ints, states: Block, carry: int, packets: Block) -> int:
    for t in range(len(states)):
        carry += fraction[np.uint64(states[t])]
        extra = carry >= CARRY_UNIT
        carry -= extra * CARRY_UNIT
        packets[t] += extra
    return carry
