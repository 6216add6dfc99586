"""Draws that take rare outcomes often, and weigh them down by as much, so that means stay right."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from sim.fast.sampling import Block
from sim.fast.step import Bits
from sim.support.compiled import lean_kernel
from sim.support.numeric import Floats, Ints

NEVER = 1e-22
"""An outcome that is rarer than this is left out."""

_FLATTENING = 0.1
_LEAST_BUCKETS, _BUCKETS_AN_OUTCOME = 1024, 16
_KNOCKS = np.array([0.2, 0.45, 0.7, 0.9, 1.0])
"""In a biased period, each channel that would be idle is made busy with one of these chances."""


class BiasedLaws(NamedTuple):
    """Discrete laws. `buckets[law]` are equally likely, and each holds the place of an outcome.

    `ratios` are the outcomes' true probabilities, over their shares of the buckets.
    """

    buckets: Block
    outcomes: Block
    ratios: Floats

    @classmethod
    def of(cls, laws: Sequence[tuple[Ints, Floats]], bias: float) -> "BiasedLaws":
        """From (outcomes, probabilities). The rare ones get up to the share `bias` of the draws."""
        laws = [(values[chances > NEVER], chances[chances > NEVER]) for values, chances in laws]
        size = buckets_for(max(len(values) for values, _ in laws))
        buckets, ratios, start = [], [], 0
        for _, chances in laws:
            flat = chances**_FLATTENING
            wanted = np.maximum(chances, bias * flat / flat.sum())
            # Every outcome has a bucket, and the rest are dealt out.
            ends = np.rint(np.cumsum(wanted) / wanted.sum() * (size - len(wanted)))
            counts = 1 + np.diff(ends, prepend=0).astype(np.int64)
            buckets.append(np.repeat(start + np.arange(len(counts)), counts))
            ratios.append(chances * size / counts)
            start += len(counts)
        outcomes = np.concatenate([values for values, _ in laws])
        return cls(np.array(buckets, np.int32), outcomes.astype(np.int32), np.concatenate(ratios))

    @classmethod
    def of_rows(cls, rows: Floats, bias: float) -> "BiasedLaws":
        """Law i gives n with the probability `rows[i, n]`."""
        return cls.of([(np.arange(len(row)), row) for row in rows], bias)

    def draw(self, laws: Block, weights: Floats, rng: Generator, stride: float) -> Block:
        """One outcome of each of the `laws`, whose ratio then multiplies its weight.

        The uniform numbers step round the circle by the irrational `stride`, from a random start.
        Neighbours, which are alike, so share the outcomes out evenly, and their weights keep
        nearly the same sum.
        """
        drawn = np.empty(len(laws), dtype=np.int32)
        start, step = (np.uint64(int(share * 2**64)) for share in (rng.random(), stride % 1))
        _draw(*self, laws, start, step, weights, drawn)
        return drawn


def buckets_for(outcomes: int) -> int:
    """Of a law with so many."""
    return max(_LEAST_BUCKETS, _BUCKETS_AN_OUTCOME * outcomes)


def strides(count: int) -> list[float]:
    """The roots of so many primes, between which no whole-number relation holds."""
    numbers = range(2, 12 * count + 2)
    primes = [n for n in numbers if all(n % m for m in range(2, math.isqrt(n) + 1))]
    return [math.sqrt(prime) for prime in primes[:count]]


def busier_channels(
    chance: Floats, regimes: Block, is_idle: Bits, weights: Floats, rng: Generator, bias: float
) -> None:
    """Step each row of channels by `Link.chance_of_idle`, in place, and weigh it.

    About the share `bias` of the rows are drawn with many more channels busy.
    """
    share = bias / len(_KNOCKS)
    turns = (rng.random() + np.arange(len(regimes)) * (math.sqrt(5) - 1) / 2) % 1
    kept = np.append(1 - _KNOCKS, 1.0)[np.minimum(turns / share, len(_KNOCKS)).astype(int)]
    with np.errstate(divide="ignore"):
        if_busy = np.minimum(1 + _KNOCKS * (chance / (1 - chance))[..., None], 1 / NEVER)
    odds = np.stack([if_busy, np.broadcast_to(1 - _KNOCKS, if_busy.shape)], axis=3)
    luck = rng.random(is_idle.shape)
    _step_channels(chance, odds, regimes, kept, luck, is_idle, share, weights, _KNOCKS.copy())


@lean_kernel
def _draw(
    buckets: Block,
    outcomes: Block,
    ratios: Floats,
    laws: Block,
    turn: np.uint64,
    stride: np.uint64,
    weights: Floats,
    drawn: Block,
) -> None:
    size = np.uint64(buckets.shape[1])
    for n in range(len(laws)):
        turn += stride
        bucket = (turn >> np.uint64(32)) * size >> np.uint64(32)
        place = np.uint64(buckets[np.uint64(laws[n]), bucket])
        drawn[n] = outcomes[place]
        weights[n] *= ratios[place]


@lean_kernel
def _step_channels(
    chance: Floats,
    odds: Floats,
    regimes: Block,
    kept: Floats,
    luck: Floats,
    is_idle: Bits,
    share: float,
    weights: Floats,
    products: Floats,
) -> None:
    """`odds[e, was, n, is, k]` is how much likelier knock k makes that step of channel n."""
    knocks = len(_KNOCKS)
    for row in range(len(regimes)):
        regime = np.uint64(regimes[row])
        for k in range(knocks):
            products[k] = 1.0
        for n in range(is_idle.shape[1]):
            was = np.uint64(is_idle[row, n])
            now = np.uint64(luck[row, n] < chance[regime, was, n] * kept[row])
            is_idle[row, n] = now
            for k in range(knocks):
                products[k] = min(products[k] * odds[regime, was, n, now, k], 1e280)
        likelier = 1 - share * knocks
        for k in range(knocks):
            likelier += share * products[k]
        weights[row] /= likelier
