"""How the Wiener–Hopf factor R is judged: by the probability that it carries into each phase.

Entry by entry would ask too much, since R holds numbers like 1e-200 that no tail depends on. Its
norm would ask too little, since a deep tail is made in phases that are that rare.
"""

import numpy as np

from analysis.theory.walk import Walk
from sim.support.numeric import Floats

_TINY = 1e-280


class Flows:
    """Weighs R by two laws of the phase: the stationary one, and the one behind a long backlog.

    The second is u, the left Perron vector of the walk tilted by θ*. It is found without R, and
    the true R has u·Σ R(y)·e^{θ*y} = u. Where the walk cannot be tilted, `theta` is 0.
    """

    def __init__(self, walk: Walk) -> None:
        self.stationary, self.theta = walk.stationary, 0.0
        self._laws = np.zeros((2, walk.largest_rise, walk.phases))
        self._laws[0] = walk.stationary
        if walk.can_tilt:
            self.theta = walk.theta
            self.far_law = np.exp(walk.log_far_law - walk.log_far_law.max())
            heights = np.arange(1, walk.largest_rise + 1)
            self._laws[1] = np.outer(np.exp(walk.theta * heights), self.far_law)

    def change(self, before: Floats, after: Floats) -> float:
        """The largest relative change in a flow. A phase that hardly gets any is let off."""
        flows = self._of(after) + _TINY
        flows[0] += self.stationary * flows[0].sum()
        return float((self._of(np.abs(after - before)) / flows).max())

    def mismatch(self, rises: Floats) -> float:
        """How far the ratios of Collatz and Wielandt at θ* are from 1."""
        return float(np.abs(self._ratios(rises) - 1).max())

    def held(self, rises: Floats) -> Floats:
        """With no phase getting more than its due, so that the radius at θ* is at most 1."""
        return rises / np.maximum(self._ratios(rises), 1)

    def _ratios(self, rises: Floats) -> Floats:
        if not self.theta:
            return np.ones(1)
        return (self._of(rises)[1] + _TINY) / (self.far_law + _TINY)

    def _of(self, rises: Floats) -> Floats:
        return self._laws.reshape(2, -1) @ rises.reshape(-1, rises.shape[2])
