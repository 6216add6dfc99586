"""Which other method would give the value that one could not, and with which settings."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache

from analysis.config.plan import Plan
from analysis.methods import METHODS, by_rank
from analysis.methods.auto import AUTO
from analysis.methods.job import Job, Point, RatedPolicy, Recordings
from analysis.methods.outcome import Estimate, Remark, Way
from analysis.methods.simulation import Simulation
from analysis.results.status import UNFIT, Status
from analysis.wording.selection import spread_over
from sim.scenario import MAX_PERIODS

_SHORT_WAIT = 60
"""Nominal seconds. Advice mentions a wait beyond this."""
_LONGEST_WAIT = 3600
"""Nominal seconds. Advice names no way that takes longer."""

_MOST_CASES_FORESEEN = 200
_PACKETS_THAT_MATTER = 100
"""Of those that a run expects from what it will hardly meet."""
_WITHOUT_ALTERNATIVE = (Status.UNSTABLE, Status.OVERLOADED)


class Alternatives:
    """Finds a `Way` for one policy at one point, by each method's own forecast."""

    def __init__(self, plan: Plan, point: Point, rated: RatedPolicy) -> None:
        self._plan = plan
        self._point = point
        self._rated = rated
        self._forecast = cache(self._new_forecast)

    def with_way(self, remark: Remark, d: float, statuses: Mapping[str, str]) -> Remark:
        """The remark, with a `way` if it leaves the user without a sound value at deadline `d`.

        `statuses` holds the status of each method that has run, or that is known to be skipped.
        """
        status = remark["status"]
        is_skipped = remark.get("is_skipped") or "problem" in remark
        is_unsound = status in (Status.NONE_LATE, Status.UNSEEN_STATE, Status.UNSETTLED, *UNFIT)
        if status in _WITHOUT_ALTERNATIVE or not self._rated.is_stable:
            return remark
        if not (is_skipped or is_unsound or remark.get("are_late") or "cap" in remark):
            return remark
        return remark | {"way": self.way(d, statuses)}

    def instead(self, estimate: Estimate, statuses: Mapping[str, str]) -> str:
        """The method that can give a sound value where this estimate has none; else empty."""
        is_known = estimate.status in (Status.OK, Status.TOO_SMALL, Status.REPLAYED)
        if is_known or estimate.status in _WITHOUT_ALTERNATIVE or not self._rated.is_stable:
            return ""
        way = self.way(estimate.d, statuses)
        if way is None or (way.get("has_value") and statuses[way["method"]] == estimate.status):
            return ""
        return way["method"]

    def way(self, d: float, statuses: Mapping[str, str]) -> Way | None:
        """A way to a sound value at deadline `d`: the first that is quick, or else the quickest.

        It is None if there is none.
        """
        if self._plan.systems[self._point.index].arrivals.is_trace_alone:
            return None  # every other method needs a model
        methods = by_rank(references_only=True)
        if Status.FAILED_CHECK in statuses.values():  # the other solvers share its inputs
            methods = [name for name in methods if not METHODS[name].needs_theory]
        if "auto" in self._plan.methods:  # it has tried those that it does not report
            methods = [
                name
                for name in methods
                if name in statuses or isinstance(METHODS[name], Simulation)
            ]
        for name in methods:
            is_zero = statuses.get(name) == Status.BOUNDED and not METHODS[name].is_random
            if statuses.get(name) in (Status.OK, Status.HEAVY_TAILED) or is_zero:
                return {"method": name, "has_value": True}
        open_ways = []
        for way, seconds in self._open_ways(methods, d, statuses):
            if seconds <= _SHORT_WAIT:
                return way
            if seconds <= _LONGEST_WAIT:
                open_ways.append((seconds, way))
        if not open_ways:
            return None
        seconds, way = min(open_ways, key=lambda pair: pair[0])
        return way | {"seconds": seconds}

    def _open_ways(
        self, methods: list[str], d: float, statuses: Mapping[str, str]
    ) -> Iterator[tuple[Way, float]]:
        for name in methods:
            method = METHODS[name]
            way: Way = {"method": name, "is_listed": name in self._plan.methods}
            if isinstance(method, Simulation):
                job = self._job(name)
                periods = self._periods_wanted(method, d, statuses)
                if periods > MAX_PERIODS:
                    continue
                if periods > job.settings.periods:
                    way["periods"] = int(periods)
                    job = replace(job, settings=replace(job.settings, periods=int(periods)))
                elif name in statuses:
                    continue
                if not method.obstacle(job):
                    yield way, method.rough_seconds(job)
            elif name not in statuses:
                seconds = self._forecast(name, self._plan.d_max[-1])
                if seconds == math.inf:  # a shorter deadline may still be within reach
                    seconds = self._forecast(name, d)
                yield way, seconds

    def _periods_wanted(self, method: Simulation, d: float, statuses: Mapping[str, str]) -> float:
        """∞ where some run has fallen short, and nothing tells by how much."""
        tail = _expected_tail(self._rated, d)
        periods = method.periods_wanted(self._job(method.name), tail)
        for name, status in statuses.items():
            is_plain = isinstance(METHODS[name], Simulation)
            if status in (Status.TOO_SMALL, Status.UNSEEN_STATE):
                return math.inf
            if status == Status.NONE_LATE and not (is_plain and tail > 0):
                return math.inf
            if status in (Status.NONE_LATE, Status.FEW_EVENTS) and is_plain:
                periods = max(periods, 100 * self._job(name).settings.periods)
        return periods

    def _new_forecast(self, name: str, d: float) -> float:
        """A solver's nominal seconds; ∞ if it would refuse the deadline `d`."""
        method = METHODS[name]
        job = self._job(name)
        if method.obstacle(replace(job, d_max=(d,))):
            return math.inf
        return sum(method.seconds(job, 1.0))

    def _job(self, name: str) -> Job:
        plan = self._plan
        rated = self._rated
        settings = plan.settings_of(name)
        return Job(
            "", name, self._point, rated, plan.d_max, settings, rated.relaxation, Recordings()
        )


