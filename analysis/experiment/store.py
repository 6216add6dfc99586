"""Puts a run into its folder: a fresh start or a resumption, and at the end the results."""

import hashlib
import platform
import shutil
from importlib.metadata import version
from pathlib import Path
from typing import Any

import analysis
import sim
from analysis.config.plan import Plan
from analysis.config.resolved import Resolved
from analysis.errors import InputError
from analysis.files import distinct_slugs
from analysis.results import packet_logs
from analysis.results.folder import Folder
from analysis.results.formats import RESULT_FORMAT
from analysis.results.record import DamagedError, checksum, has_checksums
from analysis.results.stored import FIGURE_FILES, matrix_file

_PACKAGES = ("numpy", "scipy", "numba", "simpy", "pandas", "matplotlib")


def describe(resolved: Resolved) -> dict[str, Any]:
    """What run.json holds that is known before the work starts."""
    plan = resolved.plan
    versions = {"dsaq": analysis.__version__, "python": platform.python_version()}
    return {
        "program": "dsaq",
        "format_version": RESULT_FORMAT,
        "name": plan.name,
        "seed": plan.seed,
        "fingerprint": resolved.fingerprint,
        "replications": plan.replications,
        "sweep": list(plan.config.sweep),
        "sweep_words": plan.word_keys,
        "period_seconds": plan.period,
        "methods": list(dict.fromkeys(plan.config.methods)),
        "recordings": _recordings(plan),
        "slots_follow_channels": "link.channels" in plan.config.sweep
        and not plan.points[0].link.has_own_slots,
        "never_busy": any(recorded.is_never_busy for recorded in plan.recordings.at_points),
        "code": _code_digest(),
        "policy_files": distinct_slugs(plan.policies),
        "controllers": plan.controllers,
        "notices": list(plan.notices),
        "versions": versions | {package: version(package) for package in _PACKAGES},
    }


def holds_this_experiment(resolved: Resolved, folder: Folder, overwrite: bool) -> bool:
    """Whether the run can carry on from what is there. Refuses a folder that may not be used."""
    plan = resolved.plan
    stored = folder.info
    names = {"policy_files": distinct_slugs(plan.policies), "sweep": plan.config.sweep}
    matrices = [matrix_file(names, name, p.index) for name in plan.policies for p in plan.points]
    wanted = [*matrices, *FIGURE_FILES, *resolved.inputs]
    if folder.damaged and not overwrite:
        raise folder.damaged
    if folder.damaged and "program" not in stored:  # the list of dsaq's files is lost
        stored["files"] += wanted
    is_same = stored.get("fingerprint") == resolved.fingerprint
    if not is_same:
        is_used = stored.get("fingerprint") or folder.foreign_files()
        if not is_used:
            problem = ""
        elif stored:
            problem = "another experiment"
        else:
            problem = "other files"
        if stored and problem and any(source.is_users_code for source in plan.policies.values()):
            problem += ", or policies that your search no longer finds"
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
    folder.check_free(wanted)
    return is_same and not problem


def is_finished(resolved: Resolved, folder: Folder, overwrite: bool) -> bool:
    """Whether the folder of this experiment lacks nothing. A changed table needs `overwrite`."""
    changed = []
    if folder.info.get("status") == "complete":
        changed = list(folder.changed())
    if overwrite and (changed or folder.damaged or not has_checksums(folder.info)):
        return False
    for name in (name for name in changed if name.endswith((".csv", ".parquet"))):
        raise DamagedError(folder.path / name, "it has changed since")
    return (
        folder.info.get("status") == "complete"
        and folder.info.get("code") in (None, _code_digest())
        and all((folder.path / name).is_file() for name in folder.files)
        and (folder.path / "config.yaml").read_bytes() == resolved.config_text.encode()
    )


def is_by_this_code(folder: Folder) -> bool:
    """Whether its numbers come from this version of dsaq, with no numerical module edited since."""
    written_by = folder.info.get("versions", {}).get("dsaq"), folder.info.get("code")
    return written_by == (analysis.__version__, _code_digest())


def begin(resolved: Resolved, folder: Folder) -> None:
    """Mark the run as under way. Work by other code is not mixed with this one's."""
    if not is_by_this_code(folder):
        folder.discard_work()
    folder.remove_drafts()
    folder.record(**describe(resolved), status="running", checksums={})
    folder.write({"config.yaml": resolved.config_text, **resolved.inputs})
    folder.work.mkdir(parents=True, exist_ok=True)


def write_logs(
    logs: list[tuple[dict[str, Any], dict[str, Path]]], plan: Plan, folder: Folder
) -> None:
    """`logs` holds the labels and the files of each replication that logged its packets."""
    has_radios = any(point.link.radios > 1 for point in plan.points)
    for kind in packet_logs.COLUMNS:
        segments = [(labels, paths[kind]) for labels, paths in logs if kind in paths]
        if not segments:
            continue
        folder.claim([f"{kind}.parquet"])
        packet_logs.join_segments(folder.path / f"{kind}.parquet", kind, segments, has_radios)
        folder.info["checksums"][f"{kind}.parquet"] = checksum(folder.path / f"{kind}.parquet")


def finish(folder: Folder, **facts: Any) -> None:
    folder.record(**facts, status="complete")
    shutil.rmtree(folder.work / "attachments", ignore_errors=True)


def _recordings(plan: Plan) -> dict[str, int | None]:
    """The periods of the shortest recording under each key; None if it cannot be read."""
    lengths: dict[str, int | None] = {}
    for section in ("link", "arrivals"):
        if any(getattr(system, section).trace for system in plan.systems):
            read = (
                len(rows) for (source, _), rows in plan.recordings.read.items() if source == section
            )
            lengths[f"{section}.trace"] = min(read, default=None)
    return lengths


def _code_digest() -> str:
    """Of the modules that compute the numbers, which researchers edit in a checkout."""
    package = Path(analysis.__file__).parent
    homes = [package / name for name in ("coverage", "optimize", "methods", "theory")]
    homes.append(Path(sim.__file__).parent)
    files = [file for home in homes for file in sorted(home.rglob("*.py"))]
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()
