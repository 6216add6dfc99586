"""The first stage of a run: each policy at each point, and the jobs that follow from them."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from analysis.config.plan import Plan
from analysis.config.policies import PolicySource, as_written, from_written
from analysis.config.sweep import where
from analysis.errors import InputError, quoted
from analysis.experiment.description import described_radio
from analysis.methods import METHODS
from analysis.methods.job import Job, Point, RatedPolicy, Recordings, Stability
from analysis.methods.outcome import Outcome
from analysis.methods.rating import mean_service, rate, rate_controller
from analysis.optimize import throughput
from analysis.optimize.deadline import CLEARLY_LOWER, probe
from analysis.optimize.search import Traits
from analysis.results.status import Status
from analysis.theory import Exponent, OutOfReachError
from analysis.wording.selection import spread_over
from analysis.workers.journal import Journal
from analysis.workers.task import Task
from sim import Controller, Policy

CONTROLLERS_TASKS = "controller-"
"""Starts the key of each task that runs a user's controller."""

_MOST_PROBED_POINTS = 3
_MOST_PROBED_DELAYS = 8

RatedPolicies = list[dict[str, RatedPolicy]]
"""For each point, each policy by name."""

Jobs = list[dict[tuple[str, str], Job]]
"""For each point, the job of each (policy, method)."""


def policy_tasks(plan: Plan, names: Collection[str]) -> Iterator[Task]:
    for point in plan.points:
        for index, (name, source) in enumerate(plan.policies.items()):
            if name not in names:
                continue
            if source.given:  # a task need not carry those of the other points
                source = PolicySource(name, (source.at(point, plan.first_d_max)[0],))
            source = replace(source, controller=None)
            seconds = max(source.seconds(point), Traits().cost(point.link))
            yield Task(_key(point, index), _solve, (point, source, plan.first_d_max), seconds)


def found_by(plan: Plan, name: str, journal: Journal) -> tuple[Policy, ...]:
    """At each point, as a stored config would give it back."""
    index = list(plan.policies).index(name)
    found = (_restore(point, journal.read(_key(point, index))) for point in plan.points)
    return tuple(from_written(as_written(rated.matrix_policy)) for rated in found)


def probe_tasks(plan: Plan, policies: RatedPolicies) -> dict[int, Task]:
    """A look for a lower tail at a few points, unless the config searches for one itself."""
    if any(source.minimises_tail for source in plan.policies.values()):
        return {}
    stable = []
    for point, by_name in zip(plan.points, policies, strict=True):
        listed = [rated.matrix_policy for rated in by_name.values() if rated.has_exponent]
        if listed:
            stable.append((point, listed))
    delays = spread_over(plan.d_max, _MOST_PROBED_DELAYS)
    return {
        point.index: Task(f"{point.index}-probe", _probe, (point, listed, delays), 0.2)
        for point, listed in spread_over(stable, _MOST_PROBED_POINTS)
    }


def read_policies(plan: Plan, journal: Journal) -> RatedPolicies:
    def read(point: Point, index: int, source: PolicySource) -> RatedPolicy:
        rated = _restore(point, journal.read(_key(point, index)))
        if source.controller:
            return rate_controller(point, source.controller, rated.relaxation)
        return rated

    sources = list(enumerate(plan.policies.values()))
    return [
        {source.name: read(point, index, source) for index, source in sources}
        for point in plan.points
    ]


def with_growth_seen(
    policies: dict[str, RatedPolicy], outcomes: dict[str, dict[str, Outcome]]
) -> dict[str, RatedPolicy]:
    """At one point. A policy is unstable if its backlog kept growing under every simulation."""
    marked = dict(policies)
    for name, by_method in outcomes.items():
        firsts = {method: outcome.estimates[0] for method, outcome in by_method.items()}
        growths = {m: e.remarks[0] for m, e in firsts.items() if e.status == Status.UNSTABLE}
        growths = {method: each for method, each in growths.items() if "growing" in each}
        sound = [method for method, each in firsts.items() if each.replications > 0]
        if growths and not sound:
            rated = policies[name]
            remarks = [dict(next(iter(growths.values()))), *rated.remarks]
            marked[name] = replace(
                rated,
                stability=Stability.UNSTABLE,
                exponent=Exponent(0.0, math.nan),
                remarks=remarks,
            )
    return marked


