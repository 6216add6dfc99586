"""Fits a hidden Markov model to a series of symbols, by the Baum–Welch algorithm.

With transition matrix A, likelihood b_j(o) of symbol o in state j, and symbols o[t]:

    α[t, j] = c[t] · b_j(o[t]) · Σ_i α[t − 1, i] · A[i, j]    (c[t] makes it sum to 1)
    β[t, i] = c[t + 1] · Σ_j A[i, j] · b_j(o[t + 1]) · β[t + 1, j]

The state at t then has the law α[t]·β[t], the expected moves from i to j are
Σ_t α[t − 1, i] · A[i, j] · b_j(o[t]) · β[t, j] · c[t], and the log likelihood is −Σ_t log c[t].
Each iteration estimates the model anew from these expected counts.

A series may start afresh, as after a pause in a recording. There the state is drawn anew from a law
π: Σ_i α[t − 1, i] · A[i, j] gives way to π[j], β[t − 1] is 1, and no move is counted.
"""

from typing import NamedTuple, Protocol, Self, TypeVar

import numpy as np

from analysis.fit.tallies import row_laws
from sim.support.compiled import kernel
from sim.support.numeric import Bools, Floats, Ints

_PIECE = 20_000
"""A longer series is taken in pieces, and a move from one piece to the next is not counted."""


class ExpectedCounts(NamedTuple):
    """`moves[i, j]` from state i to j, and how often each symbol was `seen[symbol, state]`."""

    moves: Floats
    seen: Floats
    log_likelihood: float


class HiddenMarkovModel(Protocol):
    """What differs between a model of traffic and one of a band."""

    @property
    def transition(self) -> Floats:
        """Shape (states, states)."""

    @property
    def score(self) -> float:
        """What the iterations raise."""

    def emission(self) -> tuple[Floats, float]:
        """Likelihoods by symbol and state, and what their scaling takes from the log likelihood."""

    def reestimated(self, counts: ExpectedCounts) -> Self:
        """The likeliest model of this family for those counts."""


_Model = TypeVar("_Model", bound=HiddenMarkovModel)


def baum_welch(
    symbols: Ints,
    model: _Model,
    iterations: int,
    tolerance: float,
    is_loop: bool = False,
    restarts: Bools | None = None,
) -> tuple[_Model, ExpectedCounts]:
    """Improve `model` until its score gains less than `tolerance`, at most `iterations` times.

    With `is_loop` the last symbol leads back to the first, so that no state is transient.
    Where `restarts` is true the series starts afresh, from the shares of time in each state.
    Returns the model, and the counts that it was estimated from.
    """
    posteriors = None
    if is_loop:
        posteriors = np.empty((len(symbols), len(model.transition)))
    previous = -np.inf
    shares = None
    for _ in range(iterations):
        counts = forward_backward(symbols, model, posteriors, restarts, shares)
        if restarts is not None:
            shares = row_laws(counts.seen.sum(axis=0, keepdims=True))[0]
        if posteriors is not None:
            counts.moves[:] += np.outer(posteriors[-1], posteriors[0])
        model = model.reestimated(counts)
        if model.score - previous < tolerance:
            break
        previous = model.score
    return model, counts


def bic(parameters: int, observations: int, log_likelihood: float) -> float:
    """The Bayesian information criterion, k·log n − 2·log L. Lower is better."""
    return float(parameters * np.log(observations) - 2 * log_likelihood)


def forward_backward(
    symbols: Ints,
    model: HiddenMarkovModel,
    posteriors: Floats | None = None,
    restarts: Bools | None = None,
    shares: Floats | None = None,
) -> ExpectedCounts:
    """The expectation step. `posteriors`, if given, gets the state's law at each step.

    Where `restarts` is true, the state has the law `shares`: by default, an even one.
    """
    emission, log_scale = model.emission()
    states = emission.shape[1]
    # States are padded to the length of a tuple. That is known when compiling, so loops use
    # vectors.
    lanes = (0,) * max(8, 1 << (states - 1).bit_length())
    spare = len(lanes) - states
    transition = np.pad(model.transition, (0, spare))
    emission = np.ascontiguousarray(np.pad(emission, ((0, 0), (0, spare))))
    if restarts is None:
        restarts = np.zeros(len(symbols), dtype=bool)
    if shares is None:
        shares = np.full(states, 1 / states)
    shares = np.pad(shares, (0, spare))
    pairs = np.zeros_like(transition)
    seen = np.zeros_like(emission)
    forward = np.empty((_PIECE, len(lanes)))
    scales = np.empty(_PIECE)
    log_likelihood = 0.0
    for start in range(0, len(symbols), _PIECE):
        piece = symbols[start : start + _PIECE]
        afresh = restarts[start : start + _PIECE]
        _forward(piece, afresh, shares, transition, emission, forward, scales, lanes)
        _backward(piece, afresh, transition.T.copy(), emission, forward, scales, pairs, seen, lanes)
        log_likelihood -= float(np.log(scales[: len(piece)]).sum())
        if posteriors is not None:
            posteriors[start : start + _PIECE] = forward[: len(piece), :states]
    moves = (pairs * transition)[:states, :states]
    return ExpectedCounts(moves, seen[:, :states], log_likelihood + log_scale)


@kernel
def _forward(
    symbols: Ints,
    restarts: Bools,
    shares: Floats,
    transition: Floats,
    emission: Floats,
    forward: Floats,
    scales: Floats,
    lanes: tuple[int, ...],
) -> None:
    """Fills `forward` with α, and `scales` with c."""
    width = len(lanes)
    alpha = np.empty(width)
    predicted = np.empty(width)
    for i in range(width):
        alpha[i] = 1 / width
    for t in range(len(symbols)):
        for j in range(width):
            predicted[j] = 0.0
        for i in range(width):
            for j in range(width):
                predicted[j] += alpha[i] * transition[i, j]
        if restarts[t]:
            for j in range(width):
                predicted[j] = shares[j]
        total = 0.0
        symbol = np.uint64(symbols[t])
        for j in range(width):
            predicted[j] *= emission[symbol, j]
            total += predicted[j]
        scales[t] = scale = 1 / total
        for j in range(width):
            forward[t, j] = alpha[j] = predicted[j] * scale


@kernel
def _backward(
    symbols: Ints,
    restarts: Bools,
    transposed: Floats,
    emission: Floats,
    forward: Floats,
    scales: Floats,
    pairs: Floats,
    seen: Floats,
    lanes: tuple[int, ...],
) -> None:
    """Turns `forward` into α·β, and adds to the expected counts."""
    width = len(lanes)
    beta = np.empty(width)
    weighted = np.empty(width)
    for j in range(width):
        beta[j] = 1.0
    for t in range(len(symbols) - 1, -1, -1):
        symbol = np.uint64(symbols[t])
        for j in range(width):
            forward[t, j] *= beta[j]
            seen[symbol, j] += forward[t, j]
            weighted[j] = beta[j] * emission[symbol, j] * scales[t]
            beta[j] = 0.0
        if t == 0:
            break
        if restarts[t]:
            for j in range(width):
                beta[j] = 1.0
            continue
        for i in range(width):
            came = forward[t - 1, i]
            weight = weighted[i]
            for j in range(width):
                pairs[i, j] += came * weighted[j]
                beta[j] += weight * transposed[i, j]
