"""The result tables, from the outcomes of a finished run."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from analysis import coverage
from analysis.config.load import load_of
from analysis.config.plan import Plan
from analysis.config.policies import PolicySource
from analysis.experiment.accuracy import Outcomes, accuracy_rows
from analysis.experiment.alternatives import Alternatives
from analysis.experiment.policies import RatedPolicies
from analysis.experiment.work import Findings
from analysis.methods import METHODS
from analysis.methods.job import Point, RatedPolicy
from analysis.results.approximations import approximations_table
from analysis.results.tables import COLUMNS, typed_table
from analysis.theory import OutOfReachError, arrival_log_mgf, service_log_mgf
from analysis.theory.sampled_service import has_known_mean
from analysis.wording import notes
from sim import service_law
from sim.support.numeric import Floats

_Row = dict[str, Any]

_THETAS = np.linspace(0, 1.25, 21)
_MOST_CHANNELS_WITH_LEAVES = 16


def build_tables(plan: Plan, findings: Findings) -> dict[str, pd.DataFrame]:
    keys = ["point", *plan.config.sweep]
    rows: dict[str, list[_Row]] = {name: [] for name in COLUMNS}
    for point, by_name, found in zip(
        plan.points, findings.policies, findings.outcomes, strict=True
    ):
        lower = {row["d_max"]: row for row in findings.lower_tails.get(point.index, ())}
        for table, row in _rows_at(plan, point, by_name, found):
            if table == "accuracy":
                row |= lower.get(row["d_max"], {})
            elif table == "policies":
                carried = findings.throughputs[point.index]
                row["offered_load"] = load_of(point.offered, carried)
            rows[table].append(row | {"point": point.index, **point.values})
    tables = {
        table: typed_table(_frame(table_rows, [*keys, *COLUMNS[table]]), plan.word_keys)
        for table, table_rows in rows.items()
    }
    approximate = [name for name in plan.config.methods if METHODS[name].is_approximate]
    tables["approximations"] = approximations_table(
        tables["tail"], tables["accuracy"], approximate, plan.config.sweep
    )
    return tables


def _frame(rows: list[_Row], names: list[str]) -> pd.DataFrame:
    many = list | np.ndarray
    sizes = [next((len(v) for v in row.values() if isinstance(v, many)), 1) for row in rows]
    columns = {}
    for name in names:
        values = [row.get(name, math.nan) for row in rows]
        if any(isinstance(value, many) for value in values):
            columns[name] = np.concatenate(
                [v if isinstance(v, many) else [v] * n for v, n in zip(values, sizes, strict=True)]
            )
        else:
            columns[name] = pd.Series(values).repeat(sizes).array
    return pd.DataFrame(columns, copy=False)


def policies_table(plan: Plan, policies: RatedPolicies) -> pd.DataFrame:
    """That one table, which needs no estimates."""
    rows = [
        {"point": point.index, **point.values, **_policy_row(point, plan.policies[name], rated)}
        for point, by_name in zip(plan.points, policies, strict=True)
        for name, rated in by_name.items()
    ]
    return typed_table(pd.DataFrame(rows), plan.word_keys)


def _policy_row(point: Point, source: PolicySource, rated: RatedPolicy) -> _Row:
    exponent = rated.exponent
    mean_service = rated.mean_service
    said = notes.of_policy(source.name, rated.status, rated.remarks, source.caveat(point))
    thresholds = None
    if rated.is_controller:
        said.append(notes.CONTROLLER)
    else:
        thresholds = rated.matrix_policy.thresholds
        if point.link.can_collide:
            said.append(notes.SATURATED)
        if point.link.slots == 1:
            said.append(notes.ONE_SLOT)
        elif _is_deadlock(point, rated):
            said.append(notes.DEADLOCK)
        if not has_known_mean(point.link):
            said.append(notes.SAMPLED)
    return {
        "policy": source.name,
        "theta": exponent.theta,
        "delta": exponent.delta,
        "decay_rate": exponent.decay_rate,
        "mean_arrivals": point.offered,
        "mean_service": mean_service,
        "load": load_of(point.offered, mean_service),
        "thresholds": str(list(thresholds)) if thresholds else "",
        "note": "; ".join(said),
        "collision_rate": rated.collision_rate,
        "status": rated.status.value,
    }


def _is_deadlock(point: Point, rated: RatedPolicy) -> bool:
    """Whether radios send nothing together, where one alone would."""
    if not point.link.can_collide or rated.mean_service > 0:
        return False
    return service_law(point.link.alone.independent, rated.matrix_policy).mean > 0


def _rows_at(
    plan: Plan, point: Point, policies: dict[str, RatedPolicy], outcomes: Outcomes
) -> Iterator[tuple[str, _Row]]:
    """Rows by table. One that holds lists stands for a row for each of their items."""
    alternatives = {name: Alternatives(plan, point, rated) for name, rated in policies.items()}
    for name, by_method in outcomes.items():
        for method, outcome in by_method.items():
            labels = {"policy": name, "method": method}
            for index, each in enumerate(outcome.estimates):
                is_chosen = each.d in outcome.chosen_at
                if not (is_chosen or method in plan.methods):
                    continue
                statuses = {m: other.estimates[index].status for m, other in by_method.items()}
                remarks = [alternatives[name].with_way(r, each.d, statuses) for r in each.remarks]
                words = {"note": notes.note(remarks), "status": each.status.value}
                words["chosen_by"] = "auto" if is_chosen else ""
                words["instead"] = alternatives[name].instead(each, statuses)
                yield "tail", labels | vars(each) | words | {"d_max": each.d, "remarks": None}
            if outcome.curve:
                curve = _lists("d probability ci_low ci_high", *np.transpose(outcome.curve))
                yield "curves", labels | curve
            for table, rows in outcome.rows.items():
                yield from ((table, labels | row) for row in rows)
    for row in accuracy_rows(plan, point, policies, outcomes, alternatives):
        yield "accuracy", row
    yield from (
        ("policies", _policy_row(point, plan.policies[name], rated))
        for name, rated in policies.items()
    )
    if not coverage.refusal("ld", point.link, point.arrivals):
        yield from _theory_rows(point, policies)


def _theory_rows(point: Point, policies: dict[str, RatedPolicy]) -> Iterator[tuple[str, _Row]]:
    roots = [d.exponent.theta for d in policies.values() if d.has_root]
    thetas = _THETAS * max(roots, default=1 / max(point.arrivals.mean, 1))
    of_arrivals = _where_proved(partial(arrival_log_mgf, point.arrivals), thetas)
    for name, rated in policies.items():
        if rated.is_controller:
            continue
        service = rated.service
        of_service = _where_proved(partial(service_log_mgf, service), -thetas)
        curves = _lists("theta arrival_log_mgf service_log_mgf", thetas, of_arrivals, of_service)
        yield "exponents", {"policy": name} | curves
        if point.link.channels <= _MOST_CHANNELS_WITH_LEAVES:
            if point.link.radios > 1:  # in a radio's own turn
                service = service_law(point.link.alone, rated.matrix_policy)
            leaves = (
                service.sensed,
                service.idle,
                service.capacity,
                service.probability,
                service.usable,
            )
            yield (
                "leaves",
                {"policy": name} | _lists("sensed idle capacity probability usable", *leaves),
            )


def _where_proved(log_mgf: Callable[[float], float], thetas: Floats) -> Floats:
    values = np.full(len(thetas), math.nan)
    for index, theta in enumerate(thetas):
        with suppress(OutOfReachError):
            values[index] = log_mgf(theta)
    return values


def _lists(names: str, *columns: Any) -> _Row:
    return dict(zip(names.split(), columns, strict=True))
