"""Method `rare`: importance sampling."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from analysis.methods.job import Job
from analysis.methods.method import Solver, Style
from analysis.methods.outcome import Estimate, Outcome, out_of_reach, remark
from analysis.methods.tails import Tails, TooSlowError
from analysis.results.status import Status
from analysis.theory import OutOfReachError, RareEstimate, rare_tail
from analysis.theory.rare import cost, rare_backlog_tail
from sim.support.numeric import whole_slots

_CURVE_POINTS = 6
_SMALLEST = 1e-300


@dataclass(frozen=True, kw_only=True)
class Rare(Solver):
    """`analysis.theory.rare_tail` at each deadline, with more walks if `precision` asks."""

    def check_reach(self, job: Job) -> None:
        cost.seconds(job.point.arrivals, job.rated.service, min(job.d_max), None)

    def seconds(self, job: Job, slowness: float) -> tuple[float, float]:
        if not job.rated.has_root:
            return 0.0, 0.0
        total = 0.0
        for d in sorted({*job.d_max, *_curve_delays(job)}):
            with suppress(OutOfReachError):
                total += cost.seconds(job.point.arrivals, job.rated.service, d, job.settings.walks)
        return slowness * total, 0.0

    def memory(self, job: Job) -> float:
        theta = job.rated.exponent.theta
        return cost.memory(job.point.arrivals, theta) if job.rated.has_root else 0.0

    def tails(self, job: Job, most_seconds: float) -> Tails:
        """Each is the upper end of its interval, so that a value found by it is safe."""
        arrivals, service, walks = job.point.arrivals, job.rated.service, job.settings.walks

        def late(d: float) -> Estimate:
            if cost.seconds(arrivals, service, d, walks) > most_seconds:
                raise TooSlowError(job.method)
            return _upper_end(d, rare_tail(arrivals, service, d, walks=walks))

        def overflow(packets: int) -> Estimate:
            if packets == 0:
                return Estimate(packets, 1.0)
            return _upper_end(packets, rare_backlog_tail(arrivals, service, packets))

        return Tails(late, overflow)

    def solve(self, job: Job) -> Outcome:
        found = {}
        for d in dict.fromkeys([*job.d_max, *_curve_delays(job)]):
            try:
                found[d] = _estimate(job, d)
            except OutOfReachError as error:
                found[d] = Estimate(d, remarks=[out_of_reach(error)])
        curve = [
            (d, estimate.probability, estimate.ci_low, estimate.ci_high)
            for d, estimate in sorted(found.items())
            if estimate.ci_high > 0
        ]
        return Outcome([found[d] for d in job.d_max], curve)


def _upper_end(limit: float, found: RareEstimate) -> Estimate:
    if found.warning:
        raise OutOfReachError(found.warning, Status.DOUBTFUL_WEIGHTS)
    return Estimate(limit, found.interval[1])


def _curve_delays(job: Job) -> list[float]:
    """Each value takes a while, so a sweep gets just enough of them for a slope."""
    last = job.last_period
    spread = [] if job.point.values else np.linspace(1, last, _CURVE_POINTS).round().tolist()
    return [*spread, last - 1.0, float(last)]


def _estimate(job: Job, d: float) -> Estimate:
    settings = job.settings

    def walk(walks: int | None) -> RareEstimate:
        seed = job.seed(whole_slots(d, job.point.link.slots))
        return rare_tail(job.point.arrivals, job.rated.service, d, walks=walks, seed=seed)

    found, remarks = walk(settings.walks), []
    if found.probability < _SMALLEST:
        return Estimate(d, remarks=[remark(Status.TOO_SMALL, below=_SMALLEST, doubt=found.warning)])
    most = found.walks * settings.max_replications
    while settings.precision and d in job.d_max:
        excess = (found.interval[1] / found.probability - 1) / settings.precision
        if excess <= 1:
            break
        if found.walks >= most:
            remarks = [remark(Status.IMPRECISE, precision=settings.precision)]
            break
        found = walk(min(math.ceil(1.2 * found.walks * excess**2), most))
    low, high = found.interval
    if found.warning:
        low = high = math.nan
        remarks = [remark(Status.DOUBTFUL_WEIGHTS, doubt=found.warning)]
    return Estimate(d, found.probability, low, high, remarks, effective_size=found.effective_size)


RARE = Rare(
    description="importance sampling: it simulates late packets more often, and reweights them",
    rank=2,
    in_solve="stand_in",
    is_reference=True,
    is_random=True,
    settings=("seed", "precision", "max_replications", "walks"),
    style=Style("bars", "purple", "x"),
    seconds_per_delay=0.3,
    states_per_doubling=500,
)
