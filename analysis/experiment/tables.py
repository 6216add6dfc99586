"""The result tables, from the journal of a finished run."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import reduce
from operator import add
from typing import Any

import numpy as np
import pandas as pd

from analysis.experiment.accuracy import Outcomes, accuracy_rows
from analysis.experiment.cell import Cell, Design, Point
from analysis.experiment.design import Designs, cells_of
from analysis.experiment.journal import Journal
from analysis.experiment.methods import METHODS
from analysis.experiment.plan import Plan
from analysis.experiment.simulation import Simulation
from analysis.experiment.solvers import BOUNDED, UNSTABLE
from analysis.experiment.statistics import late_counts
from analysis.optimize.limits import caveat
from analysis.results import COLUMNS, typed_table
from analysis.theory import arrival_log_mgf, service_log_mgf

_Row = dict[str, Any]

_THETAS = np.linspace(0, 1.25, 21)
_MOST_CHANNELS_WITH_LEAVES = 16


def build_tables(plan: Plan, designs: Designs, journal: Journal) -> dict[str, pd.DataFrame]:
    keys = ["point", *plan.config.sweep]
    columns: dict[str, dict[str, list[Any]]] = {name: defaultdict(list) for name in COLUMNS}
    for point, by_name in zip(plan.points, designs, strict=True):
        for table, row in _rows_at(plan, point, by_name, journal):
            size = next((len(value) for value in row.values() if isinstance(value, list)), 1)
            row |= {"point": point.index, **point.values}
            for name in (*keys, *COLUMNS[table]):
                value = row.get(name, math.nan)
                columns[table][name] += value if isinstance(value, list) else [value] * size
    return {
        table: typed_table(pd.DataFrame({name: data[name] for name in (*keys, *COLUMNS[table])}))
        for table, data in columns.items()
    }


def policies_table(plan: Plan, designs: Designs) -> pd.DataFrame:
    """That one table, which needs no estimates."""
    rows = [
        {"point": point.index, **point.values, **_policy_row(point, name, design)}
        for point, by_name in zip(plan.points, designs, strict=True)
        for name, design in by_name.items()
    ]
    return typed_table(pd.DataFrame(rows))


def _policy_row(point: Point, name: str, design: Design) -> _Row:
    exponent, mean_service = design.exponent, design.service.mean
    in_words = {0: UNSTABLE, math.inf: BOUNDED}.get(exponent.theta, "")
    thresholds = design.policy.thresholds
    return {
        "policy": name,
        "theta": exponent.theta,
        "delta": exponent.delta,
        "decay_rate": exponent.decay_rate,
        "mean_arrivals": point.arrivals.mean,
        "mean_service": mean_service,
        "load": point.arrivals.mean / mean_service if mean_service else math.inf,
        "thresholds": str(list(thresholds)) if thresholds else "",
        "note": "; ".join(filter(None, [in_words, caveat(name, point.link)])),
    }


def _rows_at(
    plan: Plan, point: Point, designs: dict[str, Design], journal: Journal
) -> Iterator[tuple[str, _Row]]:
    """Rows by table. One that holds lists stands for a row for each of their items."""
    cells = cells_of(plan, point, designs)
    solved = {cell: METHODS[cell.method].outcome(cell, journal) for cell in set(cells.values())}
    outcomes: Outcomes = {name: {} for name in designs}
    for (name, method), cell in cells.items():
        outcomes[name][method] = outcome = solved[cell]
        labels = {"policy": name, "method": method}
        for estimate in outcome.estimates:
            yield "tail", labels | {"d_max": estimate.d} | vars(estimate)
        if outcome.curve:
            yield (
                "curves",
                labels | _lists("d probability ci_low ci_high", *np.transpose(outcome.curve)),
            )
        if outcome.summary:
            yield "delay_stats", labels | outcome.summary
        yield from ((table, labels | row) for table, row in _log_rows(cell, journal))
    yield from (("accuracy", row) for row in accuracy_rows(designs, outcomes, plan.d_max))
    yield from (("policies", _policy_row(point, name, design)) for name, design in designs.items())
    yield from _theory_rows(point, designs)


def _log_rows(cell: Cell, journal: Journal) -> Iterator[tuple[str, _Row]]:
    method = METHODS[cell.method]
    if not isinstance(method, Simulation) or not (logs := method.logs(cell, journal)):
        return
    pooled = reduce(add, logs)
    occurred = np.flatnonzero(pooled.counts)
    yield "delays", _lists("delay packets", occurred / pooled.slots, pooled.counts[occurred])
    run = {"periods": method.periods(cell), "warmup": method.warmup(cell)}
    for replication, late in enumerate(late_counts(logs, cell.d_max)):
        labels = {"replication": replication, "packets": logs[replication].packets}
        yield "replications", run | labels | _lists("d_max late_packets", cell.d_max, late)


def _theory_rows(point: Point, designs: dict[str, Design]) -> Iterator[tuple[str, _Row]]:
    roots = [d.exponent.theta for d in designs.values() if 0 < d.exponent.theta < math.inf]
    thetas = _THETAS * max(roots, default=1 / max(point.arrivals.mean, 1))
    of_arrivals = [arrival_log_mgf(point.arrivals, theta) for theta in thetas]
    for name, design in designs.items():
        service = design.service
        of_service = [service_log_mgf(service, -theta) for theta in thetas]
        curves = _lists("theta arrival_log_mgf service_log_mgf", thetas, of_arrivals, of_service)
        yield "exponents", {"policy": name} | curves
        if point.link.channels <= _MOST_CHANNELS_WITH_LEAVES:
            leaves = (service.sensed, service.idle, service.capacity, service.probability)
            yield "leaves", {"policy": name} | _lists("sensed idle capacity probability", *leaves)


def _lists(names: str, *columns: Any) -> _Row:
    pairs = zip(names.split(), columns, strict=True)
    return {name: np.asarray(column).tolist() for name, column in pairs}
