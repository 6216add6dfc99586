"""The decorator for numba kernels.

It relies on numba's internals: the option `_nrt`, and a dispatcher's `_cache` and its class. numba
has no public way to drop reference counts or to survive a damaged cache. So pyproject.toml bounds
its version: raise the bound once the tests and the benchmarks pass with the new one.
"""

import logging
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache

_Function = TypeVar("_Function", bound=Callable[..., Any])
_SAID: list[str] = []


def kernel(function: _Function, **options: Any) -> _Function:
    """Compile on first use, and cache the result where some folder allows it.

    numba renews a cache only when the kernel's own file changes, so a kernel calls only kernels
    of the same file. Each numpy function in a kernel adds tenths of a second to the first run.
    """
    dispatcher = numba.njit(
        function, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options
    )
    if hasattr(dispatcher, "compile"):  # not under NUMBA_DISABLE_JIT
        with suppress(RuntimeError, OSError):  # no writable cache folder
            dispatcher._cache = _ForgivingCache(function)
        dispatcher.compile = _signals_postponed()(dispatcher.compile)
    return dispatcher


def lean_kernel(function: _Function) -> _Function:
    """One that makes no array, and so needs no reference counts: it compiles and runs faster."""
    return kernel(function, _nrt=False)


def inlined_kernel(function: _Function) -> _Function:
    """A lean one that is a step of another. A call would copy all its arrays' descriptions."""
    return kernel(function, _nrt=False, forceinline=True)


def summing_kernel(function: _Function) -> _Function:
    """A lean one whose sums may be taken in any order, so that they use vector instructions."""
    return kernel(function, _nrt=False, fastmath={"reassoc", "contract"})


class _ForgivingCache(FunctionCache):
    """A cache only saves time, so no fault of its files may stop a run."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file may raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as error:
            _say_once(getattr(error, "strerror", None) or type(error).__name__, self.cache_path)


def _say_once(problem: str, folder: str) -> None:
    if not _SAID:
        _SAID.append(problem)
        logging.getLogger("dsaq").warning(
            f"cannot keep compiled code in {folder} ({problem}), so each command will compile it "
            "again; free some space there, or set NUMBA_CACHE_DIR to another folder"
        )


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
