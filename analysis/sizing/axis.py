"""The values that one key can take on one system, and how to step among them."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

from analysis.wording.notation import Notation
from sim.support.numeric import snap

_FRACTION_TOLERANCE = 0.005
_SMALLEST_PART_OF_THE_RANGE = 1e-6
"""Near 0 on a linear axis, a relative tolerance applies to this part of the range instead."""
_JUST_INSIDE = 1e-7


@dataclass(frozen=True)
class Axis:
    """A *value* is a place on the axis. A config holds `reported(value)`, in `unit`.

    Attributes
    ----------
    samples : sequence of float
        The values to try first, from the *hard* end, which asks most of the radio, to the *easy*.
    steps : int
        If it is not 0, values are whole multiples of 1 / `steps`.
    unit : str
        Of what is reported: "s", "bit/s", "/s", "B", "dB" or none.
    factor, is_inverse : float, bool
        What is reported is `factor` times the value, or `factor` over it.
    is_log : bool
        Whether halfway is the geometric mean.
    is_fraction : bool
        Whether values should be simple fractions, on which every method is quicker.
    is_one_way : bool
        Whether, under one policy, the tail only rises toward the hard end.
    jumps : sequence of float
        Rising values, on both sides of each place where the tail is known to jump.
    is_open : (bool, bool)
        For the hard end and the easy one, whether valid values lie beyond it.
    notation : Notation, optional
        How to print what is reported, if not in `unit`.
    levels_off : bool
        Whether the tail settles toward the easy end, so that nothing lies between two equal ones.
    """

    samples: Sequence[float]
    steps: int = 0
    unit: str = ""
    factor: float = 1.0
    is_inverse: bool = False
    is_log: bool = False
    is_fraction: bool = False
    is_one_way: bool = True
    jumps: Sequence[float] = ()
    is_open: tuple[bool, bool] = (False, False)
    notation: Notation | None = None
    levels_off: bool = False

    @property
    def seeks_most(self) -> bool:
        """Whether larger values are harder."""
        return self.samples[0] > self.samples[-1]

    def ease(self, value: float) -> float:
        """A key that sorts values from hard to easy."""
        return -value if self.seeks_most else value

    def reported(self, value: float) -> float:
        """The value in `unit`."""
        if self.is_inverse:
            return float(f"{self.factor / value:.15g}")
        if self.factor != 1:
            return float(f"{self.factor * value:.15g}")
        return value

    def reported_range(self, hard: float, easy: float) -> list[float]:
        """[low, high] in `unit`, of the values from `hard` to `easy`."""
        ends = [self.reported(hard), self.reported(easy)]
        if self.is_inverse and easy != self.samples[-1]:
            # All that is above factor / (n + 1) still rounds down to n.
            ends[1] = self.reported(easy + 1) * (1 + _JUST_INSIDE)
        return sorted(ends)

    def value_of(self, reported: float) -> float:
        """The inverse of `reported`."""
        if not self.is_inverse:
            return reported / self.factor
        return math.floor(snap(self.factor / reported)) if reported > 0 else math.nan

    def on_a_step(self, value: float) -> float:
        """The nearest value that the axis has."""
        if not self.steps:
            return value
        nearest = round(value * self.steps)
        return nearest if self.steps == 1 else nearest / self.steps

    def written(self, value: float) -> Any:
        """The value as a config would have it."""
        if self.unit:
            return f"{self.reported(value)!r}{self.unit}"
        return round(value) if self.steps == 1 else value

    def jump_between(self, one: float, other: float) -> float | None:
        """The middle one of the values between the two at which the tail may jump."""
        if self.steps and not self.is_one_way:
            return self.between(one, other, 0)
        low, high = sorted((one, other))
        inside = self.jumps[bisect_right(self.jumps, low) : bisect_left(self.jumps, high)]
        return inside[len(inside) // 2] if inside else None

    def between(self, one: float, other: float, tolerance: float) -> float | None:
        """A value about halfway; None for neighbours, or two within the relative `tolerance`."""
        low, high = sorted((one, other))
        if self.steps:
            first, last = round(low * self.steps), round(high * self.steps)
            if last - first <= 1:
                return None
            middle = (first + last) // 2
            return middle if self.steps == 1 else middle / self.steps
        if self.is_fraction:
            tolerance = max(tolerance, _FRACTION_TOLERANCE)
        size = max(abs(low), abs(high))
        if not self.is_log:
            size = max(size, _SMALLEST_PART_OF_THE_RANGE * abs(self.samples[0] - self.samples[-1]))
        if high - low <= tolerance * size:
            return None
        if self.is_fraction:
            margin = (high - low) / 5
            return _simplest_between(low + margin, high - margin)
        return math.sqrt(low) * math.sqrt(high) if self.is_log else (low + high) / 2


def _simplest_between(low: float, high: float) -> float:
    """Of the fractions with the least denominator, the one nearest the middle."""
    denominator = next(n for n in count(1) if math.ceil(low * n) <= high * n)
    least, most = math.ceil(low * denominator), math.floor(high * denominator)
    middle = round((low + high) / 2 * denominator)
    return min(max(middle, least), most) / denominator
