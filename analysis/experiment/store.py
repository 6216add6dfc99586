"""Puts a run into its folder: a fresh start or a resumption, and at the end the results."""

import platform
import shutil
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import analysis
from analysis.errors import InputError
from analysis.experiment import logs
from analysis.experiment.design import Designs, cells_of
from analysis.experiment.journal import Journal
from analysis.experiment.methods import METHODS
from analysis.experiment.plan import Plan
from analysis.experiment.resolved import fingerprint, resolved_files
from analysis.files import distinct_slugs
from analysis.folder import Folder
from analysis.results import FIGURE_FILES, FORMAT_VERSION, matrix_file

_PACKAGES = ("numpy", "scipy", "numba", "simpy", "pandas", "matplotlib", "seaborn")


def describe(plan: Plan) -> dict[str, Any]:
    """The part of run.json that is known before the work starts."""
    versions = {"dsaq": analysis.__version__, "python": platform.python_version()}
    return {
        "program": "dsaq",
        "format_version": FORMAT_VERSION,
        "name": plan.name,
        "seed": plan.seed,
        "fingerprint": fingerprint(plan),
        "replications": plan.replications,
        "sweep": list(plan.config.sweep),
        "period_seconds": plan.period,
        "policy_files": distinct_slugs(plan.policies),
        "notices": list(plan.notices),
        "versions": versions | {package: version(package) for package in _PACKAGES},
    }


def resumed_plan(plan: Plan, folder: Folder, overwrite: bool) -> Plan | None:
    """The plan with the stored seed if the folder holds this experiment, or None to start afresh.

    Refuses a folder that may not be used.
    """
    info, stored = describe(plan), folder.info
    matrices = [matrix_file(info, name, p.index) for name in plan.policies for p in plan.points]
    if stored.get("fingerprint") != info["fingerprint"]:
        is_used = stored.get("fingerprint") or folder.foreign_files()
        problem = ("another experiment" if stored else "other files") if is_used else ""
    elif plan.config.simulation.seed not in (None, stored["seed"]):
        problem = "this experiment with another seed"
    elif any(stored["replications"][method] > count for method, count in plan.replications.items()):
        problem = "this experiment with more replications"
    else:
        problem = ""
    if problem and not overwrite:
        raise InputError(
            f"{folder.path}: this folder holds {problem}; choose another with --out, or pass "
            "--overwrite to replace the files that dsaq wrote"
        )
    folder.check_free([*matrices, *FIGURE_FILES, *resolved_files(plan)])
    is_same = stored.get("fingerprint") == info["fingerprint"] and not problem
    return replace(plan, seed=stored["seed"]) if is_same else None


def is_finished(plan: Plan, folder: Folder) -> bool:
    """Whether the folder of this experiment lacks nothing."""
    config = folder.path / "config.yaml"
    return (
        folder.info.get("status") == "complete"
        and all((folder.path / name).is_file() for name in folder.files)
        and config.read_bytes() == resolved_files(plan)[config.name].encode()
    )


def begin(plan: Plan, folder: Folder) -> None:
    """Mark the run as under way. Work by another version of dsaq is not mixed with this one's."""
    if folder.info.get("versions", {}).get("dsaq") != analysis.__version__:
        folder.discard_work()
    folder.remove_drafts()
    folder.record(**describe(plan), status="running")
    folder.write(resolved_files(plan))
    folder.work.mkdir(parents=True, exist_ok=True)


def write_logs(plan: Plan, designs: Designs, journal: Journal, folder: Folder) -> None:
    assert journal.parts
    parts: list[tuple[dict[str, Any], Path]] = []
    for point, by_name in zip(plan.points, designs, strict=True):
        for (name, method), cell in cells_of(plan, point, by_name).items():
            labels = {"point": point.index, **point.values, "policy": name, "method": method}
            tasks = METHODS[method].tasks(cell, journal) if cell.settings.log_packets else []
            parts += [
                (labels | {"replication": replication}, journal.parts / task.key)
                for replication, task in enumerate(tasks)
                if task.logs
            ]
    for kind in logs.COLUMNS if parts else ():
        folder.claim([f"{kind}.parquet"])
        logs.join_parts(folder.path / f"{kind}.parquet", kind, parts)


def finish(folder: Folder, timings: dict[str, Any]) -> None:
    folder.record(timings=timings, status="complete")
    shutil.rmtree(folder.work / "parts", ignore_errors=True)
