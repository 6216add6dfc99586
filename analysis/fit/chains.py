"""Candidate arrival chains for a trace. Each state's batch law is the trace's own pmf there."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.signal import lfilter
from scipy.special import gammaln, xlogy

from sim import Arrivals
from sim.compiled import kernel
from sim.numeric import Floats, Ints

_SCOUTING_PERIODS = 20_000
_LEAST_PROBABILITY = 1e-9


@dataclass(frozen=True, eq=False)
class Chain:
    """`pmfs[i, n]` is the probability of n steps' worth of packets in state i."""

    transition: Floats
    pmfs: Floats
    origin: str

    @classmethod
    def from_tallies(cls, moves: Floats, sizes: Floats, origin: str) -> "Chain":
        """States are sorted by their mean. Ten digits are kept, as in the file that is written."""
        seen = np.flatnonzero(sizes.sum(axis=1) > 0)
        means = sizes[seen] @ np.arange(sizes.shape[1]) / sizes[seen].sum(axis=1)
        order = seen[np.argsort(means, kind="stable")]
        return cls(_law(moves[np.ix_(order, order)]), _law(sizes[order]), origin)

    @property
    def states(self) -> int:
        return len(self.transition)

    @cached_property
    def arrivals(self) -> Arrivals:
        return Arrivals(self.transition, batch=self.pmfs)


def _law(tallies: Floats) -> Floats:
    shares = tallies / tallies.sum(axis=1, keepdims=True)
    shares[shares < _LEAST_PROBABILITY] = 0
    return np.round(shares / shares.sum(axis=1, keepdims=True), 12)


def labelled_chain(counts: Ints, labels: Ints, origin: str) -> Chain:
    """The last period leads back to the first, so the chain has the trace's mean exactly."""
    states, sizes = int(labels.max()) + 1, int(counts.max()) + 1
    moves = np.bincount(labels * states + np.roll(labels, -1), minlength=states**2)
    tallies = np.bincount(labels * sizes + counts, minlength=states * sizes)
    return Chain.from_tallies(moves.reshape(states, -1) * 1.0, tallies.reshape(states, -1) * 1.0, origin)


def level_chains(counts: Ints, state_counts: list[int]) -> Iterator[Chain]:
    """States are bands of the local rate. Bands narrow towards the top, which a queue feels most."""
    windows = [w for w in (1, 2, 4, 8, 16, 32, 64, 128, 256, 512) if w <= max(len(counts) / 20, 1)]
    for window in windows:
        for name, level in _local_rates(counts, window):
            ordered = np.sort(level)
            for states in state_counts:
                for top_share in (0.02, 0.002):
                    least = min(max(top_share, 3 * window / len(counts)), 1 / states)
                    upper = np.geomspace(1, least, states)[1:]
                    edges = ordered[((1 - upper) * (len(level) - 1)).astype(int)]
                    edges = _distinct_edges(edges, ordered)
                    yield labelled_chain(counts, np.searchsorted(edges, level), f"bands of {name}")


def _distinct_edges(edges: Floats, ordered: Floats) -> Floats:
    """Where many periods tie, edges move to neighbouring values, so that no band is empty."""
    values = ordered[:-1][np.diff(ordered) > 0]
    if len(values) <= len(edges):
        return values
    rank = np.arange(len(edges))
    places = np.maximum.accumulate(np.searchsorted(values, edges) - rank)
    return values[np.minimum(places, len(values) - len(edges)) + rank]


