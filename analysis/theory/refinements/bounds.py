"""Two upper bounds on the share of late packets.

Both bound P(Q > q | y), and then average over a packet's phase y, its place j and the capacity
C(d). That average gives phase y the weight

    b(y) = π(y) · (E[e^{θA} | i] − 1)/((e^θ − 1)·E A) · E[e^{−θC(d)} | x].

Its middle factor, which is E e^{θ(j − 1)}, is missing from the textbook forms. They bound the delay
of a random period, which can be far below that of a random packet. With a packet cut into v parts,
b gains the factor e^{θ(1 − 1/v)}.
"""

import math
from functools import cached_property, lru_cache

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import expit, logsumexp

from analysis import limits
from analysis.theory.ld import proper_theta
from analysis.theory.refinements.capacity_law import log_transform
from analysis.theory.tilting import TiltedChain, Tilting
from sim import Arrivals, ServiceLaw
from sim.support.numeric import Floats

_MOST_STATES_TO_SQUARE = 256
_LOGITS = (-6.0, 25.0)
"""Of θ/θ*: the range in which the best θ is sought."""
_NEGLIGIBLE = 1e-9
_UNDERFLOWS = 1e-290
_CALL_COST = 1e5


def martingale_bound(arrivals: Arrivals, service: ServiceLaw, d: float) -> float:
    """An upper bound on P(delay > d), by Kingman's argument: Σ b(y)·h(y) / min h, at θ*.

    Back in time, h(phase)·e^{θ*·ΣX} is a martingale, and Doob's inequality bounds its maximum. The
    bound falls at the true rate, but is loose where h spans orders of magnitude.

    Parameters
    ----------
    arrivals : Arrivals
        The traffic. It must come in whole packets.
    service : ServiceLaw
        What a policy gets out of a link, from `sim.service_law`.
    d : float
        The deadline, in periods.

    Returns
    -------
    float
        The bound, at most 1. It is 0 if it is too small for a float.

    Raises
    ------
    OutOfReachError
        If θ* is 0 or ∞, or a fluid rate is fractional.

    Examples
    --------
    >>> from sim import Arrivals, Link, Policy, service_law
    >>> service = service_law(Link(2, 0.6, slots=5), Policy.from_thresholds([1, 1]))
    >>> print(f"{martingale_bound(Arrivals([[0.8, 0.2], [0.4, 0.6]], [1, 4]), service, 5):.3f}")
    0.039
    """
    weights = _weights(arrivals, service, proper_theta("martingale_bound", arrivals, service))
    chains = weights.tilting.of_arrivals, weights.tilting.of_service
    log_bound = logsumexp(weights.of_arrivals) + logsumexp(weights.of_service(d))
    return math.exp(min(log_bound - sum(chain.log_h.min() for chain in chains), 0))


def moment_bound(arrivals: Arrivals, service: ServiceLaw, d: float) -> float:
    """An upper bound on P(delay > d): the least of bᵀ·(I − M(θ))⁻¹·1 over 0 < θ < θ*.

    It is the union bound of stochastic network calculus: the sum, over how long ago the buffer was
    last empty, of Chernoff's bound on the backlog built since.

    Parameters
    ----------
    arrivals : Arrivals
        The traffic. It must come in whole packets.
    service : ServiceLaw
        What a policy gets out of a link, from `sim.service_law`.
    d : float
        The deadline, in periods.

    Returns
    -------
    float
        The bound, at most 1. It is 0 if it is too small for a float.

    Raises
    ------
    OutOfReachError
        If θ* is 0 or ∞, or a fluid rate is fractional.

    Examples
    --------
    >>> from sim import Arrivals, Link, Policy, service_law
    >>> service = service_law(Link(2, 0.6, slots=5), Policy.from_thresholds([1, 1]))
    >>> print(f"{moment_bound(Arrivals([[0.8, 0.2], [0.4, 0.6]], [1, 4]), service, 10):.3f}")
    0.028
    """
    theta = proper_theta("moment_bound", arrivals, service)

    def log_bound(logit: float) -> float:
        weights = _weights(arrivals, service, theta * float(expit(logit)))
        return float(logsumexp(weights.of_service(d) + weights.log_series))

    # It is convex in θ, so it has one minimum. Every θ gives a bound, so that need not be exact.
    best = minimize_scalar(log_bound, bounds=_LOGITS, method="bounded", options={"xatol": 2e-3})
    return math.exp(min(best.fun, 0))


