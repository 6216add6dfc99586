"""The estimate that the weights of importance sampling give, and whether to trust it."""

import math
from dataclasses import dataclass

import numpy as np

from sim.support.numeric import Floats

_LEAST_EFFECTIVE_SIZE = 400
_LARGEST_VARIANCE_SHARE = 0.25


@dataclass(frozen=True)
class RareEstimate:
    """An estimate of P(delay > d) by importance sampling.

    Attributes
    ----------
    probability : float
        The mean of the walks' weights.
    standard_error : float
        Of that mean.
    walks : int
        How many weights it rests on.
    effective_size : float
        (Σw)²/Σw²: the number of equal weights that would be as good.
    warning : str
        Why the weights cannot be trusted. It is empty if they can.
    """

    probability: float
    standard_error: float
    walks: int
    effective_size: float
    warning: str

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval."""
        half = 1.96 * self.standard_error
        return max(self.probability - half, 0.0), min(self.probability + half, 1.0)


class Moments:
    """Running sums of weights given by their logarithms, relative to the largest so far."""

    def __init__(self) -> None:
        self.count, self._log_largest = 0, -math.inf
        self._sums = np.zeros(2)

    def add(self, logs: Floats) -> None:
        top = max(self._log_largest, float(logs.max()))
        self._sums *= np.exp(np.array([1, 2]) * (self._log_largest - top))
        weights = np.exp(logs - top)
        self._sums += weights.sum(), (weights * weights).sum()
        self.count, self._log_largest = self.count + len(logs), top

    def estimate(self) -> RareEstimate:
        total, squares = map(float, self._sums)
        count, unit = self.count, math.exp(self._log_largest)
        spread = max(squares - total**2 / count, 0.0)
        effective_size = total**2 / squares
        warning = ""
        if effective_size < _LEAST_EFFECTIVE_SIZE:
            warning = f"the weights cannot be trusted (effective sample size {effective_size:.0f})"
        elif (1 - total / count) ** 2 > _LARGEST_VARIANCE_SHARE * spread > 0:
            warning = "the weights cannot be trusted (a single walk makes much of their variance)"
        error = math.sqrt(spread / max(count - 1, 1) / count)
        probability = min(unit * total / count, 1.0)
        return RareEstimate(probability, unit * error, count, effective_size, warning)
