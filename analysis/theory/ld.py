"""The large-deviations (LD) estimate: P(delay > d) ≈ exp(−θ*·δ·d)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from weakref import WeakKeyDictionary

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from analysis.theory.perron import (
    MOST_STATES_FOR_EIG,
    largest_cycle_mean,
    log_perron,
    log_perron_of_large,
    log_radius,
)
from sim import Arrivals, OnOff, ServiceLaw
from sim.batches import log_mean_exp
from sim.numeric import ROUNDING, Floats, as_typed

__all__ = ["Exponent", "arrival_log_mgf", "ld_exponent", "service_log_mgf"]

_TOO_FLAT = 1e-3
"""Below this log-weight, only `log_perron` keeps the digits of a root so near 1."""


@dataclass(frozen=True)
class Exponent:
    """θ* (per packet) and δ = Λ_A(θ*)/θ* (packets a period).

    θ* is 0 for an unstable queue and ∞ for a bounded one. δ is then its limit: the mean rate, or
    the highest rate that the source can keep up.
    """

    theta: float
    delta: float

    @property
    def decay_rate(self) -> float:
        """θ*·δ = Λ_A(θ*), per period."""
        return self.theta * self.delta

    def tail(self, d: float) -> float:
        """The estimate of P(delay > d), for d > 0 periods."""
        return math.exp(-self.decay_rate * as_typed(d))

    def tail_as_printed(self, d: float) -> float:
        """The estimate with the paper's δ = Λ_A(θ*), which counts θ* twice."""
        return math.exp(-self.theta * self.decay_rate * as_typed(d))


_EXPONENTS = WeakKeyDictionary[ServiceLaw, tuple[Arrivals, Exponent]]()
"""The last one of each service, since a search, a rating and a solver each ask for it."""


def arrival_log_mgf(arrivals: Arrivals, theta: float) -> float:
    """Λ_A(θ) = log of the spectral radius of P·diag(E e^{θA}), for θ ≥ 0."""
    log_mgfs = np.array([batch.log_mgf(theta) for batch in arrivals.batches])
    is_many = arrivals.states > MOST_STATES_FOR_EIG and log_mgfs.max() > _TOO_FLAT
    if is_many and isinstance(arrivals, OnOff):
        return _of_many_sources(arrivals, log_mgfs)
    return log_perron(arrivals.transition, arrivals.stationary, log_mgfs)


def _of_many_sources(arrivals: OnOff, log_mgfs: Floats) -> float:
    """Were the weights e^{a·n}, the root would be one source's to the power of their number, with
    the vector hⁿ.

    They are so but for the rounding of batches. Scaled by that vector the matrix is nearly
    stochastic.
    """
    counts = arrivals.counts
    slope = float(np.min(log_mgfs[counts > 0] / counts[counts > 0]))
    log_root, log_ratio = arrivals.tilted_source(slope)
    level, potential = arrivals.sources * log_root, log_ratio * counts
    if np.abs(log_mgfs - slope * counts).max() <= ROUNDING * log_mgfs.max():
        return level
    with np.errstate(divide="ignore"):
        logs = np.log(arrivals.transition) + potential + (log_mgfs - potential - level)[:, None]
    top = float(logs.max())
    return level + max(
        top + log_radius(np.exp(np.where(logs > top - 600, logs - top, -np.inf))), 0.0
    )


def service_log_mgf(service: ServiceLaw, theta: float) -> float:
    """Λ_S(θ): the log spectral radius of diag(E[e^{θS} | x])·P, or log E e^{θS} for one state."""
    if service.states == 1:
        if (
            theta < 0
            and (excess := service.probability @ np.expm1(theta * service.capacity)) > -0.99
        ):
            return math.log1p(excess)
        return log_mean_exp(theta * service.capacity, service.log_probability)
    log_mgfs = state_log_mgfs(service, theta * service.capacity)
    if service.states > MOST_STATES_FOR_EIG:
        return log_perron_of_large(service.transition, log_mgfs)
    return log_perron(service.transition.matrix, service.stationary, log_mgfs)


def state_log_mgfs(service: ServiceLaw, exponents: Floats) -> Floats:
    """log E[e^X | x] in each service state, where X has a value for each leaf."""
    if np.abs(exponents).max() < 1:
        return np.log1p(service.given @ np.expm1(exponents))
    terms = service.log_given + exponents
    top = terms.max(axis=1)
    return top + np.log(np.exp(terms - top[:, None]).sum(axis=1))


