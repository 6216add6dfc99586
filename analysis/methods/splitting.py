"""Method `splitting`: a pilot, then independent ensembles until their interval is narrow enough."""

import base64
import math
import zlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from analysis import limits
from analysis.methods.job import Job
from analysis.methods.method import Method, Style
from analysis.methods.outcome import Estimate, Outcome, Remark, out_of_reach, remark
from analysis.methods.statistics import interval_of_mean, shares_of
from analysis.methods.tails import Tails, TooSlowError, refusal
from analysis.results.status import Status
from analysis.theory import OutOfReachError, splitting
from analysis.theory.splitting import Plan, System, cost
from analysis.workers.task import Task
from sim.support.numeric import Floats, whole_slots

FLOOR = 1e-13
"""Below this it may give only an upper limit."""

_FIRST_ENSEMBLES = 16
_USUAL_PRECISION = 0.1
_FINEST_CALL = 0.03
"""A value that is known to this share, and whose interval still holds the target, is too close."""
_WALKERS_OF_A_SCAN = 3000
_LEAST_ERROR = 0.005
"""Relative. It stands for what is left of the empty start after the warm-up."""
_LARGEST_ERROR = 0.25
_LARGEST_SHARE = 0.3
_LEAST_REACHING = 0.9
_DRIFT_IN_ERRORS, _DRIFT = 4, 0.2


@dataclass(frozen=True, kw_only=True)
class Splitting(Method):
    """Its first result is the pilot's, and the others are the ensembles'."""

    def obstacle(self, job: Job) -> Remark | None:
        if reason := self.declines(job):
            return reason
        try:
            cost.check_size(job.point.link, job.point.arrivals, min(job.d_max))
        except OutOfReachError as error:
            return out_of_reach(error)
        return None

    def tasks(self, job: Job) -> list[Task]:
        if self.obstacle(job):
            return []
        seconds = (
            limits.EXPLORING_STEPS / 3 * cost.seconds_a_step(job.point.link, job.point.arrivals)
        )
        return [Task(f"{job.key}-pilot", _pilot, (job,), seconds, memory=self.memory(job))]

    def planned(self, job: Job) -> int:
        return _FIRST_ENSEMBLES

    def seconds(self, job: Job, slowness: float) -> tuple[float, float]:
        if self.obstacle(job):
            return 0.0, 0.0
        steps = cost.usual_steps(job.rated.relaxation, _FIRST_ENSEMBLES, job.settings.walkers)
        return slowness * steps * cost.seconds_a_step(job.point.link, job.point.arrivals), 0.0

    def memory(self, job: Job) -> float:
        return 1.5 * limits.WALKERS_BYTES

    def further_tasks(self, job: Job, results: list[Any]) -> list[Task]:
        if not results or any("refusal" in result for result in results):
            return []
        plan = _plan(job, results[0])
        seconds = plan.steps * cost.seconds_a_step(job.point.link, job.point.arrivals)
        done = len(results) - 1
        return [
            Task(f"{job.key}-{n}", _ensemble, (job, plan, n), seconds, memory=self.memory(job))
            for n in range(done, _ensembles_wanted(job, results[1:], seconds))
        ]

    def outcome(self, job: Job, results: list[Any]) -> Outcome:
        refused = [result["refusal"] for result in results if "refusal" in result]
        if reason := self.obstacle(job) or next(iter(refused), None):
            return Outcome.skipped(job, reason)
        *found, lost = _estimates(job, results[1:])
        reach = max(_within_reach(job)) + 1
        curve = [each for each in found[len(job.d_max) :] if each.ci_low > 0 and each.d <= reach]
        return Outcome(
            [_annotated(job, each, found) for each in found[: len(job.d_max)]],
            [(each.d, each.probability, each.ci_low, each.ci_high) for each in curve],
            {"delay_stats": [_summary(job, results[1:], lost)]},
        )

    def tails(self, job: Job, most_seconds: float) -> Tails:
        """Each runs until its interval lies on one side of the job's target.

        Where it is too close to call, it is the upper end, so that a value found by it is safe.
        """
        if obstacle := self.obstacle(job):
            raise refusal(obstacle)
        if job.target < FLOOR:
            raise OutOfReachError(f"splitting does not go below {FLOOR:g}")
        if most_seconds < limits.MOST_SECONDS_A_VALUE:
            raise TooSlowError(job.method)
        settings = replace(job.settings, walkers=job.settings.walkers or _WALKERS_OF_A_SCAN)

        def late(d: float) -> Estimate:
            found = self._run_here(replace(job, d_max=(d,), settings=settings)).estimates[0]
            if found.status == Status.DOUBTFUL_WEIGHTS:
                raise refusal(found.remarks[0])
            if found.ci_low <= job.target < found.ci_high:
                return replace(found, probability=found.ci_high, remarks=[remark(Status.TOO_CLOSE)])
            if found.status == Status.TOO_SMALL:
                return replace(found, probability=found.ci_high)
            return found

        def overflow(packets: int) -> Estimate:
            raise OutOfReachError("splitting gives no law of the backlog", Status.NOT_COVERED)

        return Tails(late, overflow)


