"""The methods that simulate: what a replication is, how many to run, and what they show."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from pathlib import Path

import numpy as np

from analysis.experiment.cell import Cell, Estimate, Outcome
from analysis.experiment.journal import Journal
from analysis.experiment.logs import recording
from analysis.experiment.solvers import UNSTABLE
from analysis.experiment.statistics import NO_SPREAD, delay_summary, tail_estimates
from analysis.experiment.task import Task
from sim import DelayLog, Recorder, Scenario

_RELAXATIONS_OF_WARMUP = 20
_LEAST_WARMUP = 100
_BOUNDED_WARMUP = 1000
_MOST_HISTOGRAM_SLOTS = 5e7


@dataclass(frozen=True)
class Simulation:
    """Independent replications of `engine`, from the model alone."""

    engine: Callable[[Scenario, Recorder | None], DelayLog]
    slots_per_second: float
    """Roughly; it only sizes the job."""

    def seconds(self, cell: Cell) -> float:
        return self.planned(cell) * self._replication_seconds(cell)

    def tasks(self, cell: Cell, journal: Journal) -> list[Task]:
        """The replications that are called for, given those that the journal holds."""
        if self.obstacle(cell):
            return []
        tasks = list(self._tasks(cell, self.planned(cell)))
        while self._seeks_precision(cell) and all(map(journal.holds, tasks)):
            wanted = _replications_wanted(cell, self._read(cell, journal, tasks))
            if wanted <= len(tasks):
                break
            tasks = list(self._tasks(cell, wanted))
        return tasks

    def logs(self, cell: Cell, journal: Journal) -> list[DelayLog]:
        return self._read(cell, journal, self.tasks(cell, journal))

    def outcome(self, cell: Cell, journal: Journal) -> Outcome:
        if obstacle := self.obstacle(cell):
            return Outcome.skipped(cell, obstacle)
        logs, slots = self.logs(cell, journal), cell.point.link.slots
        curve = tail_estimates(logs, [slot / slots for slot in cell.curve_slots()])
        return Outcome(
            [self._annotated(cell, estimate) for estimate in tail_estimates(logs, cell.d_max)],
            [(at.d, at.probability, at.ci_low, at.ci_high) for at in curve if at.late_packets],
            delay_summary(reduce(add, logs)),
        )

    def obstacle(self, cell: Cell) -> str:
        """Why the cell cannot be simulated, if so."""
        design, slots = cell.design, cell.point.link.slots
        if design.exponent.theta == 0:
            return UNSTABLE
        periods = self.periods(cell) + self.warmup(cell)
        backlog = min(20 / design.exponent.theta, periods * cell.point.arrivals.mean)
        if (backlog + 20) / design.service.mean * slots > _MOST_HISTOGRAM_SLOTS:
            return f"delays would pass the limit of {_MOST_HISTOGRAM_SLOTS:g} slots: use method ld"
        return ""

    def planned(self, cell: Cell) -> int:
        return cell.settings.replications

    def periods(self, cell: Cell) -> int:
        return cell.settings.periods

    def warmup(self, cell: Cell) -> int:
        if cell.settings.warmup is not None:
            return cell.settings.warmup
        wanted = _RELAXATIONS_OF_WARMUP * cell.relaxation or _BOUNDED_WARMUP
        return math.ceil(min(max(wanted, _LEAST_WARMUP), max(self.periods(cell), 100_000)))

    def scenario(self, cell: Cell, replication: int) -> Scenario:
        return Scenario(
            cell.point.link,
            cell.design.policy,
            cell.point.arrivals,
            periods=self.periods(cell),
            warmup=self.warmup(cell),
            seed=cell.seed(replication),
        )

    def remark(self, cell: Cell, estimate: Estimate) -> str:
        """What else users should know about an estimate."""
        relaxation, periods = cell.design.relaxation, self.periods(cell)
        is_cold = self.warmup(cell) < 3 * relaxation and periods < 300 * relaxation
        if is_cold or periods < 30 * relaxation:
            cure = "periods and warmup" if is_cold else "periods"
            return (
                f"the run is short for this load, as the queue takes some {relaxation:,.0f} "
                f"periods to forget its past: raise {cure}"
            )
        return ""

    def replicate(self, cell: Cell, replication: int, stem: Path | None = None) -> list[list[int]]:
        """The delays that occurred, in slots, and the packets that had each."""
        scenario = self.scenario(cell, replication)
        if stem is None:
            log = self.engine(scenario, None)
        else:
            with recording(stem) as recorder:
                log = self.engine(scenario, recorder)
        delays = np.flatnonzero(log.counts)
        return [delays.tolist(), log.counts[delays].tolist()]

    def _annotated(self, cell: Cell, estimate: Estimate) -> Estimate:
        notes = [estimate.note, self.remark(cell, estimate)]
        if self._seeks_precision(cell) and _shortfall(cell, estimate) > 1:
            notes.append(
                f"precision {cell.settings.precision:g} was not reached at the cap of "
                f"{estimate.replications:,} replications: raise max_replications, or use rare"
            )
        return replace(estimate, note="; ".join(filter(None, notes)))

    def _seeks_precision(self, cell: Cell) -> bool:
        return cell.settings.precision is not None

    def _tasks(self, cell: Cell, count: int) -> Iterator[Task]:
        seconds, logs = self._replication_seconds(cell), cell.settings.log_packets
        for replication in range(count):
            key = f"{cell.key}-{replication}"
            yield Task(key, self.replicate, (cell, replication), seconds, logs)

    def _replication_seconds(self, cell: Cell) -> float:
        periods, slots = self.periods(cell) + self.warmup(cell), cell.point.link.slots
        logging = cell.settings.log_packets * periods * 3e-7
        return 1e-3 + periods * slots / self.slots_per_second + logging

    def _read(self, cell: Cell, journal: Journal, tasks: list[Task]) -> list[DelayLog]:
        logs = []
        for task in tasks:
            delays, packets = journal.read(task.key)
            counts = np.zeros(max(delays, default=0) + 1, dtype=np.int64)
            counts[delays] = packets
            logs.append(DelayLog(counts, cell.point.link.slots))
        return logs


def _shortfall(cell: Cell, estimate: Estimate) -> float:
    """The half-width over the one asked for; ∞ without an interval, unless nothing varies."""
    assert cell.settings.precision
    if math.isnan(estimate.ci_low):
        return 0.0 if estimate.note == NO_SPREAD else math.inf
    return (estimate.ci_high - estimate.ci_low) / 2 / estimate.probability / cell.settings.precision


def _replications_wanted(cell: Cell, logs: list[DelayLog]) -> int:
    """The size of the next round. It depends on the results alone, never on their timing."""
    worst = max(_shortfall(cell, estimate) for estimate in tail_estimates(logs, cell.d_max))
    if worst <= 1:
        return len(logs)
    growth = min(max(1.1 * worst**2, 1.25), 2.0)
    return min(math.ceil(len(logs) * growth), cell.settings.max_replications)
