"""What every estimation method is, and says about itself."""

import math
from bisect import bisect_right
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Literal

from analysis import coverage
from analysis.coverage.features import NO_CHAIN
from analysis.methods.job import Job, Recordings
from analysis.methods.outcome import Estimate, Outcome, Remark, out_of_reach, remark
from analysis.methods.tails import Tails, TooSlowError, refusal
from analysis.results.status import Status
from analysis.theory import OutOfReachError
from analysis.workers.task import Task
from sim.channel_models import service_states


@dataclass(frozen=True)
class Style:
    """How a method's tail is drawn. `colour` is one of the report's own, or any of matplotlib."""

    shape: Literal["line", "bars", "band", "slope"] = "line"
    colour: str = "sky"
    marker: str = ""
    dashes: str = "-"
    label: str = ""


@dataclass(frozen=True, kw_only=True)
class Method:
    """A way to estimate P(delay > d).

    An answer rests on the method of the lowest `rank` that has a value, and never on one without
    a rank. LD is checked against those that are `is_reference`. One that `is_random` needs an
    interval to be trusted. It heeds the `settings` named, and `brings` other methods along.
    One that `is_bound` lies above the true tail, and has no rank. The `description` tells a reader
    of the report what it is, in a few words. `analysis.coverage` knows it by its `name`.

    `in_solve` says when `solve` gives it a row: if the config has it `listed`; `always`; as a
    `stand_in`, where no reference of a lower rank has a value; or `never`. The tail of one that
    `is_continuous` falls smoothly with d, and not at the end of each slot.
    """

    name: str = ""
    description: str = ""
    rank: float | None = None
    is_reference: bool = False
    is_random: bool = False
    is_bound: bool = False
    needs_recordings: bool = False
    settings: tuple[str, ...] = ()
    brings: tuple[str, ...] = ()
    style: Style = Style()
    in_solve: Literal["listed", "always", "stand_in", "never"] = "listed"
    is_continuous: bool = False

    @property
    def needs_theory(self) -> bool:
        """Whether it works from the link's chain and θ*, and not by simulating the link."""
        return bool(self.name) and not coverage.covers(self.name, NO_CHAIN)

    @property
    def is_approximate(self) -> bool:
        """Whether it is an approximation or a bound, and so is checked against a reference."""
        return self.needs_theory and not self.is_reference

    def heeds(self, setting: str, recordings: Recordings) -> bool:
        """Whether this key of `simulation` has any effect, given what is recorded."""
        return setting in self.settings

    def declines(self, job: Job) -> Remark | None:
        """Why the job is not one for it. It is then asked for no tasks, forecast or outcome."""
        if not job.rated.is_stable:
            return remark(Status.UNSTABLE)
        point = job.point
        error = coverage.refusal(job.method, point.link, point.arrivals, job.rated.is_controller)
        return out_of_reach(error) if error else None

    def obstacle(self, job: Job) -> Remark | None:
        """Why it will skip the job, as far as that can be told without doing the work."""
        return self.declines(job)

    def tasks(self, job: Job) -> list[Task]:
        """The work to hand to workers."""
        return []

    def planned(self, job: Job) -> int:
        """How many tasks can run side by side, before the results call for more."""
        return len(self.tasks(job))

    def seconds(self, job: Job, slowness: float) -> tuple[float, float]:
        """What its tasks will take on a machine of that `slowness`, and then its outcome.

        Unlike a task's own rough cost, this may take a moment to work out.
        """
        return slowness * sum(task.seconds for task in self.tasks(job)), 0.0

    def memory(self, job: Job) -> float:
        """The bytes that a task, or the outcome, needs at its peak."""
        return 0.0

    def gather(self, job: Job, results: list[Any], result: Any) -> None:
        """Keep what is needed of one more task's result."""
        results.append(result)

    def further_tasks(self, job: Job, results: list[Any]) -> list[Task]:
        """More work, if the results so far call for it."""
        return []

    def outcome(self, job: Job, results: list[Any]) -> Outcome:
        """From the results of all its tasks, in order."""
        raise NotImplementedError

    def tails(self, job: Job, most_seconds: float) -> Tails:
        """The job's tails at any deadline or buffer, worked out in this process.

        This runs the whole job for each deadline. Override it only to be quicker.

        Raises
        ------
        OutOfReachError
            If the method has an `obstacle`; a `TooSlowError` if it would take more than
            `most_seconds` on a nominal core.
        """
        if obstacle := self.obstacle(job):
            raise refusal(obstacle)
        if sum(self.seconds(job, 1.0)) > most_seconds:
            raise TooSlowError(job.method)

        def late(d: float) -> Estimate:
            return self._run_here(replace(job, d_max=(d,))).estimates[0]

        @cache
        def backlog() -> list[dict[str, Any]]:
            return self._run_here(job).rows.get("backlog", [])

        def overflow(packets: int) -> Estimate:
            if not backlog():
                raise OutOfReachError(f"{job.method} gives no law of the backlog")
            (table,) = backlog()
            # Between two listed sizes, the smaller one's tail is on the safe side.
            place = bisect_right(table["packets"], packets) - 1
            return Estimate(packets, table["probability"][place] if place >= 0 else 1.0)

        return Tails(late, overflow)

    def _run_here(self, job: Job) -> Outcome:
        results: list[Any] = []
        tasks = self.tasks(job)
        while tasks:
            for task in tasks:
                self.gather(job, results, task.run(None))
            tasks = self.further_tasks(job, results)
        return self.outcome(job, results)


@dataclass(frozen=True, kw_only=True)
class Solver(Method):
    """A method for stable queues that does a job in one task."""

    seconds_per_delay: float = 0.01
    states_per_doubling: float = math.inf
    """The service states that make it take twice as long."""

    def solve(self, job: Job) -> Outcome:
        """May raise `OutOfReachError`."""
        raise NotImplementedError

    def check_reach(self, job: Job) -> None:
        """Raise, quickly, the `OutOfReachError` that `solve` would."""

    def obstacle(self, job: Job) -> Remark | None:
        if reason := self.declines(job):
            return reason
        try:
            self.check_reach(job)
        except OutOfReachError as error:
            return out_of_reach(error)
        return None

    def tasks(self, job: Job) -> list[Task]:
        key = f"{job.key}-{job.settings.precision}-{job.settings.max_replications}"
        link = job.point.link
        states = service_states(link) - 1
        size = (len(job.d_max) + 2) * max(link.channels / 10, 1 + states / self.states_per_doubling)
        return [
            Task(key, self._solved, (job,), self.seconds_per_delay * size, memory=self.memory(job))
        ]

    def outcome(self, job: Job, results: list[Any]) -> Outcome:
        return Outcome.from_json(results[0])

    def _solved(self, job: Job) -> dict[str, Any]:
        try:
            return self.solve(job).to_json()
        except OutOfReachError as error:
            return Outcome.skipped(job, out_of_reach(error)).to_json()
