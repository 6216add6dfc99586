"""The decorator for numba kernels."""

from collections.abc import Callable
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
        return numba.njit(function, cache=True, **options)
    except RuntimeError:  # no writable cache folder
        return numba.njit(function, **options)
