"""Keeps linear algebra on one thread."""

from typing import Any

import scipy.linalg  # noqa: F401 (its BLAS must be loaded before it can be limited)
from threadpoolctl import threadpool_limits


def one_thread() -> Any:
    """Threaded BLAS sums in another order, and numbers must not depend on the machine's cores.

    The limit holds from the call on; as a context manager, it ends with the block.
    """
    return threadpool_limits(limits=1)
