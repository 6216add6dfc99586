"""Keeps public names importable from the modules that held them in earlier releases."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

OLD_PATHS = {
    "analysis.experiment.capacity": "analysis.sizing",
    "analysis.experiment.solve": "analysis.sizing",
    "analysis.fit.layout": "analysis.fit",
    "analysis.fit.occupancy": "analysis.fit",
    "analysis.fit.trace": "analysis.fit",
    "analysis.report.approximation_figure": "analysis.report",
    "analysis.report.journal": "analysis.report",
    "analysis.report.panels": "analysis.report",
    "analysis.report.policy_figures": "analysis.report",
    "analysis.report.publication": "analysis.report",
    "analysis.report.sweep_figures": "analysis.report",
    "analysis.report.tail_figures": "analysis.report",
    "analysis.report.typeset": "analysis.report",
}
"""Each module that is gone, and the package that offers its public names today."""


class _OldPaths(MetaPathFinder, Loader):
    """Makes such a module when it is imported, so that it needs no file."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in OLD_PATHS else None

    def exec_module(self, module: ModuleType) -> None:
        home = import_module(OLD_PATHS[module.__name__])
        vars(module).update({name: getattr(home, name) for name in home.__all__})
        vars(module).update(__all__=home.__all__, __doc__=f"An old path to `{home.__name__}`.")


def install() -> None:
    """Put the table after Python's own finders, which know the modules that still exist."""
    sys.meta_path.append(_OldPaths())
