"""The methods that simulate no queue: `ld`, `exact` and `rare`. Each turns a cell to an outcome."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from analysis.experiment.cell import QUANTILES, Cell, Estimate, Outcome
from analysis.theory import ExactDelay, OutOfReachError, RareEstimate, rare_tail
from analysis.theory.exact import FLOOR
from sim.numeric import whole_slots

UNSTABLE = "the queue is unstable (θ* = 0), so delays grow without bound"
BOUNDED = "the backlog is bounded (θ* = ∞)"

_DEEPEST_QUANTILE = 2e5
"""In packets of backlog. Deeper quantiles would take seconds, and are left out."""
_RARE_CURVE_POINTS = 6


def ld(cell: Cell) -> Outcome:
    return _exponential(cell, cell.design.exponent.decay_rate)


def ld_as_printed(cell: Cell) -> Outcome:
    exponent = cell.design.exponent
    return _exponential(cell, exponent.theta * exponent.decay_rate)


def _exponential(cell: Cell, rate: float) -> Outcome:
    def estimate(d: float) -> Estimate:
        if rate == 0:
            return Estimate(d, 1.0, note=UNSTABLE)
        if rate == math.inf:
            return Estimate(d, 0.0, note=f"{BOUNDED}, so LD says 0; short delays can still occur")
        if rate * d > 700:
            return Estimate(d, note=f"about 1e{-rate * d / math.log(10):.0f}: too small to store")
        return Estimate(d, math.exp(-rate * d))

    return Outcome([estimate(d) for d in cell.d_max])


def exact(cell: Cell) -> Outcome:
    delay, slots = ExactDelay(cell.point.arrivals, cell.design.service), cell.point.link.slots
    theta = delay.exponent.theta

    def estimate(d: float) -> Estimate:
        probability = delay.tail(d)
        if probability:
            return Estimate(d, probability, limit_ratio=delay.limit_ratio(d))
        if theta == math.inf:
            return Estimate(d, 0.0, note=f"{BOUNDED}: no packet, or under {FLOOR:g}, is this late")
        return Estimate(d, note=f"below {FLOOR:g}, the floor of exact")

    outcome = Outcome([_unless_out_of_reach(estimate, d) for d in cell.d_max])
    with suppress(OutOfReachError):
        outcome.summary["mean"] = delay.mean()
        for name, share in QUANTILES.items():
            if -math.log1p(-share) / theta < _DEEPEST_QUANTILE:
                outcome.summary[name] = delay.quantile(share)
    with suppress(OutOfReachError):
        for slot in cell.curve_slots():
            if probability := delay.tail_in_slots(slot):
                outcome.curve.append((slot / slots, probability, math.nan, math.nan))
    return outcome


def rare(cell: Cell) -> Outcome:
    delays = dict.fromkeys([*cell.d_max, *_rare_curve(cell)])
    found = {d: _unless_out_of_reach(lambda d: _rare_estimate(cell, d), d) for d in delays}
    curve = [
        (d, estimate.probability, estimate.ci_low, estimate.ci_high)
        for d, estimate in sorted(found.items())
        if estimate.ci_high > 0
    ]
    return Outcome([found[d] for d in cell.d_max], curve)


def _rare_curve(cell: Cell) -> list[float]:
    """Each value takes a while, so a sweep gets just enough of them for a slope."""
    last = cell.last_period
    spread = [] if cell.point.values else np.linspace(1, last, _RARE_CURVE_POINTS).round().tolist()
    return [*spread, last - 1.0, float(last)]


def _rare_estimate(cell: Cell, d: float) -> Estimate:
    settings = cell.settings

    def walk(walks: int | None) -> RareEstimate:
        seed = cell.seed(whole_slots(d, cell.point.link.slots))
        return rare_tail(cell.point.arrivals, cell.design.service, d, walks=walks, seed=seed)

    found, note = walk(settings.walks), ""
    if found.probability < 1e-300:
        doubt = f", but {found.warning}" if found.warning else ""
        return Estimate(d, note=f"below 1e-300: too small to store{doubt}")
    most = found.walks * settings.max_replications
    while settings.precision and d in cell.d_max:
        excess = (found.interval[1] / found.probability - 1) / settings.precision
        if excess <= 1:
            break
        if found.walks >= most:
            note = f"precision {settings.precision:g} was not reached: raise walks"
            break
        found = walk(min(math.ceil(1.2 * found.walks * excess**2), most))
    estimate = Estimate(d, found.probability, note=note, effective_size=found.effective_size)
    if found.warning:
        return replace(estimate, note=f"no interval: {found.warning}; raise walks, or use exact")
    return replace(estimate, ci_low=found.interval[0], ci_high=found.interval[1])


def _unless_out_of_reach(estimate: Callable[[float], Estimate], d: float) -> Estimate:
    try:
        return estimate(d)
    except OutOfReachError as error:
        return Estimate(d, note=f"skipped: {error}")
