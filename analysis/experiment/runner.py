"""Runs a plan, in memory or into a folder."""

import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from analysis.config.document import ConfigSource, Overrides
from analysis.config.load import load_of
from analysis.config.plan import Plan, load_plan
from analysis.config.resolved import Resolved, resolve
from analysis.errors import InputError
from analysis.experiment import recheck, store
from analysis.experiment.description import described_radio
from analysis.experiment.policies import RatedPolicies
from analysis.experiment.tables import build_tables
from analysis.experiment.work import Findings, Work
from analysis.results.failures import system_errors_explained
from analysis.results.folder import Folder, locked
from analysis.results.stored import Results, load, table_files
from analysis.threads import one_thread
from analysis.wording.selection import featured_point
from analysis.workers.cluster import ClusterPool
from analysis.workers.journal import Journal
from analysis.workers.pool import LocalPool, Pool
from sim.support.progress import Progress, steps_to

__all__ = ["run"]

MAX_WORKERS = 1024

_log = logging.getLogger("dsaq")


def run(
    path_or_dict: ConfigSource,
    out: str | os.PathLike[str] | None = None,
    *,
    overrides: Overrides = (),
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
) -> Results:
    """Run an experiment: find each policy at each point, and estimate its delay tail.

    Notices go to the logger "dsaq".

    Parameters
    ----------
    path_or_dict : str, path or dict
        A YAML config file, or a dict of the same shape. See docs/config.md for the keys.
    out : str or path, optional
        A folder for the tables, the figures and the report, as `dsaq run` writes them. A run that
        was broken off there carries on. Without it, nothing is written.
    overrides : dict or sequence of str, optional
        Keys to change: `{"link.p_idle": 0.6}`, or `["link.p_idle=0.6"]` as for `--set`.
    workers : int, optional
        The worker processes. By default, one a core. The numbers do not depend on it.
    scheduler : str, optional
        The address of a Dask scheduler to run on instead.
    overwrite : bool, default False
        Whether to replace what `out` holds, if that is another experiment, damaged files, or
        results that rest on a wrong θ*.

    Returns
    -------
    Results
        The tables, as DataFrames.

    Raises
    ------
    InputError
        For a bad config, or a folder that may not be used.
    RunError
        If the work cannot go on, as on a full disk.

    Examples
    --------
    >>> import analysis
    >>> config = {
    ...     "link": {"channels": 2, "slots": 5, "p_idle": 0.6},
    ...     "arrivals": {"transition": [[0.8, 0.2], [0.4, 0.6]], "rates": [1, 4]},
    ...     "policies": ["optimal"],
    ...     "d_max": 5,
    ...     "methods": ["exact"],
    ... }
    >>> tail = analysis.run(config, workers=1).tail
    >>> print(f"{tail['probability'][0]:.1e}")
    8.2e-03
    """
    plan = load_plan(path_or_dict, overrides)
    for notice in plan.notices:
        _log.warning(notice)
    runner = Runner(workers, scheduler)
    return runner.in_memory(plan) if out is None else runner.into(Path(out), plan, overwrite)


