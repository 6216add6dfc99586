"""Long work says how far it has got, to whoever listens in this process."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Progress = Callable[[str, int, int], None]
"""Told what is going on, the steps done and the steps in all (0 if unknown)."""

_QUIET_SECONDS = 1.0
_LISTENER: ContextVar[Progress | None] = ContextVar("listener", default=None)


def step(what: str, done: int, total: int) -> None:
    if listener := _LISTENER.get():
        listener(what, done, total)


@contextmanager
def steps_to(progress: Progress) -> Iterator[None]:
    """Passes on a step a second at most, so quick work says nothing."""
    due = time.monotonic() + _QUIET_SECONDS

    def listen(what: str, done: int, total: int) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _QUIET_SECONDS
            progress(what, done, total)

    token = _LISTENER.set(listen)
    try:
        yield
    finally:
        _LISTENER.reset(token)
