"""Runs tasks on this machine: in worker processes, or in this one if the job is small."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, Protocol

import loky

from analysis.errors import RunError
from analysis.threads import one_thread
from analysis.workers.machine import workers_that_fit
from analysis.workers.task import Task
from sim.support.progress import relay, steps_to

_SECONDS_WORTH_A_POOL = 2.0
_SECONDS_WORTH_A_FORK = 1.0
_MOST_DEATHS_IN_A_ROW = 3
_SECONDS_BETWEEN_LOOKS = 0.5
_TO_PARENT: list[Connection] = []


class Pool(Protocol):
    def results(self, tasks: list[Task], folder: Path | None) -> Iterator[tuple[Task, Any]]:
        """Each task with its result, as it finishes. The files that it writes land in `folder`."""

    def close(self) -> None: ...


class LocalPool:
    """If it `may_fork`, workers start as copies of this process, with nothing left to import.

    That is for dsaq's own command: another program's libraries may not survive a fork.
    """

    def __init__(self, workers: int | None, may_fork: bool = False) -> None:
        # A worker of the user's own pool may start none.
        if multiprocessing.current_process().daemon:
            self._workers = 1
        else:
            self._workers = workers or loky.cpu_count()
        self._forks = may_fork and sys.platform == "linux" and threading.active_count() == 1
        self._executor: Any = None
        self._size = 0
        self._steps, self._steps_out = Pipe(duplex=False)

    def if_at_hand(self) -> "LocalPool | None":
        """Itself, if its workers cost no wait. Forked ones start afresh, with what is loaded by
        now.
        """
        if self._forks:
            self.close()
        if self._forks or self._executor:
            return self
        return None

    def results(self, tasks: list[Task], folder: Path | None) -> Iterator[tuple[Task, Any]]:
        waiting = deque(tasks)
        worth = _SECONDS_WORTH_A_FORK if self._forks else _SECONDS_WORTH_A_POOL
        deadline = time.monotonic() + worth
        is_small = not self._executor and sum(t.seconds for t in tasks) < worth
        while waiting and (
            self._workers == 1 or len(tasks) == 1 or (is_small and time.monotonic() < deadline)
        ):
            task = waiting.popleft()
            yield task, task.run(folder)
        deaths = 0
        while waiting:
            try:
                for result in self._in_workers(waiting, folder):
                    deaths = 0
                    yield result
            except loky.BrokenProcessPool:
                self.close()
                deaths += 1
                if deaths == _MOST_DEATHS_IN_A_ROW:
                    raise RunError(
                        "worker processes keep dying, perhaps for lack of memory; "
                        "run the same command with fewer --workers to carry on"
                    ) from None

    def close(self) -> None:
        if self._executor:
            self._executor.shutdown(wait=True, kill_workers=True)
            self._executor = None

    def _in_workers(self, waiting: deque[Task], folder: Path | None) -> Iterator[tuple[Task, Any]]:
        """If a worker dies, what was running goes back to `waiting`."""
        most = workers_that_fit(self._workers, max(task.memory for task in waiting))
        size = min(most, max(len(waiting), 2))
        if size > self._size or most < self._size or not self._executor:
            self.close()
            self._executor = self._started(size)
            self._size = size
        running: dict[Future[Any], Task] = {}
        try:
            while waiting or running:
                with _interrupts_held():
                    while waiting and len(running) < 4 * self._workers:
                        future = self._executor.submit(_run_in_worker, waiting[0], folder)
                        running[future] = waiting.popleft()
                while self._steps.poll():
                    relay(*self._steps.recv())
                for future in wait(running, _SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED).done:
                    result = future.result()
                    yield running.pop(future), result
        finally:
            waiting.extendleft(running.values())

    def _started(self, size: int) -> Any:
        prepared = {"initializer": _prepare_worker, "initargs": (os.getpid(), self._steps_out)}
        if self._forks:
            return loky.ProcessPoolExecutor(
                size, context=multiprocessing.get_context("fork"), **prepared
            )
        # Keeps a user's own sim.py, or any other, out of the workers' import path.
        return loky.ProcessPoolExecutor(size, env={"PYTHONSAFEPATH": "1"}, **prepared)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Workers started in here inherit the block, so Ctrl-C reaches the command alone."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _run_in_worker(task: Task, folder: Path | None) -> Any:
    """A step is a short message, which a pipe takes whole, so workers share one without a lock."""
    with steps_to(lambda *told: _TO_PARENT[0].send(told)):
        return task.run(folder)


def _prepare_worker(parent: int, steps: Connection) -> None:
    _TO_PARENT.append(steps)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
    one_thread()
    gc.freeze()  # loky collects garbage between tasks, which took 0.2 s among all the imports


def _exit_with(parent: int) -> None:
    """After `kill -9` nobody is left to stop a worker, so it stops itself."""
    while os.getppid() == parent:
        time.sleep(0.1)
    os._exit(1)