def ld_exponent(arrivals: Arrivals, service: ServiceLaw) -> Exponent:
    """θ*, the positive root of Λ_A(θ) + Λ_S(−θ), with its δ."""
    known = _EXPONENTS.get(service)
    if not known or known[0] is not arrivals:
        known = _EXPONENTS[service] = arrivals, _exponent(arrivals, service)
    return known[1]


def _exponent(arrivals: Arrivals, service: ServiceLaw) -> Exponent:
    service.link.check_steady_with(arrivals.transition)
    if is_bounded(arrivals, service):
        return Exponent(math.inf, peak_rate(arrivals))
    theta = _root(arrivals, service.mean, partial(service_log_mgf, service))
    return Exponent(theta, arrival_log_mgf(arrivals, theta) / theta if theta else arrivals.mean)


def theta_of_sure(arrivals: Arrivals, capacity: float) -> float:
    """θ* against a capacity that never varies."""
    if never_outruns(arrivals, capacity):
        return math.inf
    return _root(arrivals, capacity, lambda theta: theta * capacity)


def is_bounded(arrivals: Arrivals, service: ServiceLaw) -> bool:
    """Whether θ* = ∞: no cycle of the arrivals outruns the worst cycle of the service."""
    if never_outruns(arrivals, service.capacity.min()):
        return True
    least = np.where(service.log_given > -np.inf, service.capacity, np.inf).min(axis=1)
    if not never_outruns(arrivals, least.max()):
        return False
    # Mostly some cycle stays among the slow states, which spares a search through all cycles.
    is_slow = (least * (1 + ROUNDING) < peak_rate(arrivals)) * 1.0
    while (lasting := is_slow * (service.transition.expected(is_slow) > 0)).sum() < is_slow.sum():
        is_slow = lasting
    return not is_slow.any() and never_outruns(
        arrivals, -largest_cycle_mean(service.transition.matrix, -least)
    )


def _root(arrivals: Arrivals, mean_service: float, log_mgf: Callable[[float], float]) -> float:
    if arrivals.mean >= mean_service * (1 - ROUNDING):
        return 0.0

    @cache  # Brent's method starts from the ends that `_bracket` has tried
    def excess_rate(theta: float) -> float:
        """Effective bandwidth less effective capacity: rising, and free of the root at 0."""
        # asinh keeps the sign and tames a Poisson source's doubly exponential growth.
        return math.asinh((arrival_log_mgf(arrivals, theta) + log_mgf(-theta)) / theta)

    low, high = _bracket(excess_rate, 1 / max(mean_service, 1))
    return float(brentq(excess_rate, low, high, xtol=1e-300, rtol=1e-15)) if low else 0.0


def never_outruns(arrivals: Arrivals, least_capacity: float) -> bool:
    """Whether the backlog is bounded, so that θ* = ∞."""
    return peak_rate(arrivals) <= least_capacity * (1 + ROUNDING)


@lru_cache(maxsize=16)
def peak_rate(arrivals: Arrivals) -> float:
    """The most packets a period that the source can keep up for ever."""
    largest = np.array([batch.largest for batch in arrivals.batches])
    if np.isinf(largest).any():
        return math.inf
    if arrivals.transition[top := largest.argmax(), top] > 0:
        return float(largest[top])
    return largest_cycle_mean(arrivals.transition, largest)


def relaxation_time(arrivals: Arrivals, service: ServiceLaw, theta: float) -> float:
    """The periods over which the queue forgets its start by a factor e, for 0 < θ* < ∞.

    That rate is the depth of Λ_A(θ) + Λ_S(−θ) between its roots.
    """
    deepest = minimize_scalar(
        lambda share: (
            arrival_log_mgf(arrivals, share * theta) + service_log_mgf(service, -share * theta)
        ),
        bounds=(0, 1),
        method="bounded",
        options={"xatol": 0.01},
    )
    return -1 / min(float(deepest.fun), -1e-30)


def _bracket(rising: Callable[[float], float], start: float) -> tuple[float, float]:
    """Two points a factor 4 apart round the root, or zeros if rounding hides it near 0."""
    point = start
    if rising(point) < 0:
        while rising(point * 4) < 0:
            point *= 4
        return point, point * 4
    while point > 1e-40:
        point /= 4
        if rising(point) < 0:
            return point, point * 4
    return 0.0, 0.0