def _expected_tail(rated: RatedPolicy, d: float) -> float:
    """By LD, for planning a run; nan without a θ*. A buffer's losses put a floor under it."""
    tail = rated.exponent.tail(d)
    if rated.link.buffer and rated.has_exponent:
        return max(tail, math.exp(-rated.exponent.theta * rated.link.buffer))
    return tail


def foreseen_troubles(plan: Plan, jobs: list[Job]) -> tuple[list[tuple[Job, Remark]], int]:
    """The jobs that will be skipped, or simulated too briefly, each with the cause and a way out.

    A case is a stable policy at a point. Of a long sweep, only some cases are looked at: their
    number is returned too.
    """
    cases: dict[RatedPolicy, list[Job]] = {}
    for job in jobs:
        if job.rated.is_stable and job.method in plan.config.methods:
            own = AUTO.first_choice(job) if job.method == "auto" else job
            cases.setdefault(job.rated, []).append(own or job)
    sample = spread_over(list(cases.values()), _MOST_CASES_FORESEEN)
    troubles = []
    for case in sample:
        found = {job: _trouble(job) for job in case}
        statuses = {
            job.method: each["status"] if each else Status.OK for job, each in found.items()
        }
        alternatives = Alternatives(plan, case[0].point, case[0].rated)
        for job, trouble in found.items():
            if trouble:
                troubles.append((job, alternatives.with_way(trouble, plan.d_max[-1], statuses)))
    return troubles, len(sample)


def _trouble(job: Job) -> Remark | None:
    method = METHODS[job.method]
    obstacle = method.obstacle(job)
    if obstacle:
        return obstacle | {"is_skipped": True}
    if isinstance(method, Simulation) and not method.needs_recordings:
        d = job.d_max[-1]
        runs = method.planned(job)
        least = _PACKETS_THAT_MATTER / (runs * method.periods(job) * job.point.offered)
        expected = Estimate(d, _expected_tail(job.rated, d))
        return method.unseen(job, d, runs, least) or method.caution(job, expected)
    return None