class _Weights:
    """The two factors of b·h at one θ, per packet, as logarithms."""

    def __init__(self, arrivals: Arrivals, service: ServiceLaw, theta: float) -> None:
        self.tilting = Tilting(arrivals, service, theta)
        self._service, self._theta = service, theta
        chain = self.tilting.of_arrivals
        with np.errstate(divide="ignore"):
            places = _log_expm1(chain.log_phi) - _log_expm1(np.array(theta))
        places += theta * (1 - 1 / service.link.parts) - math.log(arrivals.mean)
        self.of_arrivals = chain.log_mass + places

    def of_service(self, d: float) -> Floats:
        theta = self._theta / self._service.link.parts
        return self.tilting.of_service.log_mass + log_transform(self._service, d, theta)

    @cached_property
    def log_series(self) -> Floats:
        """`[x]` is the log of (I − M)⁻¹·1 over h, summed against the arrivals' factor.

        With T the tilted chain and ρ the root of M, that vector is Σ ρⁿ·Tⁿ·(1/h), whose terms are
        products of one vector for each chain.
        """
        chains = self.tilting.of_arrivals, self.tilting.of_service
        log_root = sum(chain.log_root for chain in chains)
        if log_root >= 0:  # rounding, next to θ*
            return np.full(self._service.states, -math.log(_UNDERFLOWS) * 1e3)
        top = self.of_arrivals.max()
        weights = np.exp(self.of_arrivals - top) + _UNDERFLOWS
        is_small = chains[1].forward.states <= _MOST_STATES_TO_SQUARE
        series = (_by_squaring if is_small else _term_by_term)(weights, *chains, log_root)
        scale = top - sum(chain.log_h.min() for chain in chains)
        return scale + np.log(series + _UNDERFLOWS / -math.expm1(log_root))


_weights = lru_cache(maxsize=4)(_Weights)
"""The searches for each deadline start from the same values of θ."""


def _by_squaring(
    weights: Floats, first: TiltedChain, second: TiltedChain, log_root: float
) -> Floats:
    """Each round doubles the terms, so a slow chain's billions take thirty rounds."""
    sums = np.outer(_inverse(first), _inverse(second))
    steps = [first.steps, second.steps]
    while math.exp(log_root) > _NEGLIGIBLE * sums.min() / sums.max() and log_root > -700:
        sums += math.exp(log_root) * (steps[0] @ sums @ steps[1].T)
        steps = [_stochastic(matrix @ matrix) for matrix in steps]
        log_root *= 2
    return weights @ (sums + math.exp(log_root) * sums.max() / -math.expm1(log_root))


def _term_by_term(
    weights: Floats, first: TiltedChain, second: TiltedChain, log_root: float
) -> Floats:
    """A stochastic matrix never raises a vector's largest entry, which bounds the later terms."""
    one, other, sums = _inverse(first), _inverse(second), np.zeros(len(second.log_h))
    work = _CALL_COST + first.steps.size + 100 * len(other)
    for done in range(int(limits.SERIES_WORK / work)):
        to_come = math.exp(done * log_root) / -math.expm1(log_root) * weights.sum()
        most, least = to_come * one.max() * other.max(), to_come * one.min() * other.min()
        if most - least <= _NEGLIGIBLE * (sums.min() + least):
            break
        sums += math.exp(done * log_root) * (weights @ one) * other
        one, other = first.steps @ one, second.stepped(other)
    return sums + most


def _inverse(chain: TiltedChain) -> Floats:
    """1/h, scaled to a largest entry of 1. It errs on the high side."""
    return np.exp(chain.log_h.min() - chain.log_h) + _UNDERFLOWS**0.5


def _stochastic(matrix: Floats) -> Floats:
    return matrix / matrix.sum(axis=1, keepdims=True)


def _log_expm1(values: Floats) -> Floats:
    return values + np.log(-np.expm1(-values))