@dataclass(frozen=True)
class Runner:
    """`announce` is given the results as soon as they are known, before the figures are drawn."""

    workers: int | None = None
    scheduler: str | None = None
    progress: Progress = lambda stage, done, total: None
    announce: Callable[[Results], None] = lambda results: None
    may_fork: bool = False

    def policies(self, plan: Plan) -> RatedPolicies:
        """The first stage alone."""
        with self._pool() as pool, closing(Journal(None)) as journal:
            return Work(pool, journal, self.progress).policies(plan)

    def offered_loads(self, plan: Plan, policies: RatedPolicies) -> list[float]:
        """At each point. On some links that takes a further search."""
        with self._pool() as pool, closing(Journal(None)) as journal:
            most = Work(pool, journal, self.progress).throughputs(plan, policies)
        return [load_of(point.offered, most[point.index]) for point in plan.points]

    def in_memory(self, plan: Plan) -> Results:
        if any(settings.log_packets for settings in plan.settings.values()):
            _log.warning("log_packets needs an out folder, so no packets are logged")
        with self._pool() as pool, closing(Journal(None)) as journal:
            plan = self._settled(plan, pool)
            return _results(resolve(plan), Work(pool, journal, self.progress).findings(plan))

    def into(self, path: Path, plan: Plan, overwrite: bool = False) -> Results:
        with system_errors_explained(path), self._pool() as pool:
            resolved = resolve(self._settled(plan, pool))
            # Asked before the lock too, since a refusal must leave nothing behind.
            store.holds_this_experiment(resolved, Folder(path), overwrite)
            with locked(path) as folder:
                return self._carry_on(folder, resolved, pool, overwrite)

    def _settled(self, plan: Plan, pool: Pool) -> Plan:
        with closing(Journal(None)) as journal:
            return Work(pool, journal, self.progress).with_users_policies(plan)

    def _carry_on(self, folder: Folder, resolved: Resolved, pool: Pool, overwrite: bool) -> Results:
        if store.holds_this_experiment(resolved, folder, overwrite):
            resolved = resolved.with_seed(folder.info["seed"])
            is_sound = self._is_sound(folder, resolved.plan, overwrite)
            is_finished = is_sound and store.is_finished(resolved, folder, overwrite)
            if resolved.plan.controllers:
                _log.warning(
                    f"{folder.path} cannot tell whether a controller's code has changed, so the "
                    "controllers are run again"
                )
            elif is_finished:
                results = load(folder.path)
                self.announce(results)
                _log.warning(f"{folder.path} already holds these results")
                return results
            if is_sound and not store.is_by_this_code(folder):
                _log.warning(
                    f"{folder.path} was written by another version of dsaq, "
                    "so its work is done again"
                )
        else:
            folder.clear()
        store.begin(resolved, folder)
        with closing(Journal(folder.work)) as journal:
            return self._fill(folder, resolved, Work(pool, journal, self.progress))

    def _is_sound(self, folder: Folder, plan: Plan, overwrite: bool) -> bool:
        """Whether the stored θ* is right. If it is not, only `overwrite` lets the run go on."""
        with steps_to(self.progress):
            problem = recheck.wrong_theta(plan, folder)
        if problem and not overwrite:
            raise InputError(
                f"{folder.path}: {problem}. The folder is left as it is. To compute everything in "
                "it again, pass --overwrite; to keep it for comparison, choose another with --out"
            )
        if problem:
            _log.warning(f"{folder.path}: {problem}, so everything is computed again")
        return not problem

    def _fill(self, folder: Folder, resolved: Resolved, work: Work) -> Results:
        reused = len(work.journal)
        if reused:
            _log.warning(f"carrying on from {reused:,} finished tasks in {folder.path}")
        started = time.perf_counter()
        findings = work.findings(resolved.plan)
        worked = time.perf_counter()
        results = replace(_results(resolved, findings), folder=folder.path)
        self.announce(results)
        self.progress("Writing tables and figures", 0, 0)
        folder.write(dict(table_files(results)))
        store.write_logs(findings.logs, resolved.plan, folder)
        written = time.perf_counter()
        folder.write(self._report(results, work.pool))
        timings = {
            "work_seconds": worked - started,
            "tables_seconds": written - worked,
            "report_seconds": time.perf_counter() - written,
            "tasks": len(work.journal),
            "tasks_reused": reused,
        }
        store.finish(folder, timings=timings, radio=results.info["radio"])
        return replace(results, info=folder.info)

    def _report(self, results: Results, pool: Pool) -> dict[str, bytes]:
        from analysis.report.page import report_files  # matplotlib is slow to import

        return report_files(results, pool.if_at_hand() if isinstance(pool, LocalPool) else None)

    @contextmanager
    def _pool(self) -> Iterator[Pool]:
        if self.workers is not None and not 1 <= self.workers <= MAX_WORKERS:
            raise InputError(f"--workers: {self.workers} is out of range; use 1 to {MAX_WORKERS}")
        pool = (
            ClusterPool(self.scheduler, _log.warning)
            if self.scheduler
            else LocalPool(self.workers, self.may_fork)
        )
        with closing(pool), one_thread():
            yield pool


def _results(resolved: Resolved, findings: Findings) -> Results:
    results = Results(
        **build_tables(resolved.plan, findings),
        config=resolved.config_text,
        info=store.describe(resolved),
        _matrices={
            (name, index): rated.matrix_policy
            for index, by_name in enumerate(findings.policies)
            for name, rated in by_name.items()
            if not rated.is_controller
        },
    )
    point = featured_point(results)  # the one that the figures draw
    means = [rated.mean_service for rated in findings.policies[point].values()]
    carried = max([findings.throughputs[point], *means])  # a controller's nan never wins from there
    results.info["radio"] = described_radio(resolved.plan, point, carried)
    return results
