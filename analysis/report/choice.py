"""Some policies and methods of one run or several, as the results of a single run."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from analysis.errors import InputError, quoted, suggestion
from analysis.report.typography.words import as_text
from analysis.results import COLUMNS, Results, load
from analysis.wording import selection

_Run = Results | str | os.PathLike[str]
Runs = _Run | Sequence[_Run]


def opened(runs: Runs) -> dict[str, Results]:
    """By name. Runs of one name go by their folders."""
    listed = [runs] if isinstance(runs, Results | str | os.PathLike) else list(runs)
    found = [run if isinstance(run, Results) else load(run) for run in listed]
    for names in (
        [run.name for run in found],
        [run.folder.name if run.folder else "" for run in found],
    ):
        if len(set(names)) == len(found) and all(names):
            return dict(zip(names, found, strict=True))
    return {f"{run.name} {number}": run for number, run in enumerate(found, 1)}


def check_names(option: str, wanted: Collection[str], known: Collection[str]) -> None:
    """Refuse the first name given to the option that is not known."""
    for name in wanted:
        if name not in known:
            raise InputError(
                f"{option}: these results have no {quoted(name)}: "
                f"{suggestion(name, dict.fromkeys(known))}"
            )


def narrowed(
    runs: dict[str, Results], policies: Sequence[str], methods: Sequence[str], point: int | None
) -> dict[str, Results]:
    """With only those policies and methods, if any are named. A run that has none of them goes."""
    all_policies = [name for run in runs.values() for name in selection.policy_names(run)]
    all_methods = [name for run in runs.values() for name in run.tail["method"].unique()]
    check_names("--policy", policies, all_policies)
    check_names("--method", methods, all_methods)
    kept = {}
    for name, run in runs.items():
        if point is not None and run.info["sweep"] and point not in set(run.policies["point"]):
            raise InputError(f"--point: {name} has the points 0 to {run.policies['point'].max()}")
        narrow = _with_only(run, policies, methods)
        if len(narrow.tail):
            kept[name] = narrow
    if not kept:
        raise InputError("no run has both that --policy and that --method")
    return kept


def _with_only(run: Results, policies: Sequence[str], methods: Sequence[str]) -> Results:
    tables = {table: getattr(run, table) for table in COLUMNS}
    for column, wanted in (("policy", policies), ("method", methods)):
        for table, rows in tables.items():
            if wanted and column in rows:
                tables[table] = rows[rows[column].isin(wanted)]
    files = run.info["policy_files"]
    if policies:
        files = {policy: file for policy, file in files.items() if policy in policies}
    info = run.info | {"policy_files": files, "methods": [*run.info["methods"], *methods]}
    info["all_policies"] = selection.policy_names(run)
    return replace(run, **tables, info=info)


def chosen(
    found: dict[str, Results],
    policies: Sequence[str],
    methods: Sequence[str],
    point: int | None,
    names: Mapping[str, str],
    renamed: Collection[str],
    is_sweep: bool,
) -> tuple[Results, dict[str, str]]:
    """The results that a figure is to show, and the `names` to show in it.

    Several runs become one, whose policies are each run's, and `names` gains a label for each.
    `renamed` are the names that the user has labelled, which must all be known.
    """
    known = {"x", "y", "load", "offered", *found}
    for run in found.values():
        known.update(run.info["sweep"], run.tail["policy"], run.tail["method"])
        known.update(run.policies[run.info["sweep_words"]].to_numpy().flat)
    check_names("--label", renamed, sorted(known))
    found = narrowed(found, policies, methods, point)
    if len(found) == 1:
        return next(iter(found.values())), dict(names)
    return _merged(found, point, is_sweep), dict(names) | _merged_labels(found, names)


def _merged_name(run: str, policy: str) -> str:
    return f"{run}: {policy}"


def _merged_labels(runs: dict[str, Results], names: Mapping[str, str]) -> dict[str, str]:
    """The policy is named only if the runs have more than one between them."""
    policies = {policy for run in runs.values() for policy in selection.policy_names(run)}
    labels = {}
    for name, run in runs.items():
        for policy in selection.policy_names(run):
            label = names.get(name, as_text(name))
            if len(policies) > 1:
                label += f": {names.get(policy, as_text(policy))}"
            labels[_merged_name(name, policy)] = label
    return labels


def _merged(runs: dict[str, Results], point: int | None, is_sweep: bool) -> Results:
    """For a sweep's figure, all points of each run in turn; otherwise one of each, as point 0."""
    first = next(iter(runs.values()))
    keys = selection.varied_keys(first)[:1] if is_sweep else []
    pieces: dict[str, list[pd.DataFrame]] = {table: [] for table in COLUMNS}
    matrices = {}
    names: list[str] = []
    controllers: list[str] = []
    earlier_points = 0
    # Unless every run has a period, they share no time axis, and each keeps its own periods.
    are_timed = all(run.info["period_seconds"] for run in runs.values())
    period = first.info["period_seconds"] if are_timed else None
    for name, run in runs.items():
        if is_sweep and (not keys or selection.varied_keys(run) != keys):
            raise InputError(
                f"{name}: runs share a sweep's figure only if each sweeps the same single key"
            )
        featured = selection.featured_point(run, point if run.info["sweep"] else None)
        new_names = {policy: _merged_name(name, policy) for policy in selection.policy_names(run)}
        for policy, new_name in new_names.items():
            names.append(new_name)
            if policy in run.controllers:
                controllers.append(new_name)
            else:
                matrices[new_name, 0] = run.policy(policy, featured)
        for table in COLUMNS:
            rows = _in_periods_of(period, run, getattr(run, table))
            if is_sweep:
                rows = rows.assign(point=rows["point"] + earlier_points)
            else:
                rows = rows[rows["point"] == featured].assign(point=0)
            pieces[table].append(rows.assign(policy=rows["policy"].map(new_names)))
        earlier_points += int(run.policies["point"].max()) + 1
    info = first.info | {
        "sweep": keys,
        "sweep_words": [key for key in first.info["sweep_words"] if key in keys],
        "policy_files": dict.fromkeys(names),
        "controllers": controllers,
        "all_policies": None,
        "methods": [method for run in runs.values() for method in run.info["methods"]],
        "are_several": True,
        "period_seconds": period,
    }
    tables = {table: pd.concat(rows, ignore_index=True) for table, rows in pieces.items()}
    return replace(first, **tables, info=info, _matrices=matrices)


def _in_periods_of(period: float | None, run: Results, rows: pd.DataFrame) -> pd.DataFrame:
    """So that the same time lies at the same place."""
    ratio = run.info["period_seconds"] / period if period else 1
    changes = {column: rows[column] * ratio for column in ("d", "d_max") if column in rows}
    if "decay_rate" in rows:
        changes["decay_rate"] = rows["decay_rate"] / ratio
    if "jitter" in rows:
        changes |= {name: rows[name] * ratio for name in ("mean", "jitter", "ci_low", "ci_high")}
        changes["carried"] = rows["carried"] / ratio
    return rows.assign(**changes)
