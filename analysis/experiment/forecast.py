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
_SECONDS_A_PANEL, _SECONDS_A_JOB, _SECONDS_TO_START_DRAWING = 0.45, 0.003, 1.2


@dataclass(frozen=True)
class Forecast:
    """From the policies on, with so many `workers`. `memory` is in bytes, of all processes."""

    seconds: float
    memory: float
    workers: int


def forecast(plan: Plan, policies: RatedPolicies, jobs: list[Job], cores: int) -> Forecast:
    slowness, peak = machine.slowness(), check_fits(jobs)
    workers, seconds = machine.workers_that_fit(cores, peak), 0.0
    shared, longest, tasks = 0.0, 0.0, 0
    for name in plan.methods:
        own, method = [job for job in jobs if job.method == name], METHODS[name]
        for job in (sample := spread_over(own, _JOBS_SAMPLED)):
            weight, pieces = len(own) / len(sample), len(method.tasks(job))
            in_tasks, after = method.seconds(job, slowness)
            shared, seconds = shared + weight * in_tasks, seconds + weight * after
            longest, tasks = max(longest, in_tasks / max(pieces, 1)), tasks + round(weight * pieces)
    drawing = _panels(plan, policies) * _SECONDS_A_PANEL / min(cores, 3) + _SECONDS_TO_START_DRAWING
    seconds += max(shared / workers, longest) + slowness * (drawing + _SECONDS_A_JOB * len(jobs))
    busy = min(workers, tasks)
    return Forecast(seconds, machine.BASE_MEMORY * (1 + busy / 3) + busy * peak, workers)


def check_fits(jobs: list[Job]) -> float:
    """The memory of the neediest job. Refuses one that this machine cannot hold."""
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
    of_sweep = 0 if not keys else 4 if keys == 1 else 2 * len(plan.policies)
    return 3 * distinct + 2 + min(len(plan.d_max), 4) * of_sweep
