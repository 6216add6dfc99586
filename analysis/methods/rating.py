"""What is known of a policy at a point before any tail is estimated."""

import math
from dataclasses import replace

from analysis import coverage
from analysis.methods.job import Point, RatedPolicy, Stability
from analysis.results.status import Status
from analysis.theory import Exponent, OutOfReachError, ld_exponent
from analysis.theory.ld import relaxation_time
from analysis.theory.sampled_band import sampled_band
from analysis.theory.sampled_service import sampled_service
from sim import Arrivals, Controller, Link, Policy, service_law
from sim.support.markov import slowest_mode, time_to_forget

_NO_EXPONENT = Exponent(math.nan, math.nan)


def mean_service(link: Link, policy: Policy) -> float:
    """E S of one radio alone on the link, in packets a period.

    On some links that can only be simulated, it is from a sample.
    """
    law = service_law if coverage.has_chain(link.alone) else sampled_service
    return law(link.alone, policy).mean


def rate(point: Point, policy: Policy, with_relaxation: bool = True) -> RatedPolicy:
    """The stability, θ*, E S and the collision rate of `policy` at `point`.

    θ* is that of one radio's unbounded queue: see `why_no_exponent`. The relaxation time costs as
    much again, and only a simulation needs it. It is nan unless it is asked for `with_relaxation`.
    Raises `OutOfReachError` if θ* cannot be proved.
    """
    link, arrivals = point.link, point.arrivals.markov
    if coverage.has_chain(link):
        rated = _by_theory(link, policy, arrivals, with_relaxation)
    else:
        rated = _by_sample(link, policy, arrivals)
    relaxation = rated.relaxation
    # Parallel radios may jam when all are full, and yet send at other times.
    is_held_by_losses = link.loses_packets and (rated.mean_service > 0 or link.can_collide)
    if is_held_by_losses and with_relaxation:
        own = rated.mean_service / link.radios or arrivals.mean
        crossing = _relaxation_with_losses(link, arrivals, own)
        relaxation = min(relaxation, crossing) if rated.is_stable else crossing

    if rated.is_stable:
        lacks_theta = coverage.refusal("ld", link, point.arrivals) is not None
    else:
        lacks_theta = is_held_by_losses
    if lacks_theta:
        rated = replace(rated, stability=Stability.STABLE, exponent=_NO_EXPONENT)
    if with_relaxation and rated.is_stable:
        relaxation = max(relaxation, link.correlation_time)
    return replace(rated, relaxation=relaxation if with_relaxation else math.nan)


def rate_controller(point: Point, controller: Controller, relaxation: float) -> RatedPolicy:
    """Nothing is known of one before it runs. `relaxation` is that of a matrix that stands in."""
    known = Stability.STABLE, _NO_EXPONENT, relaxation
    return RatedPolicy(point.link, controller, *known, math.nan, math.nan)


def why_no_exponent(point: Point) -> OutOfReachError:
    """For a matrix whose queue is merely `Stability.STABLE`."""
    if error := coverage.refusal("ld", point.link, point.arrivals):
        return error
    reason = "LD is for an unbounded buffer, which would be unstable at this load"
    instead = coverage.instead_of("ld", coverage.features_of(point.link, point.arrivals))
    return OutOfReachError(reason, Status.NOT_COVERED, instead)


def _by_theory(
    link: Link, policy: Policy, arrivals: Arrivals, with_relaxation: bool
) -> RatedPolicy:
    """As if no packet were lost."""
    service = service_law(coverage.nearest("ld", link), policy)
    exponent, relaxation = ld_exponent(arrivals, service), 0.0
    at_the_ends = {0: Stability.UNSTABLE, math.inf: Stability.BOUNDED}
    stability = at_the_ends.get(exponent.theta, Stability.EXPONENTIAL)
    if with_relaxation and stability == Stability.EXPONENTIAL:
        relaxation = relaxation_time(arrivals, service, exponent.theta)
    means = link.radios * service.mean, service.collision_rate
    return RatedPolicy(link, policy, stability, exponent, relaxation, *means)


def _by_sample(link: Link, policy: Policy, arrivals: Arrivals) -> RatedPolicy:
    """As if no packet were lost."""
    if link.radios > 1:
        band = sampled_band(link, policy, arrivals)
        means, relaxation = (band.mean, band.collision_rate), band.relaxation
    else:
        sample = sampled_service(link, policy)
        means = sample.mean, sample.collision_rate
        relaxation = sample.relaxation(arrivals) if arrivals.mean < sample.mean else math.inf
    if relaxation < math.inf:
        return RatedPolicy(link, policy, Stability.STABLE, _NO_EXPONENT, relaxation, *means)
    return RatedPolicy(link, policy, Stability.UNSTABLE, Exponent(0.0, arrivals.mean), 0.0, *means)


def _relaxation_with_losses(link: Link, arrivals: Arrivals, mean_service: float) -> float:
    """Roughly: the traffic's own memory, and the time to cross the buffer by drift or by chance."""
    periods_held = min((link.buffer or math.inf) / mean_service, link.drop_after or math.inf)
    drift = abs(arrivals.mean / mean_service - 1)
    crossing = periods_held / max(drift, 1 / (1 + periods_held))
    return 1 + crossing + time_to_forget(slowest_mode(arrivals.transition, arrivals.stationary))
