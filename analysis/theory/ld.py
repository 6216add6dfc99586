"""The large-deviations (LD) estimate: P(delay > d) ≈ exp(−θ*·δ·d).

θ* is the positive root of Λ_A(θ) + Λ_S(−θ). That sum is convex and 0 at 0, so a proof that it is
negative just below a value and positive just above shows that the root lies between the two.

The estimate is that of S. Vassilaras and G. C. Alexandropoulos, "Optimizing Access Mechanisms for
QoS Provisioning in Hardware Constrained Dynamic Spectrum Access", section II, with δ = Λ_A(θ*)/θ*.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from weakref import WeakKeyDictionary

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from analysis import coverage
from analysis.theory.cycle_mean import largest_cycle_mean
from analysis.theory.log_mgf import (
    LogMgf,
    arrival_log_mgf,
    of_arrivals,
    of_service,
    service_log_mgf,
)
from analysis.theory.perron import unproved
from sim import Arrivals, OnOff, ServiceLaw
from sim.errors import OutOfReachError
from sim.support.numeric import ROUNDING, as_typed

__all__ = ["Exponent", "arrival_log_mgf", "ld_exponent", "service_log_mgf"]

_PROVED_TO = 5e-7
"""The relative distance, on each side of θ*, at which the sign is proved."""
_LEAST_THETA, _MOST_THETA = 1e-40, 1e40


@dataclass(frozen=True)
class Exponent:
    """The two numbers of the LD estimate exp(−θ*·δ·d).

    Attributes
    ----------
    theta : float
        θ*, per packet: the rate at which the tail of the backlog falls. It is 0 for an unstable
        queue, and ∞ for a bounded one.
    delta : float
        δ = Λ_A(θ*)/θ*, the effective bandwidth, in packets a period. At θ* = 0 it is the mean
        rate, and at ∞ the highest rate that the source can keep up.
    """

    theta: float
    delta: float

    @property
    def decay_rate(self) -> float:
        """θ*·δ = Λ_A(θ*), per period: the rate at which the tail of the delay falls."""
        return self.theta * self.delta

    def tail(self, d: float) -> float:
        """The estimate of P(delay > `d`), for `d` > 0 periods."""
        return math.exp(-self.decay_rate * as_typed(d))

    def tail_as_printed(self, d: float) -> float:
        """The estimate at `d` periods with the paper's δ = Λ_A(θ*), which counts θ* twice."""
        return math.exp(-self.theta * self.decay_rate * as_typed(d))


_EXPONENTS = WeakKeyDictionary[ServiceLaw, WeakKeyDictionary[Arrivals, Exponent]]()
"""A search, a rating and a solver each ask for the same one."""


def ld_exponent(arrivals: Arrivals, service: ServiceLaw) -> Exponent:
    """θ*, the positive root of Λ_A(θ) + Λ_S(−θ), proved to a relative error of 1e-6; and δ.

    Parameters
    ----------
    arrivals : Arrivals
        The traffic.
    service : ServiceLaw
        What a policy gets out of a link, from `sim.service_law`.

    Returns
    -------
    Exponent
        Its `tail(d)` is the LD estimate of P(delay > d).

    Raises
    ------
    OutOfReachError
        If rounding leaves the root in doubt, as it does within about 1e-8 of load 1; or if
        there is none, as with `pareto` spells or `drop_after`. A `buffer` is ignored.

    Examples
    --------
    >>> from sim import Arrivals, Link, Policy, service_law
    >>> service = service_law(Link(2, 0.6, slots=5), Policy.from_thresholds([1, 1]))
    >>> exponent = ld_exponent(Arrivals([[0.8, 0.2], [0.4, 0.6]], [1, 4]), service)
    >>> print(f"{exponent.theta:.4f}, {exponent.tail(5):.4f}")
    0.2971, 0.0167
    """
    coverage.check("ld", arrivals, service)
    known = _EXPONENTS.setdefault(service, WeakKeyDictionary())
    if arrivals not in known:
        known[arrivals] = _exponent(arrivals, service)
    return known[arrivals]


def kept_exponent(arrivals: Arrivals, service: ServiceLaw) -> Exponent:
    """The exponent of `arrivals.as_kept`, which is the chain that `exact` and `rare` work on."""
    exponent, kept = ld_exponent(arrivals, service), arrivals.as_kept
    if kept is arrivals or not 0 < exponent.theta < math.inf:
        return exponent
    known = _EXPONENTS[service]
    if kept not in known:
        decay_rate = arrival_log_mgf(kept, exponent.theta)
        is_same = math.isclose(decay_rate, exponent.decay_rate, rel_tol=ROUNDING)
        known[kept] = exponent if is_same else _exponent(kept, service)
    return known[kept]


