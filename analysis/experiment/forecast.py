"""How long a run will take on this machine, and how much memory."""

from dataclasses import dataclass

from analysis.config.plan import Plan
from analysis.errors import InputError
from analysis.experiment.policies import RatedPolicies
from analysis.methods import METHODS
from analysis.methods.job import Job
from analysis.wording.phrases import bytes_text
from analysis.wording.selection import spread_over, values_text
from analysis.workers import machine

_JOBS_SAMPLED = 7
_SECONDS_A_PANEL, _SECONDS_A_JOB, _SECONDS_TO_START_DRAWING = 0.55, 0.003, 1.8


@dataclass(frozen=True)
class Forecast:
    """From the policies on, with so many `workers`. `memory` is in bytes, of all processes."""

    seconds: float
    memory: float
    workers: int


def forecast(plan: Plan, policies: RatedPolicies, jobs: list[Job], cores: int) -> Forecast:
    """What the jobs, the tables and the figures will take, on so many cores."""
    slowness = machine.slowness()
    peak = check_fits(jobs)
    workers = machine.workers_that_fit(cores, peak)
    parallel_seconds = serial_seconds = longest_task = 0.0
    tasks = 0
    for name in plan.methods:
        method = METHODS[name]
        its_jobs = [job for job in jobs if job.method == name and not method.declines(job)]
        sample = spread_over(its_jobs, _JOBS_SAMPLED)
        for job in sample:
            weight = len(its_jobs) / len(sample)
            its_tasks = method.planned(job)
            in_tasks, afterwards = method.seconds(job, slowness)
            parallel_seconds += weight * in_tasks
            serial_seconds += weight * afterwards
            longest_task = max(longest_task, in_tasks / max(its_tasks, 1))
            tasks += round(weight * its_tasks)
    drawing = _panels(plan, policies) * _SECONDS_A_PANEL / min(cores, 3) + _SECONDS_TO_START_DRAWING
    serial_seconds += slowness * (drawing + _SECONDS_A_JOB * len(jobs))
    seconds = serial_seconds + max(parallel_seconds / workers, longest_task)
    busy = min(workers, tasks)
    return Forecast(seconds, machine.BASE_MEMORY * (1 + busy / 3) + busy * peak, workers)


def check_fits(jobs: list[Job]) -> float:
    """The memory of the neediest job. Refuses one that this machine cannot hold."""
    jobs = [job for job in jobs if not METHODS[job.method].declines(job)]
    if not jobs:
        return 0.0
    job = max(jobs, key=lambda job: METHODS[job.method].memory(job))
    peak = METHODS[job.method].memory(job)
    if peak > machine.BASE_MEMORY and peak + machine.BASE_MEMORY > machine.memory():
        at = f" at {values_text(job.point.values)}" if job.point.values else ""
        raise InputError(
            f"methods: {job.method} would need about {bytes_text(peak + machine.BASE_MEMORY)}{at}, "
            f"and this machine allows {bytes_text(machine.memory())}; count in larger packets and "
            "fewer slots, leave that method out, or use a larger machine"
        )
    return peak


def _panels(plan: Plan, policies: RatedPolicies) -> int:
    distinct = len({rated.policy for rated in policies[len(policies) // 2].values()})
    keys = len(plan.config.sweep)
    of_sweep = 0
    if keys == 1:
        of_sweep = 4
    elif keys > 1:
        of_sweep = 2 * len(plan.policies)
    return 3 * distinct + 2 + min(len(plan.d_max), 4) * of_sweep
