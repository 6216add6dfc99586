"""What this machine has to give."""

import math
import os
import time
from contextlib import suppress
from pathlib import Path

BASE_MEMORY = 3e8
"""The bytes of a process that has loaded dsaq."""

_NOMINAL_LOOP_SECONDS = 0.01


def memory() -> float:
    """In bytes: the least of what is installed, and what a container or `ulimit -v` allows."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def workers_that_fit(workers: int, bytes_each: float) -> int:
    return max(int(min(workers, memory() / (bytes_each + BASE_MEMORY / 3))), 1)


def slowness() -> float:
    """How long a nominal second takes here, just now."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        sum(n * n % 7 for n in range(100_000))
        times.append(time.perf_counter() - start)
    return sorted(times)[1] / _NOMINAL_LOOP_SECONDS
