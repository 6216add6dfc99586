"""The work of a run: find the policies, estimate their tails, add replications."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from analysis.config.plan import Plan
from analysis.errors import quoted
from analysis.experiment.accuracy import Outcomes
from analysis.experiment.forecast import check_fits
from analysis.experiment.offered_load import known_throughputs, throughput_tasks
from analysis.experiment.policies import (
    CONTROLLERS_TASKS,
    Jobs,
    RatedPolicies,
    distinct,
    found_by,
    jobs_of,
    policy_tasks,
    probe_tasks,
    read_policies,
    with_growth_seen,
)
from analysis.experiment.proofs import held_against_bounds
from analysis.methods import METHODS
from analysis.methods.job import Job
from analysis.methods.outcome import Outcome
from analysis.workers.journal import Journal
from analysis.workers.pool import LocalPool, Pool
from analysis.workers.portable import Portable, portable
from analysis.workers.task import Task, in_order
from sim.support.progress import Progress, steps_to


@dataclass(frozen=True)
class Findings:
    """For each point, its policies and their outcomes; and the files of the logged packets.

    `lower_tails` holds what a probe found at some points, where it beat the listed policies.
    `throughputs` holds the most that each point's link can carry, in packets a period.
    """

    policies: RatedPolicies
    outcomes: list[Outcomes]
    logs: list[tuple[dict[str, Any], dict[str, Path]]]
    lower_tails: dict[int, list[dict[str, Any]]]
    throughputs: list[float]


@dataclass(frozen=True)
class Work:
    """Runs tasks in the `pool`, unless the `journal` already holds their results."""

    pool: Pool
    journal: Journal
    progress: Progress

    def with_users_policies(self, plan: Plan) -> Plan:
        """With what the user's own searches find. They run each time, since they may have
        changed. Controllers are packed for the workers.
        """
        sources = dict(plan.policies)
        for name, source in plan.policies.items():
            if source.is_users_code and source.search and not source.given:
                packed = portable(source.search)
                sent = replace(
                    plan, policies=sources | {name: replace(source, search=packed or source.search)}
                )
                work = self if packed else replace(self, pool=LocalPool(1))
                work._execute(f"Running {name}", list(policy_tasks(sent, [name])))
                sources[name] = replace(source, given=found_by(plan, name, self.journal))
            if source.controller and (packed := portable(source.controller.make)):
                sources[name] = replace(source, controller=replace(source.controller, make=packed))
        return replace(plan, policies=sources)

    def policies(self, plan: Plan) -> RatedPolicies:
        self._execute("Finding policies", list(policy_tasks(plan, plan.policies)))
        return read_policies(plan, self.journal)

    def findings(self, plan: Plan) -> Findings:
        policies = self.policies(plan)
        jobs = jobs_of(plan, policies)
        if isinstance(self.pool, LocalPool):
            check_fits(distinct(jobs))
        probes = probe_tasks(plan, policies)
        self.journal.forget(CONTROLLERS_TASKS)  # their code may have changed
        outcomes, tasks = self._able_to_run(plan)._estimate(distinct(jobs))
        self._execute("Looking for a better policy", list(probes.values()))
        by_point = [
            {
                name: _by_maker({m: outcomes[at[name, m]] for m in plan.methods})
                for name in plan.policies
            }
            for at in jobs
        ]
        policies = list(map(with_growth_seen, policies, by_point))
        cases = len(plan.points) * len(plan.policies) * len(plan.d_max)
        for point, rated, found in zip(plan.points, policies, by_point, strict=True):
            for name in found:
                found[name] = held_against_bounds(point, rated[name], found[name], cases)
        lower_tails = {point: self.journal.read(task.key) for point, task in probes.items()}
        logs = list(self._logs(jobs, tasks))
        return Findings(policies, by_point, logs, lower_tails, self.throughputs(plan, policies))

    def throughputs(self, plan: Plan, policies: RatedPolicies) -> list[float]:
        known = known_throughputs(plan, policies)
        tasks = throughput_tasks(plan, known)
        self._execute("Finding the highest throughput", list(tasks.values()))
        known |= {link: self.journal.read(task.key) for link, task in tasks.items()}
        return [known[point.link] for point in plan.points]

    def _able_to_run(self, plan: Plan) -> "Work":
        """In this process, if a controller cannot be sent to another."""
        for name, source in plan.policies.items():
            if source.controller and not isinstance(source.controller.make, Portable):
                logging.getLogger("dsaq").warning(
                    f"the controller {quoted(name)} cannot be pickled, so this run uses no workers"
                )
                return replace(self, pool=LocalPool(1))
        return self

    def _estimate(self, jobs: list[Job]) -> tuple[dict[Job, Outcome], dict[Job, list[Task]]]:
        """Each result is read from the journal once, and kept only while its job is open."""
        outcomes = {
            job: Outcome.skipped(job, reason)
            for job in jobs
            if (reason := METHODS[job.method].declines(job))
        }
        done: dict[Job, list[Task]] = defaultdict(list)
        results: dict[Job, list[Any]] = defaultdict(list)
        stage = "Estimating"
        wanted = {job: METHODS[job.method].tasks(job) for job in jobs if job not in outcomes}
        while wanted:
            self._execute(stage, [t for tasks in wanted.values() for t in tasks])
            finished = wanted
            wanted = {}
            for job, tasks in finished.items():
                method = METHODS[job.method]
                done[job] += tasks
                for task in tasks:
                    method.gather(job, results[job], self.journal.read(task.key))
                more = method.further_tasks(job, results[job])
                if more:
                    wanted[job] = more
                else:
                    outcomes[job] = method.outcome(job, results.pop(job, []))
            if all("replications" in METHODS[job.method].settings for job in wanted):
                stage = "Adding replications"
        return outcomes, done

    def _execute(self, stage: str, tasks: list[Task]) -> None:
        tasks = list({task.key: task for task in tasks}.values())  # `auto` shares those of others
        missing = [task for task in tasks if not self.journal.holds(task)]
        if not missing:
            return
        done = len(tasks) - len(missing)
        self.progress(stage, done, len(tasks))
        with steps_to(self.progress):
            for task, result in self.pool.results(in_order(missing), self.journal.attachments):
                self.journal.write(task, result)
                done += 1
                self.progress(stage, done, len(tasks))

    def _logs(
        self, jobs: Jobs, tasks: dict[Job, list[Task]]
    ) -> Iterator[tuple[dict[str, Any], dict[str, Path]]]:
        for (name, method), job in (pair for at_point in jobs for pair in at_point.items()):
            labels = {"point": job.point.index, **job.point.values, "policy": name}
            for replication, task in enumerate(tasks[job]):
                paths = task.paths(self.journal.attachments)
                if paths and method != "auto":
                    yield labels | {"method": method, "replication": replication}, paths


def _by_maker(outcomes: dict[str, Outcome]) -> dict[str, Outcome]:
    """With the outcome of `auto` under the names of the methods that made it."""
    if "auto" in outcomes:
        outcomes |= outcomes.pop("auto").parts
    return {name: outcomes[name] for name in METHODS if name in outcomes}
