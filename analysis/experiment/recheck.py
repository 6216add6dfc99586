"""Whether the θ* that a folder stores is right. Releases up to 1.1.0 could store a wrong one.

Each stored policy is rated again on its own system, so the verdict rests on numbers, not on
versions: a folder of any release whose θ* was right passes.
"""

import logging
import math
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from analysis.config.plan import Plan, load_plan
from analysis.config.resolved import fingerprint
from analysis.config.sweep import where
from analysis.coverage import has_chain
from analysis.errors import InputError, quoted
from analysis.experiment import store
from analysis.experiment.policies import policy_tasks
from analysis.methods.job import Point
from analysis.results.folder import Folder, locked
from analysis.results.stored import load
from analysis.theory import ld_exponent
from analysis.threads import one_thread
from analysis.workers.journal import Journal
from sim import Policy, service_law
from sim.errors import OutOfReachError
from sim.support.progress import step

_TOLERANCE = 1e-6


@dataclass(frozen=True)
class _Stored:
    point: Point
    name: str
    policy: Policy
    theta: float

    @property
    def is_from_theory(self) -> bool:
        return not math.isnan(self.theta) and has_chain(self.point.link)

    def __str__(self) -> str:
        return f"{self.theta:.7g} for policy {quoted(self.name)}{where(self.point.values)}"


def wrong_theta(plan: Plan, folder: Folder) -> str:
    """What is wrong with the θ* in a folder of this plan, finished or not; "" if nothing is."""
    if _needs_no_check(folder):
        return ""
    stored = [each for each in _stored(plan, folder) if each.is_from_theory]
    wrong = []
    unproved = ""
    for done, each in enumerate(stored):
        step("Stored values of θ* checked", done, len(stored))
        service = service_law(each.point.link, each.policy)
        try:
            proved = ld_exponent(each.point.arrivals, service).theta
        except OutOfReachError as error:
            unproved = f"an earlier dsaq stored a θ* here that may be wrong: {each}, and {error}"
            continue
        if not math.isclose(each.theta, proved, rel_tol=_TOLERANCE):
            wrong.append((each, proved))
    if not wrong:
        return unproved
    worst, proved = max(wrong, key=lambda pair: _gap(pair[0].theta, pair[1]))
    count = ""
    if len(stored) > 1:
        count = f" Wrong values: {len(wrong):,} of {len(stored):,}."
    return (
        f"an earlier dsaq stored a wrong θ* here: {worst}, where the proved value is "
        f"{proved:.7g}.{count} The policies that searches chose, the LD estimates, the methods "
        "exact and rare, and the warm-up of simulations all rest on it"
    )


def notice_of(path: Path) -> str:
    """For a command that shows a finished folder: a notice if its θ* is wrong, or else ""."""
    folder = Folder(path)
    if folder.info.get("status") != "complete" or _needs_no_check(folder):
        return ""
    plan = _plan_of(folder)
    if plan is None:
        logging.getLogger("dsaq").warning(
            f"{path}: another version of dsaq stored this θ*, and it cannot be checked, since "
            "config.yaml or its inputs have changed; repeat the run to check it"
        )
        return ""
    with one_thread():
        problem = wrong_theta(plan, folder)
    if not problem:
        return ""
    return f"{problem}. Do not use these results: repeat their run with --overwrite"


def add_notice(path: Path, notice: str) -> None:
    """Puts it first in run.json, so that the report and `info["notices"]` carry it."""
    with locked(path) as folder:
        folder.record(notices=list(dict.fromkeys([notice, *folder.info["notices"]])))


def _needs_no_check(folder: Folder) -> bool:
    """Every release that can run a controller proves its θ*."""
    return store.is_by_this_code(folder) or bool(folder.info.get("controllers"))


def _plan_of(folder: Folder) -> Plan | None:
    """None if the folder's config no longer describes its tables."""
    try:
        plan = load_plan(folder.path / "config.yaml")
    except InputError:
        return None
    if fingerprint(plan) == folder.info.get("fingerprint"):
        return plan
    return None


def _gap(stored: float, proved: float) -> float:
    """From 0 for equal values to 1 where one of them is 0 or infinite."""
    return 1 - min(stored, proved) / max(stored, proved)


def _stored(plan: Plan, folder: Folder) -> Iterable[_Stored]:
    """From the tables, or from the journal where they are unfinished or damaged."""
    try:
        return list(_in_tables(plan, folder))
    except InputError:
        return _in_journal(plan, folder)


def _in_tables(plan: Plan, folder: Folder) -> Iterator[_Stored]:
    results = load(folder.path)
    rows = results.policies[["point", "policy", "theta"]]
    for index, name, theta in rows.itertuples(index=False):
        yield _Stored(plan.points[index], name, results.policy(name, index), theta)


def _in_journal(plan: Plan, folder: Folder) -> Iterator[_Stored]:
    """Reads only the two fields that the journals of all releases share."""
    if not folder.work.is_dir():
        return
    with closing(Journal(folder.work)) as journal:
        for name in plan.policies:
            for point, task in zip(plan.points, policy_tasks(plan, [name]), strict=True):
                if journal.holds(task):
                    entry = journal.read(task.key)
                    channels = point.link.channels
                    bits = np.unpackbits(np.frombuffer(bytes.fromhex(entry["matrix"]), np.uint8))
                    matrix = bits[: channels**2].reshape(channels, channels).astype(bool)
                    yield _Stored(point, name, Policy(matrix), entry["exponent"][0])