def jobs_of(plan: Plan, policies: RatedPolicies) -> Jobs:
    return [_jobs_at(plan, *pair) for pair in zip(plan.points, policies, strict=True)]


def first_radio(plan: Plan, policies: RatedPolicies) -> dict[str, Any]:
    """At the first point, with the most that the link carries.

    With memory that would take a search, so the listed policies stand in.
    """
    link = plan.points[0].link
    means = [rated.mean_service for rated in policies[0].values()]
    if not link.has_memory:
        means.append(mean_service(link, throughput(link.alone)))
    return described_radio(plan, 0, max(means))


def distinct(jobs: Jobs) -> list[Job]:
    return [job for at_point in jobs for job in dict.fromkeys(at_point.values())]


def _jobs_at(
    plan: Plan, point: Point, policies: dict[str, RatedPolicy]
) -> dict[tuple[str, str], Job]:
    """Policies that coincide get the same jobs."""
    relaxation = max(rated.relaxation for rated in policies.values())
    jobs: dict[tuple[str, str], Job] = {}
    first_with: dict[Policy | Controller, str] = {}
    for index, (name, rated) in enumerate(policies.items()):
        first = first_with.setdefault(rated.policy, name)
        prefix = CONTROLLERS_TASKS if rated.is_controller else ""
        for method, settings in plan.settings.items():
            recordings = Recordings()
            if METHODS[method].needs_recordings:
                recordings = plan.recordings.at_points[point.index]
            jobs[name, method] = jobs.get((first, method)) or Job(
                key=f"{prefix}{_key(point, index)}-{method}",
                method=method,
                point=point,
                rated=rated,
                d_max=plan.d_max,
                settings=settings,
                relaxation=relaxation,
                recordings=recordings,
                delegates=plan.delegates,
                listed=plan.methods,
            )
    return jobs


def _key(point: Point, policy_index: int) -> str:
    return f"{point.index}-{policy_index}"


def _probe(point: Point, listed: list[Policy], delays: list[float]) -> list[dict[str, Any]]:
    return [
        {
            "d_max": d,
            "lower_tail": tail,
            "lower_thresholds": str(list(policy.thresholds or ()) or ""),
        }
        for d, (policy, tail, known) in zip(
            delays, probe(point.link, point.arrivals, listed, delays), strict=False
        )
        if tail * CLEARLY_LOWER < known
    ]


def _solve(point: Point, source: PolicySource, d_max: float) -> dict[str, Any]:
    try:
        policy, remarks = source.at(point, d_max)
        rated = rate(point, policy)
    except OutOfReachError as error:
        if error.status != Status.UNPROVED:
            raise
        raise InputError(
            f"policy {quoted(source.name)}{where(point.values)}: {error}. No number is given, "
            "since all rest on θ*; lighten the load a little, or shorten the longest spells"
        ) from None
    return {
        "matrix": np.packbits(policy.matrix).tobytes().hex(),
        "stability": rated.stability,
        "exponent": [rated.exponent.theta, rated.exponent.delta],
        "figures": [rated.relaxation, rated.mean_service, rated.collision_rate],
        "remarks": remarks,
    }


def _restore(point: Point, stored: dict[str, Any]) -> RatedPolicy:
    channels = point.link.channels
    bits = np.unpackbits(np.frombuffer(bytes.fromhex(stored["matrix"]), np.uint8))
    policy = Policy(bits[: channels**2].reshape(channels, channels).astype(bool))
    figures: list[Any] = [Exponent(*stored["exponent"]), *stored["figures"], stored["remarks"]]
    return RatedPolicy(point.link, policy, Stability(stored["stability"]), *figures)
