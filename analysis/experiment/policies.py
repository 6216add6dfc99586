"""The first stage of a run: each policy at each point, and the jobs that follow from them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from analysis.config.plan import Plan
from analysis.methods import METHODS
from analysis.methods.job import Job, Point, RatedPolicy, Recordings
from analysis.methods.rating import rate
from analysis.optimize import SEARCHES
from analysis.optimize.search import Search, traits_of
from analysis.theory import Exponent
from analysis.workers.journal import Journal
from analysis.workers.task import Task
from sim import Policy

RatedPolicies = list[dict[str, RatedPolicy]]
"""For each point, each policy by name."""

Jobs = list[dict[tuple[str, str], Job]]
"""For each point, the job of each (policy, method)."""


def policy_tasks(plan: Plan) -> Iterator[Task]:
    for point in plan.points:
        for index, (name, policy) in enumerate(plan.policies.items()):
            source = policy or SEARCHES[name]
            seconds = traits_of(source).cost(point.link)
            yield Task(_key(point, index), _solve, (point, source), seconds)


def read_policies(plan: Plan, journal: Journal) -> RatedPolicies:
    return [
        {
            name: _restore(point, journal.read(_key(point, index)))
            for index, name in enumerate(plan.policies)
        }
        for point in plan.points
    ]


def jobs_of(plan: Plan, policies: RatedPolicies) -> Jobs:
    return [_jobs_at(plan, *pair) for pair in zip(plan.points, policies, strict=True)]


def distinct(jobs: Jobs) -> list[Job]:
    return [job for at_point in jobs for job in dict.fromkeys(at_point.values())]


def _jobs_at(
    plan: Plan, point: Point, policies: dict[str, RatedPolicy]
) -> dict[tuple[str, str], Job]:
    """Policies that coincide get the same jobs."""
    relaxation = max(rated.relaxation for rated in policies.values())
    jobs: dict[tuple[str, str], Job] = {}
    first_with: dict[Policy, str] = {}
    for index, (name, rated) in enumerate(policies.items()):
        first = first_with.setdefault(rated.policy, name)
        for method, settings in plan.settings.items():
            jobs[name, method] = jobs.get((first, method)) or Job(
                key=f"{_key(point, index)}-{method}",
                method=method,
                point=point,
                rated=rated,
                d_max=plan.d_max,
                settings=settings,
                relaxation=relaxation,
                recordings=plan.recordings.at_points[point.index]
                if METHODS[method].needs_recordings
                else Recordings(),
            )
    return jobs


def _key(point: Point, policy_index: int) -> str:
    return f"{point.index}-{policy_index}"


def _solve(point: Point, source: Policy | Search) -> dict[str, Any]:
    policy = source if isinstance(source, Policy) else source(point.link, point.arrivals)
    rated = rate(point, policy)
    return {
        "matrix": np.packbits(policy.matrix).tobytes().hex(),
        "exponent": [rated.exponent.theta, rated.exponent.delta],
        "figures": [rated.relaxation, rated.mean_service, rated.collision_rate],
    }


def _restore(point: Point, stored: dict[str, Any]) -> RatedPolicy:
    channels = point.link.channels
    bits = np.unpackbits(np.frombuffer(bytes.fromhex(stored["matrix"]), np.uint8))
    policy = Policy(bits[: channels**2].reshape(channels, channels).astype(bool))
    return RatedPolicy(point.link, policy, Exponent(*stored["exponent"]), *stored["figures"])
