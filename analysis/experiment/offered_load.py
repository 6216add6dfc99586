"""The column `offered_load`: of a run, and of a folder that was stored without it."""

import math
from pathlib import Path

import numpy as np
import pandas as pd

from analysis.config.document import read_config
from analysis.config.load import highest_throughput, load_of
from analysis.config.plan import Plan
from analysis.config.sweep import Grid
from analysis.errors import InputError
from analysis.experiment.policies import RatedPolicies
from analysis.optimize import throughput
from analysis.optimize.search import is_plain, traits_of
from analysis.theory import OutOfReachError
from analysis.workers.task import Task
from sim import Link

_MOST_SECONDS_TO_OPEN = 30
"""Nominal, for the searches that a stored folder's links need."""


def known_throughputs(plan: Plan, policies: RatedPolicies) -> dict[Link, float]:
    """The `highest_throughput` of each link for which that takes no further search."""
    names = [name for name, source in plan.policies.items() if source.search is throughput]
    known: dict[Link, float] = {}
    for system, by_name in zip(plan.systems, policies, strict=True):
        link = system.point.link
        if link in known:
            continue
        if system.arrivals.load is not None:
            known[link] = system.point.offered / system.arrivals.load
        elif names and link.radios == 1:
            known[link] = by_name[names[0]].mean_service
        elif is_plain(link.alone):
            known[link] = highest_throughput(link)
    return known


def throughput_tasks(plan: Plan, known: dict[Link, float]) -> dict[Link, Task]:
    """One for each of the other links."""
    tasks: dict[Link, Task] = {}
    for point in plan.points:
        link = point.link
        if link not in known and link not in tasks:
            seconds = traits_of(throughput).cost(link.alone)
            tasks[link] = Task(f"{point.index}-throughput", _throughput, (link,), seconds)
    return tasks


def of_stored(folder: Path, policies: pd.DataFrame) -> list[float]:
    """For each row of the `policies` of a folder of format 1 or 2, from the config beside it.

    It is nan if that config no longer describes the table, or its links need a long search.
    """
    unknown = [math.nan] * len(policies)
    try:
        document = read_config(folder / "config.yaml")
        points = [system.point for system in Grid(document).systems()]
    except InputError:
        return unknown
    stored = policies.groupby("point")["mean_arrivals"].first()
    means = [point.arrivals.mean for point in points]
    if len(stored) != len(means) or not np.allclose(stored, means, rtol=1e-6, atol=0):
        return unknown
    if "throughput" in document.config.policies:
        carried = policies[policies["policy"] == "throughput"]["mean_service"].tolist()
    else:
        searched = {point.link for point in points if not is_plain(point.link)}
        if sum(map(traits_of(throughput).cost, searched)) > _MOST_SECONDS_TO_OPEN:
            return unknown
        carried = [_throughput(point.link) for point in points]
    if len(carried) != len(points):
        return unknown
    loads = dict(zip(stored.index, map(load_of, stored, carried), strict=True))
    return [loads[point] for point in policies["point"]]


def _throughput(link: Link) -> float:
    """A run whose own policies can be rated does not fail for want of this one."""
    try:
        return highest_throughput(link)
    except OutOfReachError:
        return math.nan
