"""Formulas of the traffic, the service and the deadline: `ld_refined` and the two bounds."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from analysis.methods.job import Job
from analysis.methods.method import Solver, Style
from analysis.methods.outcome import Estimate, Outcome, out_of_reach, remark
from analysis.methods.tails import Tails
from analysis.results.status import Status
from analysis.theory import OutOfReachError, ld_refined, martingale_bound, moment_bound
from analysis.theory.ld import proper_theta
from analysis.theory.refinements.refined import checked_ld_refined
from sim import Arrivals, ServiceLaw

_SMALLEST = 1e-250
_CURVE_POINTS = 12


@dataclass(frozen=True, kw_only=True)
class Formula(Solver):
    """`tail(arrivals, service, d)` gives P(delay > d), for whole packets and 0 < θ* < ∞."""

    tail: Callable[[Arrivals, ServiceLaw, float], float]
    states_per_doubling: float = 50

    def value(self, job: Job, d: float) -> Estimate:
        """May raise `OutOfReachError`."""
        return Estimate(d, self.tail(job.point.arrivals, job.rated.service, d))

    def check_reach(self, job: Job) -> None:
        proper_theta(job.method, job.point.arrivals, job.rated.service)

    def tails(self, job: Job, most_seconds: float) -> Tails:
        return Tails(partial(self.value, job), super().tails(job, most_seconds).overflow)

    def solve(self, job: Job) -> Outcome:
        self.check_reach(job)
        found = {d: self._estimate(job, d) for d in sorted({*job.d_max, *_curve_delays(job)})}
        curve = [
            (d, each.probability, np.nan, np.nan) for d, each in found.items() if not each.remarks
        ]
        return Outcome([found[d] for d in job.d_max], curve)

    def _estimate(self, job: Job, d: float) -> Estimate:
        try:
            found = self.value(job, d)
        except OutOfReachError as error:
            return Estimate(d, remarks=[out_of_reach(error)])
        if found.probability < _SMALLEST:
            return Estimate(d, remarks=[remark(Status.TOO_SMALL, below=_SMALLEST, doubt="")])
        return found


@dataclass(frozen=True, kw_only=True)
class Refined(Formula):
    """It checks itself."""

    def value(self, job: Job, d: float) -> Estimate:
        probability, is_settled = checked_ld_refined(job.point.arrivals, job.rated.service, d)
        return Estimate(d, probability, remarks=[] if is_settled else [remark(Status.UNSETTLED)])


def _curve_delays(job: Job) -> list[float]:
    """Whole periods. In a sweep, just enough of them for a line."""
    points = 3 if job.point.values else _CURVE_POINTS
    return np.linspace(1, job.last_period, points).round().tolist()


LD_REFINED = Refined(
    description="an estimate with LD's slope, and a level worked out from the queue's own laws",
    tail=ld_refined,
    rank=4.5,
    style=Style("line", "sky", dashes="--", label="LD refined"),
    seconds_per_delay=0.05,
)
MARTINGALE_BOUND = Formula(
    description="an upper bound by Kingman's martingale argument: the exact share is no higher",
    tail=martingale_bound,
    is_bound=True,
    style=Style("line", "saddlebrown", dashes=":", label="martingale bound"),
    seconds_per_delay=0.002,
)
MOMENT_BOUND = Formula(
    description="an upper bound from stochastic network calculus: the exact share is no higher",
    tail=moment_bound,
    is_bound=True,
    style=Style("line", "indigo", dashes="-.", label="moment bound"),
    seconds_per_delay=0.03,
)
