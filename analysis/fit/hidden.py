"""One pass of Baum and Welch over a series of symbols, for a hidden Markov model."""

from typing import NamedTuple

import numpy as np

from sim.compiled import kernel
from sim.numeric import Floats, Ints

_PIECE = 20_000


class Expected(NamedTuple):
    """How often each move happened, and each symbol was `seen[symbol, state]`."""

    moves: Floats
    seen: Floats
    log_likelihood: float


def expected(
    symbols: Ints, transition: Floats, emission: Floats, laws: Floats | None = None
) -> Expected:
    """`emission[symbol, state]` is a likelihood. `laws`, if given, gets the state's law at each
    step.
    """
    states = len(transition)
    # States are padded to the length of a tuple. That is known when compiling, so loops use
    # vectors.
    lanes = (0,) * max(8, 1 << (states - 1).bit_length())
    spare = len(lanes) - states
    transition, emission = (
        np.pad(transition, (0, spare)),
        np.ascontiguousarray(np.pad(emission, ((0, 0), (0, spare)))),
    )
    pairs, seen = np.zeros_like(transition), np.zeros_like(emission)
    forward, scales, log_likelihood = np.empty((_PIECE, len(lanes))), np.empty(_PIECE), 0.0
    for start in range(0, len(symbols), _PIECE):
        piece = symbols[start : start + _PIECE]
        _forward(piece, transition, emission, forward, scales, lanes)
        _backward(piece, transition.T.copy(), emission, forward, scales, pairs, seen, lanes)
        log_likelihood -= float(np.log(scales[: len(piece)]).sum())
        if laws is not None:
            laws[start : start + _PIECE] = forward[: len(piece), :states]
    return Expected((pairs * transition)[:states, :states], seen[:, :states], log_likelihood)


@kernel
def _forward(
    symbols: Ints,
    transition: Floats,
    emission: Floats,
    forward: Floats,
    scales: Floats,
    lanes: tuple[int, ...],
) -> None:
    """`forward[t]` is the state's law given the symbols so far, which took `scales[t]` to norm."""
    width = len(lanes)
    before, reach = np.empty(width), np.empty(width)
    for i in range(width):
        before[i] = 1 / width
    for t in range(len(symbols)):
        for j in range(width):
            reach[j] = 0.0
        for i in range(width):
            for j in range(width):
                reach[j] += before[i] * transition[i, j]
        total, symbol = 0.0, np.uint64(symbols[t])
        for j in range(width):
            reach[j] *= emission[symbol, j]
            total += reach[j]
        scales[t] = scale = 1 / total
        for j in range(width):
            forward[t, j] = before[j] = reach[j] * scale


@kernel
def _backward(
    symbols: Ints,
    transposed: Floats,
    emission: Floats,
    forward: Floats,
    scales: Floats,
    pairs: Floats,
    seen: Floats,
    lanes: tuple[int, ...],
) -> None:
    width = len(lanes)
    behind, ahead = np.empty(width), np.empty(width)
    for j in range(width):
        behind[j] = 1.0
    for t in range(len(symbols) - 1, -1, -1):
        symbol = np.uint64(symbols[t])
        for j in range(width):
            forward[t, j] *= behind[j]
            seen[symbol, j] += forward[t, j]
            ahead[j] = behind[j] * emission[symbol, j] * scales[t]
            behind[j] = 0.0
        for i in range(width if t else 0):
            came, weight = forward[t - 1, i], ahead[i]
            for j in range(width):
                pairs[i, j] += came * ahead[j]
                behind[j] += weight * transposed[i, j]
