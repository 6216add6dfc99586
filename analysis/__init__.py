"""Finds the best sensing policy, runs experiments, and checks the large-deviations estimate.

`run`, `load`, `solve` and `capacity` work from configs. The subpackages `optimize` and `theory`
work on the types of `sim`, `fit` on measurement files, and `report` on results.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from analysis import old_paths
from analysis.errors import InputError, RunError

if TYPE_CHECKING:
    from analysis.experiment.runner import run
    from analysis.results import Results, load
    from analysis.sizing import capacity, solve

__all__ = ["InputError", "Results", "RunError", "__version__", "capacity", "load", "run", "solve"]

__version__ = "1.3.0"

old_paths.install()

# Imported on first use, so that `dsaq --help` need not wait for numba and pandas.
_HOMES = {
    "Results": "results",
    "capacity": "sizing",
    "load": "results",
    "run": "experiment.runner",
    "solve": "sizing",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"analysis.{_HOMES[name]}"), name)
    if name in ("fit", "optimize", "report", "theory"):
        return import_module(f"analysis.{name}")
    raise AttributeError(f"module 'analysis' has no attribute {name!r}")
