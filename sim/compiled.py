"""The decorator for numba kernels."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile on first use, and cache the result where some folder allows it.

    numba renews a cache only when the kernel's own file changes, so a kernel calls only kernels
    of the same file.
    """
    options = {"nogil": True, "error_model": "numpy"}
    try:
        dispatcher = numba.njit(function, cache=True, **options)
    except RuntimeError:  # no writable cache folder
        dispatcher = numba.njit(function, **options)
    if hasattr(dispatcher, "compile"):  # not under NUMBA_DISABLE_JIT
        dispatcher.compile = _signals_postponed()(dispatcher.compile)
    return dispatcher


@contextmanager
def _signals_postponed() -> Iterator[None]:
    """LLVM calls back into Python, where a KeyboardInterrupt is lost or spoils the compilation."""
    received: list[int] = []
    is_main = threading.current_thread() is threading.main_thread()
    handlers = {
        number: signal.signal(number, lambda number, _: received.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
        if is_main and callable(signal.getsignal(number))
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for postponed in received:
            signal.raise_signal(postponed)
