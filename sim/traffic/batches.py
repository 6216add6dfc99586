"""How many packets one state of the arrival chain emits: the batch laws."""

import math
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import numpy as np

from sim.support.numeric import Floats, Ints, snap

CARRY_UNIT = 10**18
"""Fluid fractions are carried as whole multiples of 1 / CARRY_UNIT, so ten 0.1s make a packet."""


def log_mean_exp(exponents: Floats, log_probability: Floats) -> float:
    """log E e^X, with relative accuracy near 0 and no overflow far from it."""
    if np.abs(exponents).max() < 700:
        excess = float(np.exp(log_probability) @ np.expm1(exponents))
        if abs(excess) < 0.5:
            return math.log1p(excess)
    terms = exponents + log_probability
    return float(terms.max() + np.log(np.exp(terms - terms.max()).sum()))


@dataclass(frozen=True, eq=False)
class Tabulated:
    """A batch of `sizes[n]` packets with probability `probability[n]`."""

    sizes: Ints
    probability: Floats

    @classmethod
    def rounded(cls, amounts: Floats, probability: Floats) -> "Tabulated":
        """Round each amount up or down at random so as to keep its mean."""
        amounts = snap(amounts)
        down = np.floor(amounts)
        sizes, slot = np.unique(np.concatenate([down, down + 1]), return_inverse=True)
        fraction = amounts - down
        mass = np.bincount(slot, np.concatenate([1 - fraction, fraction]) * np.tile(probability, 2))
        return cls(sizes[mass > 0].astype(np.int64), mass[mass > 0].astype(float))

    @property
    def mean(self) -> float:
        return float(self.sizes @ self.probability)

    @property
    def largest(self) -> float:
        return float(self.sizes[-1])

    @cached_property
    def _log_probability(self) -> Floats:
        return np.log(self.probability)

    @cached_property
    def _few(self) -> list[tuple[int, float]]:
        """The law as plain numbers, if it is so short that numpy would be slower."""
        pairs = zip(self.sizes.tolist(), self.probability.tolist(), strict=True)
        if len(self.sizes) <= 16:
            return list(pairs)
        return []

    def log_mgf(self, theta: float) -> float:
        few = self._few
        if few and 0 <= theta * few[-1][0] < 700:
            return math.log1p(sum([chance * math.expm1(theta * size) for size, chance in few]))
        return log_mean_exp(theta * self.sizes, self._log_probability)

    def table(self, theta: float = 0.0) -> tuple[Ints, Floats]:
        """The sizes and their log-probabilities."""
        return self.sizes, self._log_probability


@dataclass(frozen=True)
class Poisson:
    """A Poisson batch with a positive `mean`."""

    mean: float
    largest = math.inf

    def log_mgf(self, theta: float) -> float:
        return self.mean * math.expm1(min(theta, 600.0))

    def table(self, theta: float = 0.0) -> tuple[Ints, Floats]:
        """Sizes and log-probabilities, cut where under 1e-30 is left, plain or tilted by θ."""
        tilted = self.mean * math.exp(theta)
        low = max(0, math.floor(self.mean - 12 * math.sqrt(self.mean)))
        sizes = np.arange(low, math.ceil(tilted + 12 * math.sqrt(tilted)) + 40)
        # Ratios of neighbours keep more digits than n·log(mean) − log(n!) does at a large mean.
        logs = np.concatenate([[0.0], np.cumsum(math.log(self.mean) - np.log(sizes[1:]))])
        logs -= logs.max()
        return sizes, logs - np.log(np.exp(logs).sum())


@dataclass(frozen=True)
class Fluid:
    """Exactly `mean` packets, with the fraction carried over to the next period."""

    mean: float

    @property
    def largest(self) -> float:
        return self.mean

    @property
    def fraction(self) -> int:
        """The fractional part, in units of 1 / CARRY_UNIT."""
        return int(Decimal(f"{self.mean:.15g}") % 1 * CARRY_UNIT)

    def log_mgf(self, theta: float) -> float:
        return theta * self.mean

    def table(self, theta: float = 0.0) -> tuple[Ints, Floats]:
        """The whole part alone."""
        return np.array([math.floor(self.mean)]), np.zeros(1)


Batch = Tabulated | Poisson | Fluid
