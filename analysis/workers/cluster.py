"""Runs tasks on a Dask cluster. Everything travels in messages, so no disk is shared."""

from collections import deque
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import analysis
from analysis.errors import InputError, RunError, quoted
from analysis.files import write_file
from analysis.threads import one_thread
from analysis.workers.task import Task

_CONNECT_SECONDS = 10


class ClusterPool:
    def __init__(self, address: str, notify: Callable[[str], None]) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                '--scheduler needs Dask: in the project folder, run pip install ".[cluster]"'
            ) from None
        try:
            self._client = distributed.Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError, AssertionError):
            raise InputError(
                f"--scheduler: no Dask scheduler answers at {quoted(address)}; start one with "
                "`dask scheduler`, and give its address as tcp://HOST:PORT"
            ) from None
        self._notify = notify

    def results(self, tasks: list[Task], parts: Path | None) -> Iterator[tuple[Task, Any]]:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker, as_completed

        if not self._threads():
            self._notify("the scheduler has no workers yet; waiting for one")
        waiting, finished = deque(tasks), as_completed(loop=self._client.loop)
        running: dict[Any, Task] = {}
        try:
            while waiting or running:
                if waiting and len(running) <= 2 * max(self._threads(), 8):
                    for _ in range(min(len(waiting), 2 * max(self._threads(), 8))):
                        task = waiting.popleft()
                        future = self._client.submit(
                            _run_remotely, task, bool(parts), analysis.__version__, pure=False
                        )
                        running[future] = task
                        finished.add(future)
                future = next(finished)
                (result, files), task = future.result(), running.pop(future)
                for part, path in task.paths(parts).items():
                    write_file(path, files[part])
                yield task, result
        except (CancelledError, KilledWorker, ConnectionError, ImportError) as error:
            raise RunError(
                f"the cluster failed ({type(error).__name__}); check that the scheduler and its "
                "workers run and have dsaq installed, then run the same command to carry on"
            ) from None

    def close(self) -> None:
        self._client.close()

    def _threads(self) -> int:
        return sum(self._client.nthreads().values())


def _run_remotely(task: Task, wants_parts: bool, version: str) -> tuple[Any, dict[str, bytes]]:
    if version != analysis.__version__:
        raise RunError(
            f"a worker has dsaq {analysis.__version__}; install {version} on all of them"
        )
    _prepare_worker()
    if not (task.parts and wants_parts):
        return task.run(None), {}
    with TemporaryDirectory() as folder:
        result, paths = task.run(Path(folder)), task.paths(Path(folder))
        return result, {part: path.read_bytes() for part, path in paths.items()}


_prepare_worker = cache(one_thread)
