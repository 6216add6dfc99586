"""The value that asks most of a radio and still meets a target, where policies change with it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from analysis.config.unknowns import Unknown
from sim import Policy

_MARGIN = 1.5
"""How much better than the policies on either side an unseen one between them might be."""


@dataclass(frozen=True)
class Boundary:
    """`policy` is the one found at a value, or None if none could do. `tail` is nan if not known.

    If the policies `are_lowest` at their own values, none between two values can surprise.
    `precision` is relative, for a tail that `is_smooth`; a change of policy is placed to
    `tolerance`.
    """

    unknown: Unknown
    target: float
    policy: Callable[[float], Policy | None]
    tail: Callable[[Policy | None, float], float]
    are_lowest: bool
    is_smooth: bool
    tolerance: float
    precision: float

    def own_tail(self, value: float) -> float:
        return self.tail(self.policy(value), value)

    def find(self) -> float | None:
        stops = self.unknown.stops
        if self.unknown.steps and self.own_tail(stops[0]) <= self.target:
            return stops[0]
        for hard, easy in pairwise(stops):
            if (found := self._hardest(easy, hard)) is not None:
                is_at_end = self.unknown.between(found, stops[0], self.tolerance) is None
                return stops[0] if is_at_end and self.own_tail(stops[0]) <= self.target else found
        return None

    def _hardest(self, easy: float, hard: float, may_aim: bool = False) -> float | None:
        """From `easy` up to `hard`, which is left out; the harder half goes first.

        Under one policy the tail rises that way, but it can step down where the policy changes,
        so plain bisection could stop short.
        """
        meets = self.own_tail(easy) <= self.target
        if not meets and not self._may_hide_a_better_policy(easy, hard):
            return None
        if (middle := self.unknown.between(easy, hard, self.tolerance)) is None:
            return easy if meets else None
        if meets and may_aim and (crossing := self._crossing(easy, hard)):
            parts = [(crossing[1], hard, True), (*crossing, False), (easy, crossing[0], False)]
        else:
            parts = [(middle, hard, hard != self.unknown.stops[0]), (easy, middle, True)]
        return next((v for part in parts if (v := self._hardest(*part)) is not None), None)

    def _may_hide_a_better_policy(self, easy: float, hard: float) -> bool:
        below = self.policy(easy)
        if self.are_lowest or not below or self.unknown.between(easy, hard, self.tolerance) is None:
            return False
        above = self.policy(hard)
        if not above or above == below or above.channels != below.channels:
            return False
        changed = np.count_nonzero(
            (below.matrix ^ above.matrix) & below.reachable & above.reachable
        )
        best = min(self.tail(below, easy), self.tail(above, easy))
        return best <= self.target * (_MARGIN if changed > 1 else 1)

    def _crossing(self, easy: float, hard: float) -> tuple[float, float] | None:
        """Values just either side of where one policy meets the target, by Brent's method."""
        policy, unknown = self.policy(easy), self.unknown
        if not self.is_smooth or unknown.steps or unknown.is_fraction:
            return None
        if not (self.are_lowest or policy == self.policy(hard)):
            return None

        def excess(value: float) -> float:
            return math.log(max(self.tail(policy, value), 1e-300) / self.target)

        try:
            root = brentq(excess, easy, hard, xtol=1e-300, rtol=self.precision / 8)
        except (ValueError, RuntimeError):  # no change of sign, or a tail that is not known
            return None
        step = math.copysign(root * self.precision / 3, hard - easy)
        is_inside = min(easy, hard) < root - abs(step) and root + abs(step) < max(easy, hard)
        return (root - step, root + step) if is_inside else None
