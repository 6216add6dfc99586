"""On/off sources whose spells last L ≥ 1 periods, with the heavy tail P(L > n) = (1 + n/b)^−α."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from numpy.random import Generator
from scipy.special import zeta

from sim.support.compiled import lean_kernel
from sim.support.numeric import Bools, Floats, Ints, snap
from sim.traffic.batches import CARRY_UNIT

MOST_ALPHA = 20

_BLOCK = 32_768
_FOR_EVER = 2.0**60
"""In periods: far beyond the longest run."""
_BISECTIONS = 100


@dataclass(frozen=True)
class Spells:
    """Lengths with the tail index `alpha`, and the `scale` b. At b = 0 each lasts one period."""

    alpha: float
    scale: float

    @classmethod
    def of_mean(cls, alpha: float, mean: float) -> "Spells":
        """The mean, Σ_{n ≥ 0} (1 + n/b)^−α, lies between b/(α − 1) and that plus 1."""
        if mean <= 1:
            return cls(alpha, 0.0)
        low, high = math.log((mean - 1) * (alpha - 1)), math.log(mean * (alpha - 1))
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            if cls(alpha, math.exp(middle)).periods_past(0.0) < mean:
                low = middle
            else:
                high = middle
        return cls(alpha, math.exp(high))

    def periods_past(self, length: float | Floats) -> Floats:
        """E (L − `length`)⁺ = b^α·ζ(α, b + `length`), with Hurwitz's zeta function."""
        return self.scale**self.alpha * zeta(self.alpha, self.scale + length)

    def remainders(self, rng: Generator, count: int) -> Ints:
        """What is left of a spell that is met in the steady state, this period included.

        It exceeds n with the probability E (L − n)⁺ / E L.
        """
        if not self.scale:
            return np.ones(count, dtype=np.int64)
        wanted = rng.random(count) * self.periods_past(0.0)
        low, high = np.zeros(count), np.full(count, _FOR_EVER)
        for _ in range(_BISECTIONS):
            middle = np.floor((low + high) / 2)
            is_longer = self.periods_past(middle) > wanted
            low, high = np.where(is_longer, middle, low), np.where(is_longer, high, middle)
        return high.astype(np.int64)


def count_blocks(
    on: Spells, off: Spells, share_on: float, sources: int, rng: Generator
) -> Iterator[Ints]:
    """How many of the `sources` are on in each period, from the steady state."""
    is_on = rng.random(sources) < share_on
    left = np.where(is_on, on.remainders(rng, sources), off.remainders(rng, sources))
    while True:
        changes = np.zeros(_BLOCK + 1, dtype=np.int64)
        _add_spells(rng, on.alpha, on.scale, off.scale, is_on, left, changes)
        yield np.cumsum(changes[:-1])


def batch_blocks(counts: Iterator[Ints], rate: float, law: str, rng: Generator) -> Iterator[Ints]:
    """The packets of each period, where a source that is on emits `rate` by that batch `law`."""
    carry = 0
    for block in counts:
        means = snap(block * rate)
        if law == "poisson":
            yield rng.poisson(means)
        elif law == "constant":
            yield means.astype(np.int64) + (rng.random(len(means)) < means % 1)
        else:
            fraction = int(Decimal(f"{rate:.15g}") % 1 * CARRY_UNIT)
            carried = carry + np.cumsum(block).astype(object) * fraction
            carry = carried[-1] % CARRY_UNIT
            yield block * int(rate) + np.diff((carried // CARRY_UNIT).astype(np.int64), prepend=0)


@lean_kernel
def _add_spells(
    rng: Generator,
    alpha: float,
    on_scale: float,
    off_scale: float,
    is_on: Bools,
    left: Ints,
    changes: Ints,
) -> None:
    """Adds each on spell's start and end to `changes`. `left` is what remains of each spell."""
    periods = len(changes) - 1
    for source in range(len(left)):
        now = 0
        while now < periods:
            if left[source] == 0:
                is_on[source] = not is_on[source]
                scale = on_scale if is_on[source] else off_scale
                length = scale * math.expm1(rng.standard_exponential() / alpha)
                left[source] = 1 + int(min(length, _FOR_EVER))
            lasts = min(left[source], periods - now)
            changes[now] += is_on[source]
            changes[now + lasts] -= is_on[source]
            left[source] -= lasts
            now += lasts