def _within_reach(job: Job) -> list[float]:
    return [d for d in job.d_max if cost.fits(job.point.link, job.point.arrivals, d)]


def _system(job: Job) -> System:
    link, rated = job.point.link, job.rated
    deadlines = tuple(whole_slots(d, link.slots) for d in _within_reach(job))
    service = rated.mean_service / link.radios
    return System(link, rated.matrix_policy, job.point.arrivals, service, deadlines)


def _pilot(job: Job) -> dict[str, Any]:
    try:
        plan = splitting.pilot(_system(job), job.seed(0))
    except OutOfReachError as error:
        return {"refusal": out_of_reach(error)}
    levels = base64.b64encode(zlib.compress(plan.levels.astype("<i2").tobytes())).decode()
    return vars(plan) | {"levels": levels}


def _plan(job: Job, stored: dict[str, Any]) -> Plan:
    levels = np.frombuffer(zlib.decompress(base64.b64decode(stored["levels"])), "<i2")
    return Plan(
        levels, job.settings.walkers or stored["walkers"], stored["warmup"], stored["periods"]
    )


def _ensemble(job: Job, plan: Plan, number: int) -> dict[str, Any]:
    """`late` is at each of the job's delays, and then the lost; it and `packets` are by half."""
    slots = job.point.link.slots
    try:
        delays, collided = splitting.run_ensemble(_system(job), plan, job.seed(1 + number))
    except OutOfReachError as error:
        return {"refusal": out_of_reach(error)}
    deadlines = [0, *(whole_slots(d, slots) for d in job.all_delays), delays.shape[1]]
    late = splitting.late_among(delays, np.array(deadlines))
    delivered = delays.sum(axis=0)[:-1]
    in_periods = np.arange(len(delivered)) / slots
    return {
        "late": late[:, 1:].tolist(),
        "packets": late[:, 0].tolist(),
        "moments": [float(delivered @ in_periods**power) for power in range(3)],
        "collided": collided,
    }


def _estimates(job: Job, ensembles: list[dict[str, Any]]) -> list[Estimate]:
    """At each of the job's delays, and then of the loss."""
    late, packets = (np.array([each[key] for each in ensembles]) for key in ("late", "packets"))
    shares, lows, highs, errors = shares_of(late.sum(axis=1), packets.sum(axis=1), _LEAST_ERROR)
    estimates = []
    for column, d in enumerate([*job.all_delays, math.inf]):
        found = Estimate(d, replications=len(ensembles))
        share = float(shares[column])
        if share > 1 - 1e-12:  # where the logit gives no interval
            found = replace(found, probability=1.0, ci_low=1 - _LEAST_ERROR, ci_high=1.0)
        elif not share > 0:
            found = found.with_remarks(remark(Status.NONE_LATE, is_by_walkers=True))
        elif doubt := _doubt(
            late[:, :, column] / packets.mean(), share, errors[column] * (1 - share)
        ):
            unsound = remark(Status.DOUBTFUL_WEIGHTS, doubt=doubt, is_by_walkers=True)
            found = replace(found, probability=share, remarks=[unsound])
        else:
            low, high = float(lows[column]), float(highs[column])
            found = replace(found, probability=share, ci_low=low, ci_high=high)
        estimates.append(found)
    return estimates