def _local_rates(counts: Ints, window: int) -> Iterator[tuple[str, Floats]]:
    if window == 1:
        yield "the count", counts.astype(float)
        return
    total = np.cumsum(np.pad(counts, (window // 2 + 1, (window - 1) // 2), mode="wrap"))
    yield f"a {window}-period moving average", (total[window:] - total[:-window]).astype(float)
    keep = 1 - 2 / (window + 1)
    smooth = lfilter([1 - keep], [1, -keep], counts - counts.mean())
    yield f"a {window}-period exponential average", np.round(smooth, 9)


def hidden_chain(counts: Ints, states: int) -> tuple[Chain, float]:
    """A hidden Markov model by Baum–Welch, and its Bayesian information criterion.

    Poisson batches find the states; the batch laws are then set free.
    """
    sizes = np.arange(counts.max() + 1)
    rates = np.quantile(counts, (np.arange(states) + 0.5) / states) + np.arange(1, states + 1) / 10
    transition = 0.8 * np.eye(states) + 0.2 / states
    scout = counts[:_SCOUTING_PERIODS]
    for _ in range(60):
        logs = xlogy(sizes, rates[:, None]) - rates[:, None] - gammaln(sizes + 1)
        moves, tallies, _ = _expect(scout, transition, np.exp(logs - logs.max(axis=0)) + 1e-12)
        transition, rates = _rows(moves), (tallies @ sizes + 1e-6) / (tallies.sum(axis=1) + 1e-6)
    pmfs = _rows(np.exp(logs - logs.max(axis=1, keepdims=True)) + 1e-6)
    for _ in range(int(np.clip(3e6 / len(counts), 3, 40))):
        moves, tallies, log_likelihood = _expect(counts, transition, pmfs)
        transition, pmfs = _rows(moves), _rows(tallies)
    # A size that a state is expected to emit hardly once in twenty such traces is an artefact.
    tallies[(tallies < 0.05) & (tallies < tallies.max(axis=1, keepdims=True))] = 0
    moves = np.where(moves < 0.05, 0, moves) + 1e-6 * np.roll(np.eye(states), 1, axis=1)
    chain = Chain.from_tallies(moves, tallies, "a hidden Markov model")
    parameters = np.count_nonzero(chain.transition) + np.count_nonzero(chain.pmfs)
    return chain, parameters * np.log(len(counts)) - 2 * log_likelihood


def _rows(tallies: Floats) -> Floats:
    return (tallies + 1e-12) / (tallies + 1e-12).sum(axis=1, keepdims=True)


def _expect(counts: Ints, transition: Floats, pmfs: Floats) -> tuple[Floats, Floats, float]:
    """The expected tallies of moves and of sizes, and the log-likelihood."""
    moves, tallies, log_likelihood = np.zeros_like(transition), np.zeros(pmfs.shape[::-1]), 0.0
    for start in range(0, len(counts), 100_000):
        piece = counts[start : start + 100_000]
        forward, scales = np.empty((len(piece), len(pmfs))), np.empty(len(piece))
        behind = np.ones((2, len(pmfs)))
        _forward_backward(piece, transition, pmfs.T.copy(), forward, scales, behind, moves, tallies)
        log_likelihood += float(np.log(scales).sum())
    return moves, tallies.T.copy(), log_likelihood


@kernel
def _forward_backward(
    counts: Ints,
    transition: Floats,
    emission: Floats,
    forward: Floats,
    scales: Floats,
    behind: Floats,
    moves: Floats,
    tallies: Floats,
) -> None:
    states = len(transition)
    for t in range(len(counts)):
        total = 0.0
        for j in range(states):
            reach = 0.0 if t else 1 / states
            for i in range(states if t else 0):
                reach += forward[t - 1, i] * transition[i, j]
            forward[t, j] = reach * emission[counts[t], j]
            total += forward[t, j]
        scales[t] = total
        for j in range(states):
            forward[t, j] /= total
    for t in range(len(counts) - 1, -1, -1):
        for j in range(states):
            tallies[counts[t], j] += forward[t, j] * behind[0, j]
            behind[1, j] = behind[0, j] * emission[counts[t], j] / scales[t]
        for i in range(states if t else 0):
            total = 0.0
            for j in range(states):
                step = transition[i, j] * behind[1, j]
                moves[i, j] += forward[t - 1, i] * step
                total += step
            behind[0, i] = total
