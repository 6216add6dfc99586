"""Tallies of a series, and from them probabilities that keep the time spent in each state."""

import numpy as np

from sim.support.markov import closed_classes, stationary_law
from sim.support.numeric import Floats, Ints

_LEAST_MOVES = 1e-3
_MOST_DRIFT = 0.01
_DECIMALS = 12
_PSEUDOCOUNT = 1e-12
_SMALL = 1e-7
_DIGITS_OF_SMALL = 6


def moves_of(path: Ints, states: int) -> Floats:
    """How often the path goes from each state to each. Its end leads back to its start."""
    moves = np.bincount(path * states + np.roll(path, -1), minlength=states**2)
    return moves.reshape(states, states).astype(float)


def row_laws(tallies: Floats) -> Floats:
    """Each row as probabilities, none of them quite 0."""
    positive = tallies + _PSEUDOCOUNT
    return positive / positive.sum(axis=1, keepdims=True)


def moving_sum(series: np.ndarray, window: int) -> np.ndarray:
    """Over a window centred on each step, with the series taken as a loop."""
    total = np.cumsum(np.pad(series, (window // 2 + 1, (window - 1) // 2), mode="wrap"))
    return total[window:] - total[:-window]


def closed_loop(moves: Floats) -> Floats:
    """Tallies whose chain spends as long in each state as the recording did.

    `moves[i, j]` is how often the recording went from state i to state j. The chain's stationary
    law is the recording's only if each state is entered as often as it is left. A slow recording
    is far from that: one that goes A, B, A, B in four equal spells leaves A twice and B once, and
    its chain would be in B two thirds of the time. So the moves that lead back are added, and a
    round through all states if some still cannot reach others.

    Tallies whose stationary law is within 1% of the recording's are returned as they are.
    """
    if _is_irreducible(moves) and _drift(moves) <= _MOST_DRIFT:
        return moves
    # The diagonal is left out, since a move or two would be lost in the difference of its sums.
    changes = moves * (1 - np.eye(len(moves)))
    surplus = changes.sum(axis=0) - changes.sum(axis=1)
    ends = np.maximum(surplus, 0)
    starts = np.maximum(-surplus, 0)
    if starts.any():
        moves = moves + np.outer(ends, starts / starts.sum())
    if not _is_irreducible(moves):
        moves = moves + np.roll(np.eye(len(moves)), 1, axis=1)
    return moves


def rounded(probabilities: Floats) -> Floats:
    """In the digits that a fit writes: 12 decimals, and never under 6 significant digits."""
    written = np.round(probabilities, _DECIMALS)
    is_small = (probabilities > 0) & (probabilities < _SMALL)
    written[is_small] = [float(f"{p:.{_DIGITS_OF_SMALL}g}") for p in probabilities[is_small]]
    return written


def _is_irreducible(moves: Floats) -> bool:
    is_made = moves >= _LEAST_MOVES
    sizes = [len(states) for states in closed_classes(is_made * 1.0)]
    return sizes == [len(moves)] and bool(is_made.any())


def _drift(moves: Floats) -> float:
    """The largest relative gap between a state's stationary share and its share of the tallies."""
    visits = moves.sum(axis=1)
    stationary = stationary_law(moves / visits[:, None])
    return float(np.abs(stationary * visits.sum() / visits - 1).max())
