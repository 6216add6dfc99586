"""Backward induction: the `throughput` policy, and the fixed-point search for the `optimal` one.

Both are exact while (k, s) is all that the radio can know. On other links they give the starts
of a local search.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from analysis import limits
from analysis.optimize import local_search
from analysis.optimize.search import Traits, is_plain
from analysis.theory.ld import ld_exponent
from sim import Arrivals, Link, Policy, service_law
from sim.support.compiled import lean_kernel
from sim.support.numeric import ROUNDING, Bools, Floats

_MOST_REGIMES_AS_STARTS = 16


def _searched(link: Link) -> str:
    if is_plain(link):
        return ""
    if link.channels <= local_search.MOST_CHANNELS_TO_TRY_ALL:
        return "is found on this link by a search through all matrices, not by backward induction"
    return "is the best that a local search found on this link; a better matrix may exist"


def _seconds(link: Link) -> float:
    if is_plain(link):
        return Traits().seconds(link)
    return min(
        2 * link.channels**2 * local_search.seconds_to_rate(link), limits.LOCAL_SEARCH_SECONDS
    )


@Traits(doubt=_searched, seconds=_seconds)
def throughput(link: Link, arrivals: Arrivals | None = None) -> Policy:
    """The policy with the largest mean service E S (the paper's policy 1).

    It is found by backward induction, in O(W²), from V(W, s) = s(K − W)c:

        V(k, s) = max{s(K − k)c, p·V(k + 1, s + 1) + (1 − p)·V(k + 1, s)},

    where p is the probability that the next channel is idle. Where (k, s) is not all that the radio
    can know, it is found by a search, as `optimal` is.

    Parameters
    ----------
    link : Link
        The channels.
    arrivals : Arrivals, optional
        Ignored. It is there so that all searches are called alike.

    Returns
    -------
    Policy
        It need not be the one that is late least.

    References
    ----------
    S. Vassilaras and G. C. Alexandropoulos, "Optimizing Access Mechanisms for QoS Provisioning
    in Hardware Constrained Dynamic Spectrum Access", Sections III and IV.

    Examples
    --------
    >>> from analysis.optimize import throughput
    >>> from sim import Link
    >>> throughput(Link(6, p_idle=0.5, slots=8)).thresholds
    (1, 2, 3, 2, 2, 1)
    """
    if is_plain(link):
        return best_response(link, 0.0)
    return _local_optimum(link.alone, None)


@Traits(doubt=_searched, seconds=_seconds)
def optimal(link: Link, arrivals: Arrivals) -> Policy:
    """The policy with the largest θ*, and so with the lowest LD estimate at every deadline.

    θ* is the positive root of Λ_A(θ) + Λ_S(−θ). Starting from `throughput`, each round finds the
    policy that minimises E exp(−θS) at the present θ*, by backward induction in O(W²):

        M(k, s) = min{exp(−θ·s(K − k)c), p·M(k + 1, s + 1) + (1 − p)·M(k + 1, s)},

    and takes that policy's θ*. The root rises until no policy lowers Λ_S(−θ*), which proves it the
    largest. The aim is the paper's; this algorithm is not in it.

    That needs (k, s) to be all that the radio can know. With regimes or memory, or with unequal
    channels that are reordered or can be missed, it is the best that a local search finds; up to 4
    channels, the best of all. A link that can only be simulated is taken as `link.independent`.
    Radios that contend are taken to take turns, and parallel ones to be alone.

    Parameters
    ----------
    link : Link
        The channels.
    arrivals : Arrivals
        The traffic.

    Returns
    -------
    Policy
        If no policy is stable, the one with the largest mean service.

    References
    ----------
    S. Vassilaras and G. C. Alexandropoulos, "Optimizing Access Mechanisms for QoS Provisioning
    in Hardware Constrained Dynamic Spectrum Access", Section II.

    Examples
    --------
    >>> from analysis.optimize import optimal
    >>> from sim import Arrivals, Link
    >>> arrivals = Arrivals([[0.7, 0.3], [0.4, 0.6]], rates=[1, 6])
    >>> optimal(Link(6, p_idle=0.5, slots=8), arrivals).thresholds
    (1, 2, 2, 2, 1, 1)
    """
    if not is_plain(link):
        return _local_optimum(link, arrivals)
    policy = throughput(link)
    theta = theta_of(link, arrivals, policy)
    while 0 < theta < math.inf:
        response = best_response(link, theta)
        if response == policy:
            return response
        raised = theta_of(link, arrivals, response)
        if raised <= theta:
            if raised >= theta * (1 - ROUNDING):
                return response
            return policy
        policy = response
        theta = raised
    return policy


@Traits(on_other_channels=lambda link: "")
def optimal_independent(link: Link, arrivals: Arrivals) -> Policy:
    """What a reader of the paper would deploy: `optimal` for `link.independent`.

    Set it against `optimal` to see what it costs to ignore regimes, memory and sensing errors.

    Parameters
    ----------
    link : Link
        The channels. Only W, K, the long-run `p_idle` and the mean c are used.
    arrivals : Arrivals
        The traffic.

    Returns
    -------
    Policy
        The one with the largest θ* on independent channels that are sensed without errors.
    """
    return optimal(link, arrivals)


def best_response(link: Link, theta: float) -> Policy:
    """The policy that minimises E e^{−θS} on a plain link; at θ = 0, the one that maximises E S."""
    rightly = link.p_idle * (1 - link.sensing.false_alarm)
    reads_idle = rightly + (1 - link.p_idle) * link.sensing.missed_detection
    per_channel = link.capacity(np.arange(link.channels + 1), 1.0)
    if (reads_idle > rightly).any():  # a channel that reads idle is a gamble
        is_idle = rightly.sum() / reads_idle.sum()
        per_channel = np.array([sensing_value(0.0, sure, is_idle, theta) for sure in per_channel])
    stops = np.zeros((link.channels, link.channels), dtype=bool)
    at_end = np.arange(link.channels + 1.0) * per_channel[-1]
    _induct(np.minimum(reads_idle, 1), per_channel, float(theta), at_end, stops)
    return Policy(stops)


def _local_optimum(link: Link, arrivals: Arrivals | None) -> Policy:
    averaged = replace(link.alone.independent, sensing=link.sensing)
    leader = local_search.LargestTheta(link, arrivals, best_response(averaged, 0.0))
    if arrivals:
        leader.offer(optimal_independent(link, arrivals))
    local_search.best_of(leader, dict.fromkeys(starts(link, leader.theta)))
    local_search.climb(leader, limits.LOCAL_SEARCH_SECONDS / local_search.seconds_to_rate(link))
    if link.channels <= local_search.MOST_CHANNELS_TO_TRY_ALL:
        local_search.best_of(leader, local_search.all_policies(link.channels))
    return leader.policy


def starts(link: Link, theta: float) -> Iterator[Policy]:
    """Policies that are best on independent channels like this link's, on average or in a regime.

    Bad spells that last make a radio as wary as a larger θ would.
    """
    averaged = replace(link.alone.independent, sensing=link.sensing)
    if not theta < math.inf:
        theta = 0.0
    yield from (best_response(averaged, theta * factor) for factor in (1, 3, 10, 30))
    worst_first = np.argsort(link.spectrum.p_idle.sum(axis=1), kind="stable")
    for regime in worst_first[:_MOST_REGIMES_AS_STARTS]:
        yield best_response(replace(averaged, p_idle=link.spectrum.p_idle[regime]), theta)


def theta_of(link: Link, arrivals: Arrivals, policy: Policy) -> float:
    return ld_exponent(arrivals, service_law(link, policy)).theta


@lean_kernel
def sensing_value(if_busy: float, if_idle: float, p_idle: float, theta: float) -> float:
    """The sure capacity that is worth as much as sensing once more: −log E e^{−θS} / θ.

    Values stay in packets, so nothing underflows and θ = 0 gives the mean.
    """
    if theta == 0 or p_idle == 0 or p_idle == 1:
        return (1 - p_idle) * if_busy + p_idle * if_idle
    worse = min(if_busy, if_idle)
    gap = theta * abs(if_idle - if_busy)
    if if_idle >= if_busy:
        p_better = p_idle
        p_worse = 1 - p_idle
    else:
        p_better = 1 - p_idle
        p_worse = p_idle
    if gap < 1:
        return worse - math.log1p(p_better * math.expm1(-gap)) / theta
    return worse - math.log(p_worse + p_better * math.exp(-gap)) / theta


@lean_kernel
def _induct(p_idle: Floats, per_channel: Floats, theta: float, value: Floats, stops: Bools) -> None:
    """Fills `stops`. `per_channel[k]` is what each idle channel is worth on stopping with k
    sensed.
    """
    for k in range(len(p_idle) - 1, -1, -1):
        for s in range(k + 1):
            stop = s * per_channel[k]
            sense = sensing_value(value[s], value[s + 1], p_idle[k], theta)
            stops[k, s] = s > 0 and stop >= sense * (1 - ROUNDING)
            if stops[k, s]:
                value[s] = stop
            else:
                value[s] = sense
