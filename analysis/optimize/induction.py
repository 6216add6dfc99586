"""Backward induction: the `throughput` policy, and the fixed-point search for the `optimal` one."""

import math

import numpy as np

from analysis.theory.ld import ld_exponent
from sim import Arrivals, Link, Policy, service_law
from sim.compiled import kernel
from sim.numeric import ROUNDING, Bools, Floats


def throughput(link: Link, arrivals: Arrivals | None = None) -> Policy:
    """The policy with the largest E S (the paper's policy 1). It ignores the arrivals."""
    return best_response(link, 0.0)


def optimal(link: Link, arrivals: Arrivals) -> Policy:
    """The policy with the largest θ*, or `throughput` if none is stable. O(W²) a round."""
    policy = throughput(link)
    theta = theta_of(link, arrivals, policy)
    while 0 < theta < math.inf:
        response = best_response(link, theta)
        if response == policy:
            return response
        raised = theta_of(link, arrivals, response)
        if raised <= theta:
            return response if raised >= theta * (1 - ROUNDING) else policy
        policy, theta = response, raised
    return policy


def best_response(link: Link, theta: float) -> Policy:
    """The policy that minimises E e^{−θS}; at θ = 0, the one that maximises E S."""
    per_channel = link.capacity(np.arange(link.channels + 1), 1.0)
    return Policy(_induct(link.p_idle, per_channel, theta))


def theta_of(link: Link, arrivals: Arrivals, policy: Policy) -> float:
    return ld_exponent(arrivals, service_law(link, policy)).theta


@kernel
def sensing_value(if_busy: float, if_idle: float, p_idle: float, theta: float) -> float:
    """The sure capacity that is worth as much as sensing once more: −log E e^{−θS} / θ.

    Values stay in packets, so nothing underflows and θ = 0 gives the mean.
    """
    if theta == 0 or p_idle == 0 or p_idle == 1:
        return (1 - p_idle) * if_busy + p_idle * if_idle
    worse, gap = min(if_busy, if_idle), theta * abs(if_idle - if_busy)
    p_better, p_worse = (p_idle, 1 - p_idle) if if_idle >= if_busy else (1 - p_idle, p_idle)
    if gap < 1:
        return worse - math.log1p(p_better * math.expm1(-gap)) / theta
    return worse - math.log(p_worse + p_better * math.exp(-gap)) / theta


@kernel
def _induct(p_idle: Floats, per_channel: Floats, theta: float) -> Bools:
    """`per_channel[k]` is what each idle channel is worth on stopping with k sensed."""
    channels = len(p_idle)
    stops = np.zeros((channels, channels), dtype=np.bool_)
    value = np.arange(channels + 1.0) * per_channel[channels]
    for k in range(channels - 1, -1, -1):
        for s in range(k + 1):
            stop = s * per_channel[k]
            sense = sensing_value(value[s], value[s + 1], p_idle[k], theta)
            stops[k, s] = s > 0 and stop >= sense * (1 - ROUNDING)
            value[s] = stop if stops[k, s] else sense
    return stops
