"""Holds a run's estimates against the bounds that are proved, whether or not they are listed."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

from analysis import coverage, limits
from analysis.coverage import features as f
from analysis.experiment.significance import is_clearly_lower
from analysis.methods import METHODS
from analysis.methods.job import Point, RatedPolicy
from analysis.methods.outcome import Estimate, Outcome, Remark, remark
from analysis.results.status import Status
from analysis.theory import OutOfReachError, martingale_bound, moment_bound
from analysis.theory.lower_bound import late_behind_empty_buffer, place_tails
from analysis.theory.walk import Walk
from sim.support.numeric import whole_slots

_SLACK = 1e-4
"""A bound can be tight, and then lies on either side of the truth by its rounding."""
_ROUGH_GUESS = 10
"""LD is offered only as an order of magnitude. Within this factor of a bound, a note will do."""
_NEGLIGIBLE_LOSS = 0.01
"""Of LD's estimate of the loss, over its estimate of the tail."""
_KEEP_THE_LOWER_BOUND = {f.BUFFER, f.TIMED_BUFFER, f.DROPPING, f.HELD}
"""None of these lets a packet leave sooner than it would from an empty, unbounded buffer."""


def held_against_bounds(
    point: Point, rated: RatedPolicy, outcomes: dict[str, Outcome], cases: int
) -> dict[str, Outcome]:
    """The outcomes of one policy, by method, with a remark on each estimate that must be wrong.

    An approximation that has a sound reference is judged by that instead. The run has so many
    `cases` of a point, a policy and a deadline.
    """
    if not rated.is_stable or rated.is_controller:
        return outcomes
    bounds = cache(partial(_bounds, point, rated, cases))
    has_reference = {
        each.d
        for name, outcome in outcomes.items()
        for each in outcome.estimates
        if METHODS[name].is_reference and each.status == Status.OK
    }

    def checked(name: str, found: Estimate) -> Estimate:
        method, fault = METHODS[name], None
        if math.isnan(found.probability):
            return found
        if method.is_random and method.is_reference and found.ci_low >= 0:
            fault = _outside(found, *bounds(found.d), cases * len(outcomes))
        elif method.is_approximate and method.rank and found.d not in has_reference:
            fault = _of_another_queue(rated, found) or _outside(found, *bounds(found.d), 1)
            lower, upper = bounds(found.d)
            is_near = lower / _ROUGH_GUESS <= found.probability <= upper * _ROUGH_GUESS
            if fault and fault["status"] == Status.OUT_OF_BOUNDS and name == "ld" and is_near:
                return found.with_remarks(fault | {"status": Status.OK})
        if not fault:
            return found
        return replace(found, ci_low=math.nan, ci_high=math.nan, remarks=[fault, *found.remarks])

    return {
        name: replace(outcome, estimates=[checked(name, each) for each in outcome.estimates])
        for name, outcome in outcomes.items()
    }


def _outside(found: Estimate, lower: float, upper: float, comparisons: int) -> Remark | None:
    if is_clearly_lower(found, Estimate(found.d, lower * (1 - _SLACK)), comparisons):
        return remark(Status.OUT_OF_BOUNDS, at_least=lower)
    if is_clearly_lower(Estimate(found.d, upper * (1 + _SLACK)), found, comparisons):
        return remark(Status.OUT_OF_BOUNDS, at_most=upper)
    return None


def _of_another_queue(rated: RatedPolicy, found: Estimate) -> Remark | None:
    """Whether the buffer's losses could matter beside the tail of the unbounded queue."""
    buffer, exponent = rated.link.buffer, rated.exponent
    if not buffer or not rated.has_exponent:
        return None
    log_ratio = exponent.decay_rate * found.d - exponent.theta * buffer
    return None if log_ratio < math.log(_NEGLIGIBLE_LOSS) else remark(Status.IGNORES_BUFFER)


def _bounds(point: Point, rated: RatedPolicy, cases: int, d: float) -> tuple[float, float]:
    """0 and ∞ where there is none that is cheap."""
    link, arrivals = point.link, point.arrivals
    features = coverage.features_of(link, arrivals)
    lower, upper = 0.0, math.inf
    if coverage.declined("moment_bound", features - _KEEP_THE_LOWER_BOUND):
        return lower, upper
    with suppress(OutOfReachError):
        service = rated.service
        periods, rest = divmod(whole_slots(d, link.slots), link.slots)
        beyond = place_tails(Walk(arrivals, service, 0.0))
        work = limits.LOWER_BOUND_WORK / cases
        lower = late_behind_empty_buffer(beyond, service, periods, service.parts_within(rest), work)
    with suppress(OutOfReachError):
        if cases * rated.service.states <= limits.CASES_WITH_MARTINGALE_BOUND:
            upper = martingale_bound(arrivals, rated.service, d)
        if cases * rated.service.states <= limits.CASES_WITH_MOMENT_BOUND:
            upper = min(upper, moment_bound(arrivals, rated.service, d))
    return lower, max(upper, 1e-300)