def _doubt(halves: Floats, share: float, error: float) -> str:
    """Why the shares of each ensemble's two halves give no interval, if they do not."""
    own, changes = halves.mean(axis=1), halves[:, 1] - halves[:, 0]
    if share < splitting.DEEPEST or (own > 0).mean() < _LEAST_REACHING:
        return "too few walkers got this far"
    if own.max() > _LARGEST_SHARE * own.sum() or error > _LARGEST_ERROR:
        return "a few ensembles carry the estimate"
    noise = changes.std(ddof=1) / math.sqrt(len(changes))
    if abs(changes.mean()) > max(_DRIFT_IN_ERRORS * noise, _DRIFT * share):
        return "the estimate still drifts after the warm-up"
    return ""


def _annotated(job: Job, found: Estimate, others: list[Estimate]) -> Estimate:
    """A tail only falls, so a sound value at a shorter delay is an upper limit for one too deep."""
    is_within_reach = found.d in _within_reach(job)
    if found.status != Status.OK or not is_within_reach:
        sound = [each.ci_high for each in others if each.d <= found.d and each.ci_high > 0]
        limit = max(min(sound, default=1.0), FLOOR)
        if limit <= max(FLOOR, job.target):
            return Estimate(found.d, ci_high=limit, remarks=[remark(Status.TOO_SMALL, limit=limit)])
        if not is_within_reach:
            return Estimate(found.d, remarks=[out_of_reach(cost.too_long())])
        return found
    precision = job.settings.precision
    if precision and not job.target and _half_width(found) > precision:
        cap = found.replications
        return found.with_remarks(remark(Status.IMPRECISE, precision=precision, cap=cap))
    return found


def _half_width(found: Estimate) -> float:
    return (found.ci_high - found.ci_low) / 2 / found.probability


def _ensembles_wanted(job: Job, ensembles: list[dict[str, Any]], seconds_each: float) -> int:
    """The size of the next round. It depends on the results alone, never on their timing."""
    if not ensembles:
        return _FIRST_ENSEMBLES
    settings, shortfall = job.settings, 0.0
    estimates = _estimates(job, ensembles)
    for each in estimates[: len(job.d_max)]:
        found = _annotated(job, each, estimates)
        if found.status == Status.DOUBTFUL_WEIGHTS:
            shortfall = math.inf
        elif found.ci_low > 0 and not job.target:
            precision = settings.precision or _USUAL_PRECISION
            shortfall = max(shortfall, _half_width(found) / precision)
        elif found.ci_low <= job.target < found.ci_high:
            shortfall = _half_width(found) / _FINEST_CALL
    most = settings.max_replications
    if not settings.precision:
        most = min(most, int(limits.SPLITTING_SECONDS / seconds_each))
    if shortfall <= 1:
        return len(ensembles)
    return min(math.ceil(len(ensembles) * min(max(1.2 * shortfall**2, 1.5), 3)), most)


def _summary(job: Job, ensembles: list[dict[str, Any]], lost: Estimate) -> dict[str, float]:
    """The row of `delay_stats`. A loss without an interval is left out."""
    share = lost.probability if lost.ci_low > 0 else math.nan
    if not job.point.link.loses_packets:
        share = 0.0
    summary = {"lost": share, "carried": job.point.offered * (1 - np.nan_to_num(lost.probability))}
    summary["collided"] = float(np.mean([each["collided"] for each in ensembles]))
    delivered, totals, squares = np.transpose([each["moments"] for each in ensembles])
    if not delivered.any():
        return summary
    mean = totals.sum() / delivered.sum()
    jitter = math.sqrt(max(squares.sum() / delivered.sum() - mean**2, 0))
    return summary | {"mean": mean, "jitter": jitter} | interval_of_mean(totals, delivered)


SPLITTING = Splitting(
    description="a simulation that copies runs as they near a late packet, and reweights them",
    rank=2.5,
    is_reference=True,
    is_random=True,
    settings=("seed", "precision", "max_replications", "walkers"),
    style=Style("band", "crimson", "p"),
)
