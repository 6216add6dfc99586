"""Runs a plan in stages: find the policies, estimate their tails, add replications, tabulate."""

import logging
import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from analysis.errors import InputError
from analysis.experiment import store
from analysis.experiment.cluster import ClusterPool
from analysis.experiment.config import ConfigSource
from analysis.experiment.design import Designs, design_tasks, distinct_cells, read_designs
from analysis.experiment.journal import Journal
from analysis.experiment.methods import METHODS
from analysis.experiment.plan import Plan, load_plan
from analysis.experiment.pool import LocalPool, Pool
from analysis.experiment.resolved import resolved_files
from analysis.experiment.tables import build_tables
from analysis.experiment.task import Task
from analysis.folder import Folder, locked, write_errors_explained
from analysis.results import Results, load, table_files
from analysis.threads import one_thread

__all__ = ["run"]

MAX_WORKERS = 1024

Progress = Callable[[str, int, int], None]
"""Told the stage, the tasks done and the tasks in all."""

_log = logging.getLogger("dsaq")


def run(
    path_or_dict: ConfigSource,
    out: str | os.PathLike[str] | None = None,
    *,
    overrides: Iterable[str] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
) -> Results:
    """Run the experiment in a config file, or in a dict of the same shape.

    With `out`, results go to that folder as with `dsaq run`; without it, nothing is written.
    `overrides` are as for `--set`. Notices go to the logger "dsaq". Raises `InputError` for bad
    input and `RunError` if the work cannot go on.
    """
    plan = load_plan(path_or_dict, overrides)
    for notice in plan.notices:
        _log.warning(notice)
    runner = Runner(workers, scheduler)
    return runner.in_memory(plan) if out is None else runner.into(Path(out), plan, overwrite)


@dataclass(frozen=True)
class Runner:
    workers: int | None = None
    scheduler: str | None = None
    progress: Progress = lambda stage, done, total: None

    def designs(self, plan: Plan) -> Designs:
        """The first stage alone."""
        with self._pool() as pool, closing(Journal(None)) as journal:
            return self._designs(plan, pool, journal)

    def in_memory(self, plan: Plan) -> Results:
        if any(settings.log_packets for settings in plan.settings.values()):
            _log.warning("log_packets needs an out folder, so no packets are logged")
        with self._pool() as pool, closing(Journal(None)) as journal:
            return _results(plan, self._work(plan, pool, journal), journal)

    def into(self, path: Path, plan: Plan, overwrite: bool = False) -> Results:
        with write_errors_explained(path):
            store.resumed_plan(plan, Folder(path), overwrite)  # a refusal must leave no trace
            with self._pool() as pool, locked(path) as folder:
                if resumed := store.resumed_plan(plan, folder, overwrite):
                    if store.is_finished(plan := resumed, folder):
                        _log.warning(f"{path} already holds these results")
                        return load(path)
                else:
                    folder.clear()
                store.begin(plan, folder)
                with closing(Journal(folder.work)) as journal:
                    return self._fill(folder, plan, pool, journal)

    def _fill(self, folder: Folder, plan: Plan, pool: Pool, journal: Journal) -> Results:
        from analysis.report.page import report_files  # matplotlib is slow to import

        if reused := len(journal):
            _log.warning(f"carrying on from {reused:,} finished tasks in {folder.path}")
        started = time.perf_counter()
        designs = self._work(plan, pool, journal)
        worked = time.perf_counter()
        self.progress("Writing tables and figures", 0, 0)
        results = replace(_results(plan, designs, journal), folder=folder.path)
        folder.write(dict(table_files(results)))
        store.write_logs(plan, designs, journal, folder)
        tabulated = time.perf_counter()
        folder.write(report_files(results))
        timings = {
            "work_seconds": worked - started,
            "tables_seconds": tabulated - worked,
            "report_seconds": time.perf_counter() - tabulated,
            "tasks": len(journal),
            "tasks_reused": reused,
        }
        store.finish(folder, timings)
        return replace(results, info=folder.info)

    def _designs(self, plan: Plan, pool: Pool, journal: Journal) -> Designs:
        self._execute("Finding policies", list(design_tasks(plan)), pool, journal)
        return read_designs(plan, journal)

    def _work(self, plan: Plan, pool: Pool, journal: Journal) -> Designs:
        designs = self._designs(plan, pool, journal)
        open_cells, stage = distinct_cells(plan, designs), "Estimating"
        while open_cells:
            wanted = {cell: METHODS[cell.method].tasks(cell, journal) for cell in open_cells}
            open_cells = [cell for cell in wanted if not all(map(journal.holds, wanted[cell]))]
            self._execute(stage, [t for cell in wanted for t in wanted[cell]], pool, journal)
            open_cells = [cell for cell in open_cells if cell.settings.precision]
            stage = "Adding replications"
        return designs

    def _execute(self, stage: str, tasks: list[Task], pool: Pool, journal: Journal) -> None:
        missing = [task for task in tasks if not journal.holds(task)]
        if not missing:
            return
        done = len(tasks) - len(missing)
        self.progress(stage, done, len(tasks))
        # The longest go first, so that no worker is left with one of them at the end.
        missing.sort(key=lambda task: -task.seconds)
        for task, result in pool.results(missing, journal.parts):
            journal.write(task.key, result)
            self.progress(stage, done := done + 1, len(tasks))

    @contextmanager
    def _pool(self) -> Iterator[Pool]:
        if self.workers is not None and not 1 <= self.workers <= MAX_WORKERS:
            raise InputError(f"--workers: {self.workers} is out of range; use 1 to {MAX_WORKERS}")
        pool = (
            ClusterPool(self.scheduler, _log.warning) if self.scheduler else LocalPool(self.workers)
        )
        with closing(pool), one_thread():
            yield pool


def _results(plan: Plan, designs: Designs, journal: Journal) -> Results:
    return Results(
        **build_tables(plan, designs, journal),
        config=resolved_files(plan)["config.yaml"],
        info=store.describe(plan),
        _matrices={
            (name, index): design.policy
            for index, by_name in enumerate(designs)
            for name, design in by_name.items()
        },
    )