def proper_theta(method: str, arrivals: Arrivals, service: ServiceLaw) -> float:
    """The θ* of `kept_exponent`. Raises `OutOfReachError` if `method` cannot tilt by it."""
    coverage.check(method, arrivals, service)
    theta = kept_exponent(arrivals, service).theta
    if theta == 0:
        raise OutOfReachError("the queue is unstable, so it has no steady state", "unstable")
    if theta == math.inf:
        raise OutOfReachError(
            "θ* is infinite, so there is nothing to tilt by", "bounded", instead="exact"
        )
    return theta


def _exponent(arrivals: Arrivals, service: ServiceLaw) -> Exponent:
    service.link.check_steady_with(arrivals.transition)
    if is_bounded(arrivals, service):
        return Exponent(math.inf, peak_rate(arrivals))
    return _root(arrivals, service.mean, partial(of_service, service))


def theta_of_sure(arrivals: Arrivals, capacity: float) -> float:
    """θ* against a capacity that never varies."""
    if never_outruns(arrivals, capacity):
        return math.inf
    return _root(arrivals, capacity, lambda theta: LogMgf(theta * capacity)).theta


def _root(arrivals: Arrivals, mean_service: float, served: Callable[[float], LogMgf]) -> Exponent:
    if arrivals.mean >= mean_service * (1 - ROUNDING):
        return Exponent(0.0, arrivals.mean)

    @cache  # Brent's method starts from the ends that `_bracket` has tried
    def terms(theta: float) -> tuple[LogMgf, LogMgf]:
        return of_arrivals(arrivals, theta), served(-theta)

    def excess_rate(theta: float) -> float:
        """Effective bandwidth less effective capacity: rising, and free of the root at 0."""
        arriving, leaving = terms(theta)
        # asinh keeps the sign and tames a Poisson source's doubly exponential growth.
        return math.asinh((arriving.value + leaving.value) / theta)

    ends = _bracket(excess_rate, 1 / max(mean_service, 1))
    theta = float(brentq(excess_rate, *ends, xtol=1e-300, rtol=1e-15, disp=False))
    below, above = terms(theta * (1 - _PROVED_TO)), terms(theta * (1 + _PROVED_TO))
    for is_tight in (False, True):
        most_below = sum(term.bracket(is_tight)[1] for term in below)
        least_above = sum(term.bracket(is_tight)[0] for term in above)
        if most_below < 0 < least_above:
            return Exponent(theta, terms(theta)[0].value / theta)
    raise unproved(
        f"near {theta:.3g}, rounding hides the sign of Λ_A(θ) + Λ_S(−θ). The load "
        f"({arrivals.mean / mean_service:.12g}) is too near 1, or a chain's spells are too long"
    )


def _bracket(rising: Callable[[float], float], start: float) -> tuple[float, float]:
    """Two points a factor 4 apart round the root."""
    low = start
    while _LEAST_THETA < low < _MOST_THETA:
        if rising(low) >= 0:
            low /= 4
        elif rising(4 * low) < 0:
            low *= 4
        else:
            return low, 4 * low
    raise unproved(f"it does not lie between {_LEAST_THETA:g} and {_MOST_THETA:g}")


def is_bounded(arrivals: Arrivals, service: ServiceLaw) -> bool:
    """Whether θ* = ∞: no cycle of the arrivals outruns the worst cycle of the service."""
    if never_outruns(arrivals, service.capacity.min()):
        return True
    least = np.where(service.log_given > -np.inf, service.capacity, np.inf).min(axis=1)
    if not never_outruns(arrivals, least.max()):
        return False
    # Mostly some cycle stays among the slow states, which spares a search through all cycles.
    is_slow = least * (1 + ROUNDING) < peak_rate(arrivals)
    while is_slow.any():
        stays_slow = is_slow & (service.transition.expected(is_slow * 1.0) > 0)
        if (stays_slow == is_slow).all():
            return False
        is_slow = stays_slow
    return never_outruns(arrivals, -largest_cycle_mean(service.transition, -least))


def never_outruns(arrivals: Arrivals, least_capacity: float) -> bool:
    """Whether the backlog is bounded, so that θ* = ∞."""
    return peak_rate(arrivals) <= least_capacity * (1 + ROUNDING)


@lru_cache(maxsize=16)
def peak_rate(arrivals: Arrivals) -> float:
    """The most packets a period that the source can keep up for ever."""
    batches = arrivals.all_batches if isinstance(arrivals, OnOff) else arrivals.batches
    largest = np.array([batch.largest for batch in batches])
    if np.isinf(largest).any():
        return math.inf
    if not isinstance(arrivals, OnOff):
        return largest_cycle_mean(arrivals.chain, largest)
    if arrivals.stops < 1:  # all may stay on
        return float(largest[-1])
    return largest_cycle_mean(arrivals.all_counts, largest)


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
