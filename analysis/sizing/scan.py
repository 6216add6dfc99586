"""A sweep that refines itself, until it has every stretch of an axis that meets a target.

1. The axis's samples are tried, outward from the config's own value.
2. Between a value that meets the target and one that misses, the crossing is found.
3. Between two that agree, another is tried if something may hide there: a change of policy, a
   known jump, or a turn of the tail toward the target. Steps 2 and 3 repeat until neither adds one.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from typing import Protocol

import numpy as np
from scipy.optimize import brentq

from analysis import limits
from analysis.results.status import Status
from analysis.sizing.axis import Axis
from analysis.sizing.trials import InvalidValueError
from analysis.theory import OutOfReachError
from sim import Policy

_NEAR = 10
"""A tail within this factor of the target may cross it at a jump or a turn."""
_NEAR_FOR_A_POLICY = 100
"""The same at a change of policy."""
_UNSEEN_POLICY = 1.5
"""How far from the policies on either side the tail of an unseen one between them might be."""
_NARROWEST_SUSPECTED, _NARROWEST_LIKELY = 2e-2, 1e-5
"""Relative widths down to which a stretch is searched for."""
_SAME_TAIL = 1e-8
"""The relative error to which `exact` checks itself."""


class Curve(Protocol):
    """The tail along an axis. Each function may raise `OutOfReachError`."""

    def own_tail(self, value: float, most_seconds: float) -> float:
        """Under the policy that is found there. It may raise `InvalidValueError` too."""

    def policy_at(self, value: float) -> Policy:
        """The policy that is found there."""

    def tail_under(self, policy: Policy, value: float) -> float:
        """Under the policy of another value."""


@dataclass
class Scan:
    """The search along one axis. Call `run`, and then read `ranges`.

    Attributes
    ----------
    axis, curve, target
        Where to look, the tail there, and the most that it may be.
    precision : float
        The relative distance to which a crossing is found.
    is_noisy : bool
        Whether the tail is a random estimate, whose ups and downs mean nothing.
    tails : dict
        The tail at each value that has one.
    failures : dict
        The error at each value that the method could not do.
    invalid : set
        The values that the config cannot take.
    """

    axis: Axis
    curve: Curve
    target: float
    precision: float
    is_noisy: bool = False
    tails: dict[float, float] = field(default_factory=dict)
    failures: dict[float, OutOfReachError] = field(default_factory=dict)
    invalid: set[float] = field(default_factory=set)

    def run(self, start: float) -> None:
        """Scan the whole axis, from the sample nearest `start`; from the middle if that is nan."""
        samples = self.axis.samples
        first = len(samples) // 2
        if not math.isnan(start):
            first = int(np.argmin(np.abs(np.array(samples) - start)))
        self._walk(samples[first:], is_easing=True)
        self._walk(samples[first::-1], is_easing=False)
        self._refine()
        self._try_gaps()

    def run_on_falling_tail(self) -> None:
        """For a tail that is sure to fall toward the easy end: its first crossing is the last."""
        for value in self.axis.samples:
            self._try(value)
            if self.meets(value) or len(self.failures) > limits.MOST_FAILURES:
                break
        self._refine()

    def meets(self, value: float) -> bool:
        """Whether the value was tried, and is known to meet the target."""
        return self.tails.get(value, math.inf) <= self.target

    @property
    def tried(self) -> list[float]:
        """All values, with a tail or not, from hard to easy."""
        return sorted({*self.tails, *self.failures, *self.invalid}, key=self.axis.ease)

    @property
    def ranges(self) -> list[tuple[float, float]]:
        """The hard and the easy end of each stretch that meets the target, the hardest first."""
        known = [value for value in self.tried if value not in self.failures]
        stretches = [list(values) for meets, values in groupby(known, self.meets) if meets]
        return [(values[0], values[-1]) for values in stretches]

    def beside(self, value: float, is_easier: bool = False) -> float | None:
        """The next value that was tried on the hard side, or on the easy one."""
        tried = self.tried
        place = tried.index(value) + (1 if is_easier else -1)
        return tried[place] if 0 <= place < len(tried) else None

    def _try(self, value: float, most_seconds: float = limits.MOST_SECONDS_A_VALUE) -> None:
        if value in self.tails or value in self.failures or value in self.invalid:
            return
        try:
            self.tails[value] = self.curve.own_tail(value, most_seconds)
        except InvalidValueError:
            self.invalid.add(value)
        except OutOfReachError as error:
            was_hurried = most_seconds < limits.MOST_SECONDS_A_VALUE
            if not (was_hurried and error.status == Status.TOO_LARGE):
                self.failures[value] = error

    def _try_gaps(self) -> None:
        """Try the middle of each gap between two ranges, which may be known at its edges only."""
        for (_, before), (after, _) in pairwise(self.ranges):
            if (middle := self.axis.between(before, after, self.precision)) is not None:
                self._try(middle)

    def _walk(self, samples: Sequence[float], is_easing: bool) -> None:
        """Once two in a row are as one would expect that way, the rest must be quick to do."""
        allowance = limits.SECONDS_FOR_FAR_SAMPLES / len(self.axis.samples)
        as_expected = failed = 0
        for value in samples:
            is_far = as_expected >= 2
            if self.axis.is_one_way and value == self.axis.samples[-1]:
                is_far = False  # it vouches for those that were left out
            self._try(value, allowance if is_far else limits.MOST_SECONDS_A_VALUE)
            if value in self.tails:
                failed = 0
                if self.meets(value) == is_easing:
                    as_expected += 1
                elif self.meets(value) or self.axis.is_one_way:
                    as_expected = 0
            elif value in self.failures:
                failed += 1
                if failed > limits.MOST_FAILURES:
                    return

    def _refine(self) -> None:
        settled: set[tuple[float, float]] = set()
        most_failures = len(self.failures) + limits.MOST_FAILURES
        explored = 0
        while pairs := [pair for pair in pairwise(self.tried) if pair not in settled]:
            settled.update(pairs)
            wanted = list(self._around_turns())
            for hard, easy in pairs:
                if len(self.failures) > most_failures:
                    return
                if self.meets(hard) != self.meets(easy):
                    self._narrow(hard, easy)
                elif hard in self.tails and easy in self.tails:
                    wanted += self._where_something_may_hide(hard, easy)
            for value in wanted[: limits.MOST_EXPLORED - explored]:
                explored += 1
                self._try(value)

    def _narrow(self, hard: float, easy: float) -> None:
        """Try at least one value nearer the crossing, unless it is found."""
        axis = self.axis
        if easy in self.failures and self.meets(hard) and axis.is_one_way:
            return
        if hard in self.failures and self.meets(easy) and self._is_near(easy, _NEAR):
            self._try_with_patience(hard, easy)
            if self.meets(hard):
                return
        if hard in self.failures and self._is_on_a_floor(easy):
            return  # the crossing is far beyond the method's reach, and the way there is slow
        has_failed = hard in self.failures or easy in self.failures
        middle = axis.between(hard, easy, _NARROWEST_SUSPECTED if has_failed else self.precision)
        if middle is None:
            return
        if (jump := axis.jump_between(hard, easy)) is not None:
            self._try(jump)
            return
        is_smooth = not (self.is_noisy or axis.steps or axis.is_fraction)
        is_wide = axis.is_log and max(hard / easy, easy / hard) > 50
        if (
            is_smooth
            and not is_wide
            and all(0 < self.tails.get(end, 0) < 1 for end in (hard, easy))
        ):
            count = len(self.tails)
            # Brent's method leaves a bracket among the values that it tries.
            with suppress(KeyError):
                brentq(self._excess, hard, easy, xtol=1e-300, rtol=self.precision / 2, disp=False)
            if len(self.tails) > count:
                return
        self._try(middle)

    def _is_on_a_floor(self, value: float) -> bool:
        """Whether the tail is far under the target, and has not begun to rise."""
        if not self.meets(value) or self._is_near(value, _NEAR):
            return False
        easier = self.beside(value, is_easier=True)
        return easier in self.tails and 0 < self.tails[value] < 1.01 * self.tails[easier]

    def _try_with_patience(self, failed: float, near: float) -> None:
        """Once more, if the value was only too slow and none lies between it and `near`."""
        is_next = self.axis.between(failed, near, _NARROWEST_SUSPECTED) is None
        if is_next and self.failures[failed].status == Status.TOO_LARGE:
            del self.failures[failed]
            self._try(failed, limits.MOST_SECONDS_AT_THE_LIMIT)

    def _excess(self, value: float) -> float:
        """log(tail / target), which is never 0. Raises `KeyError` if the value has no tail."""
        self._try(value)
        excess = math.log(max(self.tails[value], 1e-300) / self.target)
        return min(excess, -1e-16) if self.meets(value) else max(excess, 1e-16)

    def _is_near(self, value: float, factor: float) -> bool:
        tail = self.tails[value]
        return tail < 1 and self.target / factor <= tail <= self.target * factor

    def _where_something_may_hide(self, hard: float, easy: float) -> list[float]:
        """A value to try between two that both meet the target, or both miss it; or none."""
        is_level = math.isclose(self.tails[hard], self.tails[easy], rel_tol=_SAME_TAIL)
        if is_level and self.axis.levels_off:
            return []
        value = self.axis.jump_between(hard, easy)
        if value is not None:
            is_near = self._is_near(hard, _NEAR) or self._is_near(easy, _NEAR)
            return [value] if is_near and not self.is_noisy else []
        if self.axis.between(hard, easy, _NARROWEST_LIKELY) is None:
            return []
        with suppress(OutOfReachError):
            if width := self._width_hidden_by_a_policy(hard, easy):
                value = self.axis.between(hard, easy, width)
        return [] if value is None else [value]

    def _width_hidden_by_a_policy(self, hard: float, easy: float) -> float | None:
        """How narrow a stretch to look for between the two; None if their policies rule one out.

        Under one policy the tail between them lies between its values at the ends. So each end's
        policy is tried at the other end.
        """
        meets = self.meets(hard)
        end, other = (hard, easy) if meets else (easy, hard)
        if not (self._is_near(end, _NEAR_FOR_A_POLICY) or self._is_near(other, _NEAR_FOR_A_POLICY)):
            return None
        own, rival = self.curve.policy_at(end), self.curve.policy_at(other)
        if own == rival or own.channels != rival.channels:
            return None
        tail = self.curve.tail_under(rival, end)
        if (tail <= self.target) != meets:
            return _NARROWEST_SUSPECTED if self.is_noisy else _NARROWEST_LIKELY
        changed = np.count_nonzero((own.matrix ^ rival.matrix) & own.reachable & rival.reachable)
        low, high = self.target / _UNSEEN_POLICY, self.target * _UNSEEN_POLICY
        if changed > 1 and (low <= tail <= high or low <= self.tails[end] <= high):
            return _NARROWEST_SUSPECTED
        return None

    def _around_turns(self) -> Iterator[float]:
        """Values on both sides of each peak just under the target, and each dip just over it."""
        if self.is_noisy or self.axis.is_one_way:
            return
        known = sorted(self.tails)
        for before, value, after in zip(known, known[1:], known[2:], strict=False):
            sides, tail = (self.tails[before], self.tails[after]), self.tails[value]
            is_turn = tail > max(sides) * 1.001 if self.meets(value) else tail < min(sides) / 1.001
            if is_turn and self._is_near(value, _NEAR):
                for side in (before, after):
                    if (middle := self.axis.between(value, side, _NARROWEST_SUSPECTED)) is not None:
                        yield middle
