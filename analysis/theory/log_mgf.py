"""Λ_A and Λ_S: the limiting log moment generating functions of the arrivals and the service.

For a Markov chain P whose state i emits X, Λ(θ) = lim (1/n)·log E e^{θ(X₁ + … + Xₙ)} is the log of
the Perron root of diag(E[e^{θX} | i])·P.
"""

import math
from typing import NamedTuple

import numpy as np

from analysis.theory.perron import PerronRoot, perron_root
from sim import Arrivals, OnOff, ServiceLaw
from sim.support.numeric import Floats
from sim.traffic.batches import log_mean_exp

_ROUNDING = 8 * np.finfo(float).eps
_LARGEST_EXPONENT = 700
_UNDERFLOWS = 1e-250


class LogMgf(NamedTuple):
    """A value of Λ. It is that of `root` so many `times`, or a plain sum if there is no chain."""

    value: float
    root: PerronRoot | None = None
    times: int = 1

    def bracket(self, is_tight: bool) -> tuple[float, float]:
        """What Λ is proved to lie between. A tight bracket takes two more roots."""
        if self.root is None:
            error = _ROUNDING * abs(self.value)
            return self.value - error, self.value + error
        root = self.root.tightened() if is_tight else self.root
        return self.times * root.low, self.times * root.high


def arrival_log_mgf(arrivals: Arrivals, theta: float) -> float:
    """Λ_A(θ), the log of the Perron root of diag(E[e^{θA} | i])·P.

    Parameters
    ----------
    arrivals : Arrivals
        The traffic.
    theta : float
        θ ≥ 0, per packet.

    Returns
    -------
    float
        Λ_A(θ), per period. Λ_A(θ)/θ is the effective bandwidth, in packets a period.

    Raises
    ------
    OutOfReachError
        If the root cannot be proved.

    Examples
    --------
    >>> from sim import Arrivals
    >>> arrival_log_mgf(Arrivals([[1]], [3]), 0.5)
    1.5
    """
    return of_arrivals(arrivals, theta).value


def service_log_mgf(service: ServiceLaw, theta: float) -> float:
    """Λ_S(θ), the log of the Perron root of diag(E[e^{θS} | x])·P; log E e^{θS} for one state.

    Parameters
    ----------
    service : ServiceLaw
        What a policy gets out of a link, from `sim.service_law`.
    theta : float
        θ, per packet. The LD estimate uses negative values.

    Returns
    -------
    float
        Λ_S(θ), per period. −Λ_S(−θ)/θ is the effective capacity, in packets a period.

    Raises
    ------
    OutOfReachError
        If the root cannot be proved.
    """
    return of_service(service, theta).value


def of_arrivals(arrivals: Arrivals, theta: float) -> LogMgf:
    """Λ_A(θ), with its proof."""
    if isinstance(arrivals, OnOff):
        return _of_sources(arrivals, theta)
    log_mgfs = np.array([batch.log_mgf(theta) for batch in arrivals.batches])
    if arrivals.states == 1:
        return LogMgf(float(log_mgfs[0]))
    root = perron_root(arrivals.chain, log_mgfs)
    return LogMgf(root.value, root)


def _of_sources(sources: OnOff, theta: float) -> LogMgf:
    """Over all counts of sources, those too rare to be kept as states among them."""
    if sources.has_independent_batches:
        of_one = sources.all_batches[1].log_mgf(theta)
        root = perron_root(sources.one_source, np.array([0.0, of_one]))
        return LogMgf(sources.sources * root.value, root, sources.sources)

    # But for the rounding of the batch, the vector would be that of one source to the nth power.
    log_mgfs = np.array([batch.log_mgf(theta) for batch in sources.all_batches])
    counts = np.arange(len(log_mgfs))
    of_one = (log_mgfs[1:] / counts[1:]).min()
    off, on = perron_root(sources.one_source, np.array([0.0, of_one])).log_vector
    root = perron_root(sources.all_counts, log_mgfs, log_mgfs + (on - off - of_one) * counts)
    return LogMgf(root.value, root)


def of_service(service: ServiceLaw, theta: float) -> LogMgf:
    """Λ_S(θ), with its proof."""
    exponents = theta * service.capacity
    if service.states > 1:
        root = perron_root(service.transition, state_log_mgfs(service, exponents))
        return LogMgf(root.value, root)
    if theta < 0:  # the usual case, and the searches' inner loop
        excess = service.probability @ np.expm1(exponents)
        if excess > -0.9:
            return LogMgf(math.log1p(excess))
    return LogMgf(log_mean_exp(exponents, service.log_probability))


def state_log_mgfs(service: ServiceLaw, exponents: Floats) -> Floats:
    """log E[e^X | x] in each service state, where X has a value for each leaf.

    Those near 0 keep their relative accuracy, and none overflows.
    """
    excess = service.given @ np.expm1(np.minimum(exponents, _LARGEST_EXPONENT))
    is_far = (excess < -0.9) | (exponents.max() > _LARGEST_EXPONENT)
    logs = np.log1p(np.maximum(excess, -0.9))
    if is_far.any():
        terms = service.log_given[is_far] + exponents
        top = terms.max(axis=1)
        logs[is_far] = top + np.log(np.exp(terms - top[:, None]).sum(axis=1))
    return logs


def log_expected(service: ServiceLaw, logs: Floats) -> Floats:
    """log P·exp(`logs`), also where that underflows."""
    top = logs.max()
    expected = service.transition.expected(np.exp(logs - top))
    result = top + np.log(np.maximum(expected, _UNDERFLOWS))
    is_lost = expected < _UNDERFLOWS
    if is_lost.any():
        result[is_lost] = np.logaddexp.reduce(service.transition.log_matrix[is_lost] + logs, axis=1)
    return result
