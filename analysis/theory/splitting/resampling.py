"""Which walkers to copy and which to drop. Each keeps its weight on average, so no mean changes."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sim.support.compiled import lean_kernel
from sim.support.numeric import Floats, Ints

Levels = NDArray[np.int16]
LEVELS_A_BIN = 16
"""A level is a step of a cell's importance, and a bin is a factor of 2 in it."""


def levels_of(importance: Floats) -> Levels:
    """From 0, for the least."""
    return (np.log2(importance / importance.min()) * LEVELS_A_BIN).astype(np.int16)


def by_importance(
    levels: Levels, weights: Floats, count: int, rng: Generator
) -> tuple[Ints, Floats]:
    """The parents and the weights of about `count` walkers, in order of their level.

    A bin's share goes as the root of its weight times its importance. That is halfway between what
    would be best if the importance were exact, and equal shares, which do not rely on it.
    """
    bins = levels // LEVELS_A_BIN
    masses = np.bincount(bins, weights)
    shares = np.sqrt(masses * 2.0 ** np.arange(len(masses)))
    counts = shares * (count / shares.sum())
    counts = np.where(counts > 1, np.rint(counts), counts)
    return resampled(np.argsort(levels, kind="stable"), bins, weights, masses, counts, rng)


def resampled(
    order: Ints,
    bins: np.ndarray,
    weights: Floats,
    masses: np.ndarray,
    counts: Floats,
    rng: Generator,
) -> tuple[Ints, Floats]:
    """Bin b, whose weights add up to `masses[b]`, gets `counts[b]` walkers of equal weight.

    `order` must keep each bin together. A whole count keeps the bin's weight exactly.
    """
    each = np.divide(masses, counts, out=np.full(len(masses), np.inf), where=counts > 0)
    parents = np.empty(int(counts.sum()) + 2, dtype=np.int64)
    shares = np.empty(len(parents))
    count = _comb(order, bins, weights, each, rng.random(), parents, shares)
    return parents[:count], shares[:count]


@lean_kernel
def _comb(
    order: Ints,
    bins: np.ndarray,
    weights: Floats,
    each: Floats,
    place: float,
    parents: Ints,
    shares: Floats,
) -> int:
    """Systematic resampling: a comb of equal teeth is laid over the weights, at a random place."""
    count = 0
    for walker in order:
        share = each[bins[walker]]
        place += weights[walker] / share
        while place >= count + 1:
            parents[count], shares[count] = walker, share
            count += 1
    return count
