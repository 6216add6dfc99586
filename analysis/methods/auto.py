"""Method `auto`: other methods in turn, until each deadline has a sound value.

It chooses by counted work and never by the clock, so a config and a seed choose alike everywhere.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from analysis import limits, methods
from analysis.methods.job import Job
from analysis.methods.method import Method, Style
from analysis.methods.outcome import Estimate, Outcome, Remark
from analysis.methods.simulation import Simulation
from analysis.results.status import Status
from analysis.workers.task import Task

IN_TURN = (
    ("exact", limits.QUICK_SECONDS),
    ("rare", limits.QUICK_SECONDS),
    ("splitting", math.inf),
    ("exact", limits.PATIENT_SECONDS),
    ("rare", limits.PATIENT_SECONDS),
    ("fast", math.inf),
    ("simpy", math.inf),
)
"""Each is tried if it takes no more than so many nominal seconds."""

_DEEPEST_SIMULATED = 1e-7
_FINAL = (Status.OK, Status.TOO_SMALL, Status.HEAVY_TAILED, Status.IMPRECISE, Status.UNSTABLE)


@dataclass
class _Attempt:
    job: Job
    results: list[Any] = field(default_factory=list)
    outcome: Outcome | None = None

    @property
    def method(self) -> Method:
        return methods.METHODS[self.job.method]

    @property
    def estimates(self) -> list[Estimate]:
        return self.outcome.estimates if self.outcome else []


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """Its results are its attempts, of which only the last can be unfinished."""

    def declines(self, job: Job) -> Remark | None:
        """Nothing: the last method that it tries says why it has no value."""
        return None

    def first_choice(self, job: Job) -> Job | None:
        """The job that it will try first."""
        return next(_jobs(job, []), None)

    def planned(self, job: Job) -> int:
        first = self.first_choice(job)
        return methods.METHODS[first.method].planned(first) if first else 0

    def seconds(self, job: Job, slowness: float) -> tuple[float, float]:
        first = self.first_choice(job)
        return methods.METHODS[first.method].seconds(first, slowness) if first else (0.0, 0.0)

    def gather(self, job: Job, results: list[Any], result: Any) -> None:
        attempt = results[-1]
        attempt.method.gather(attempt.job, attempt.results, result)

    def further_tasks(self, job: Job, results: list[Any]) -> list[Task]:
        if results:
            attempt = results[-1]
            if tasks := attempt.method.further_tasks(attempt.job, attempt.results):
                return tasks
            attempt.outcome = attempt.method.outcome(attempt.job, attempt.results)
            if all(_is_sound(found) for _, found in _best(results)):
                return []
        following = next(_jobs(job, results), None)
        if following is None:
            return []
        results.append(_Attempt(following))
        return results[-1].method.tasks(following)

    def outcome(self, job: Job, results: list[Any]) -> Outcome:
        """Its `parts` are the outcomes of the methods that it chose for some deadline."""
        if not results:
            last = _delegated(job, "simpy" if job.rated.is_controller else "fast")
            reason = methods.METHODS[last.method].obstacle(last)
            assert reason
            results = [_Attempt(last, outcome=Outcome.skipped(job, reason))]
        best = _best(results)
        parts = {}
        for attempt, _ in best:
            assert attempt.outcome
            delays = [found.d for other, found in best if other is attempt]
            parts[attempt.job.method] = replace(attempt.outcome, chosen_at=delays)
        return Outcome([found for _, found in best], parts=parts)


def _jobs(job: Job, attempts: list[_Attempt]) -> Iterator[Job]:
    """Those that are left to try."""
    tried = {attempt.job.key for attempt in attempts}
    statuses = {found.status for attempt in attempts for found in attempt.estimates}
    for name, most_seconds in IN_TURN:
        method, own = methods.METHODS[name], _delegated(job, name)
        if name == "simpy" and not job.rated.is_controller:
            continue  # `fast` simulates the same model
        if Status.FAILED_CHECK in statuses and method.needs_theory:
            continue  # the solvers share their inputs
        if isinstance(method, Simulation) and _is_too_deep_to_simulate(attempts):
            continue
        if own.key in tried and isinstance(method, Simulation) and name not in job.listed:
            own = _lengthened(own, method)
        if own.key in tried or method.obstacle(own):
            continue
        if most_seconds == math.inf or sum(method.seconds(own, 1.0)) <= most_seconds:
            yield own


def _is_too_deep_to_simulate(attempts: list[_Attempt]) -> bool:
    """Whether all that lacks a sound value lies beyond a tiny share, or beyond all walkers."""
    for _, found in _best(attempts):
        is_out_of_sight = found.status == Status.NONE_LATE and "is_by_walkers" in found.remarks[0]
        if found.probability < _DEEPEST_SIMULATED or is_out_of_sight:
            return True
        if not _is_sound(found):
            break
    return False


def _delegated(job: Job, name: str) -> Job:
    """With the key that it would have if it were listed, so that the two share their tasks."""
    key = job.key.removesuffix(job.method) + name
    return replace(job, key=key, method=name, settings=job.delegates[name])


def _lengthened(job: Job, method: Simulation) -> Job:
    """As long as a moderate wait allows, in round numbers; or as it is, if that is no longer."""
    factor = limits.SPLITTING_SECONDS / method.rough_seconds(job)
    if factor < 3:
        return job
    periods = int(float(f"{factor * job.settings.periods:.0e}"))
    return replace(job, key=f"{job.key}-long", settings=replace(job.settings, periods=periods))


def _is_sound(found: Estimate) -> bool:
    return found.status in _FINAL or (found.status == Status.BOUNDED and found.probability == 0)


def _best(attempts: list[_Attempt]) -> list[tuple[_Attempt, Estimate]]:
    """At each deadline: the first sound estimate; or else the last that has a value, or the last.

    A longer run of a method takes the place of the shorter one.
    """
    kept = list({attempt.job.method: attempt for attempt in attempts}.values())

    def merit(place: int, found: Estimate) -> tuple[int, int]:
        if _is_sound(found):
            return 2, -place
        return int(found.probability >= 0), place

    best = []
    for estimates in zip(*(attempt.estimates for attempt in kept), strict=True):
        place, found = max(enumerate(estimates), key=lambda pair: merit(*pair))
        best.append((kept[place], found))
    return best


AUTO = Auto(
    description="the best sound value that another method can give at a moderate cost",
    is_random=True,
    in_solve="never",  # there it lets each of those methods stand in for the one before
    style=Style("line", "teal"),
)
