"""What is known of a policy at a point before any tail is estimated."""

import math

from analysis.methods.job import Point, RatedPolicy
from analysis.results.status import Status
from analysis.theory import Exponent, OutOfReachError, ld_exponent
from analysis.theory.ld import relaxation_time
from analysis.theory.reach import without_exponent
from analysis.theory.sampled_band import sampled_band
from analysis.theory.sampled_service import sampled_service
from sim import Arrivals, Controller, Link, Policy, service_law
from sim.channel_models import beyond_theory, only_simulated
from sim.support.markov import slowest_mode, time_to_forget

_NO_EXPONENT = Exponent(math.nan, math.nan)


def mean_service(link: Link, policy: Policy) -> float:
    """E S of one radio alone on the link, in packets a period.

    On some links that can only be simulated, it is from a sample.
    """
    law = sampled_service if beyond_theory(link.alone) else service_law
    return law(link.alone, policy).mean


def rate(point: Point, policy: Policy, with_relaxation: bool = True) -> RatedPolicy:
    """θ*, E S and the collision rate of `policy` at `point`.

    θ* is that of one radio's unbounded queue. It is nan where the queue is stable and has none: see
    `why_no_exponent`. The relaxation time costs as much again, and only a simulation needs it. It
    is nan unless it is asked for `with_relaxation`. Raises `OutOfReachError` if θ* cannot be
    proved.
    """
    link, arrivals, relaxation = point.link, point.arrivals.markov, 0.0
    if beyond_theory(link) and link.radios > 1:
        band = sampled_band(link, policy, arrivals)
        exponent, means = Exponent(0.0, arrivals.mean), (band.mean, band.collision_rate)
        if band.is_stable:
            exponent, relaxation = _NO_EXPONENT, band.relaxation
    elif beyond_theory(link):
        sample = sampled_service(link, policy)
        exponent, means = Exponent(0.0, arrivals.mean), (sample.mean, sample.collision_rate)
        if arrivals.mean < sample.mean:
            exponent, relaxation = _NO_EXPONENT, sample.relaxation(arrivals)
    else:
        service = service_law(link.without_dropping, policy)
        exponent = ld_exponent(arrivals, service)
        means = link.radios * service.mean, service.collision_rate
        if with_relaxation and 0 < exponent.theta < math.inf:
            relaxation = relaxation_time(arrivals, service, exponent.theta)

    if exponent.theta != 0 and without_exponent(point.arrivals, link):
        exponent = _NO_EXPONENT
    if link.loses_packets and (means[0] > 0 or link.can_collide):
        if exponent.theta == 0:
            exponent, relaxation = _NO_EXPONENT, math.inf
        if with_relaxation:
            own = (
                means[0] / link.radios or arrivals.mean
            )  # parallel radios may jam when all are full
            relaxation = min(relaxation, _relaxation_with_losses(link, arrivals, own))

    if not with_relaxation:
        relaxation = math.nan
    elif exponent.theta != 0:
        relaxation = max(relaxation, link.correlation_time)
    return RatedPolicy(link, policy, exponent, relaxation, *means)


def rate_controller(point: Point, controller: Controller, relaxation: float) -> RatedPolicy:
    """Nothing is known of one before it runs. `relaxation` is that of a matrix that stands in."""
    return RatedPolicy(point.link, controller, _NO_EXPONENT, relaxation, math.nan, math.nan)


def why_no_exponent(point: Point) -> OutOfReachError:
    """For a policy whose θ* is nan."""
    if beyond_theory(point.link):
        return only_simulated(point.link)
    if reason := without_exponent(point.arrivals, point.link):
        return OutOfReachError(reason, Status.SIMULATED_ONLY, instead="fast or simpy")
    reason = "LD is for an unbounded buffer, which would be unstable at this load"
    return OutOfReachError(reason, Status.NOT_COVERED, instead="exact")


def _relaxation_with_losses(link: Link, arrivals: Arrivals, mean_service: float) -> float:
    """Roughly: the traffic's own memory, and the time to cross the buffer by drift or by chance."""
    periods_held = min((link.buffer or math.inf) / mean_service, link.drop_after or math.inf)
    drift = abs(arrivals.mean / mean_service - 1)
    crossing = periods_held / max(drift, 1 / (1 + periods_held))
    return 1 + crossing + time_to_forget(slowest_mode(arrivals.transition, arrivals.stationary))
