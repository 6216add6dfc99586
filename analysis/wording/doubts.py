"""The warnings of a run."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from analysis.methods import method_named
from analysis.methods.job import Job
from analysis.methods.outcome import Remark
from analysis.results import Results
from analysis.results.status import Status
from analysis.wording import notes, selection
from analysis.wording.phrases import counted

_MOST_WARNINGS = 20


def stability(policies: pd.DataFrame) -> str:
    unstable = int((policies["status"] == Status.UNSTABLE).sum())
    if unstable:
        return (
            f"The queue is unstable in {unstable:,} of {counted(len(policies), 'case')} (load 1 "
            "or more); an unstable queue is not simulated."
        )
    overloaded = int((policies["load"] >= 1).sum())
    if overloaded:
        return (
            f"The load is 1 or more in {overloaded:,} of {counted(len(policies), 'case')}: the "
            "queue is stable there only because it loses packets."
        )
    return "The queue is stable under every policy."


def foreseen(troubles: list[tuple[Job, Remark]], cases: int) -> list[str]:
    """For `check`: each kind of trouble once, of those found in so many cases."""
    kinds: dict[tuple[str, str], list[tuple[Job, Remark]]] = {}
    for job, remark in troubles:
        kinds.setdefault((job.method, remark["status"]), []).append((job, remark))
    lines = []
    for (method, _), found in kinds.items():
        job, remark = found[0]
        text = notes.foreseen(remark)
        fate = "skipped" if remark.get("is_skipped") else "unreliable"
        scope = ""
        if len(found) < cases:
            scope = f" in {len(found):,} of the {cases:,} cases looked at"
            if job.point.values:
                scope += f", as at {selection.values_text(job.point.values)}"
        lines.append(f"{method} will be {fate}{scope}: {text}.")
    return lines


def warnings(results: Results) -> list[str]:
    """Each kind of doubt once, with the first place where it arises."""
    kinds: dict[tuple[str, ...], list[tuple[Any, str]]] = {}
    for kind, row, text in _doubts(results):
        kinds.setdefault(kind, []).append((row, text))
    lines = list(results.info["notices"])
    for (row, text), *others in kinds.values():
        place = [
            row["policy"],
            row.get("method"),
            *(f"{k} = {selection.value_text(row[k])}" for k in results.info["sweep"]),
        ]
        if "d_max" in row:
            place += [f"D_max = {row['d_max']:g}"]
        more = ""
        if others:
            more = f" (and {len(others):,} more like it)"
        lines.append(f"{', '.join(filter(None, place))}: {text}{more}")
    if len(lines) > _MOST_WARNINGS:
        lines[_MOST_WARNINGS:] = ["There are more in the note and flags columns of the tables."]
    return lines


def _doubts(results: Results) -> Iterator[tuple[tuple[str, ...], dict[str, Any], str]]:
    """The kind of each doubt, its row and its sentence."""
    for row in results.accuracy[results.accuracy["flagged"] != ""].to_dict("records"):
        yield (row["flagged"],), row, row["flags"]
    for row in results.policies.to_dict("records"):
        text = notes.of_queue(row["status"])
        if row["status"] == Status.UNSTABLE and not 1 <= row["load"] < math.inf:
            # Only its own note can say why.
            yield (row["policy"], row["status"]), row, row["note"]
        elif text:
            yield (row["status"],), row, text
        elif row["status"] != Status.OK:
            yield (row["policy"], row["status"]), row, row["note"]
    stable = results.policies[results.policies["status"] != Status.UNSTABLE][["point", "policy"]]
    said = [Status.OK]
    if not results.info["radio"].get("packet_keys"):
        said.append(Status.SIMULATED_ONLY)  # by the notice about the link
    tail = results.tail.merge(stable)
    for row in tail[~tail["status"].isin(said)].to_dict("records"):
        method = method_named(row["method"])
        if row["policy"] in results.controllers and row["status"] == Status.NOT_COVERED:
            yield ("controller",), row, row["note"]
        elif method.rank is not None or method.is_bound:
            yield (row["method"], row["status"]), row, row["note"]
