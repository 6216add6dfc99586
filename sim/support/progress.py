"""Long work says how far it has got, to whoever listens in this process."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Progress = Callable[[str, int, int], None]
"""Told what is going on, the steps done and the steps in all (0 if unknown)."""

_QUIET_SECONDS = 1.0
_LISTENER: ContextVar[tuple[Progress, Progress] | None] = ContextVar("listener", default=None)


def step(what: str, done: int, total: int) -> None:
    listener = _LISTENER.get()
    if listener:
        listener[0](what, done, total)


def relay(what: str, done: int, total: int) -> None:
    """A step that a worker has already found worth passing on."""
    listener = _LISTENER.get()
    if listener:
        listener[1](what, done, total)


@contextmanager
def steps_to(progress: Progress) -> Iterator[None]:
    """Passes on a step a second at most, and only of a count that has run for as long.

    So quick work says nothing, however often it is repeated.
    """
    due = 0.0
    counts = dict[str, tuple[int, float]]()

    def listen(what: str, done: int, total: int) -> None:
        nonlocal due
        now = time.monotonic()
        last, since = counts.get(what, (done, now))
        if done <= last:  # the count has started again
            since = now
        counts[what] = done, since
        if now >= max(due, since + _QUIET_SECONDS):
            due = now + _QUIET_SECONDS
            progress(what, done, total)

    token = _LISTENER.set((listen, progress))
    try:
        yield
    finally:
        _LISTENER.reset(token)
