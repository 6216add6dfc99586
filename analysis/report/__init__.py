"""Figures, drawn from a run's tables alone.

Each takes `Results` and an optional matplotlib Axes, and returns the Axes. It obeys a theme
that `seaborn.set_theme` has set, palette included. `in_panels` repeats one for each value of a
swept key. `save_figure` and `table` give a figure and a table for a paper.
"""

import analysis.report.backend  # noqa: F401 (it must come before matplotlib)
from analysis.report.figures.approximation_figure import approximations
from analysis.report.figures.panels import in_panels
from analysis.report.figures.policy_figures import decision_graph, exponent_curves, policy_matrix
from analysis.report.figures.publication import save_figure
from analysis.report.figures.sweep_figures import (
    sweep_collisions,
    sweep_curves,
    sweep_ld_accuracy,
    sweep_map,
    sweep_ratio,
)
from analysis.report.figures.tail_figures import delay_tail, ld_accuracy, policy_comparison
from analysis.report.tables.typeset import table

__all__ = [
    "approximations",
    "decision_graph",
    "delay_tail",
    "exponent_curves",
    "in_panels",
    "ld_accuracy",
    "policy_comparison",
    "policy_matrix",
    "save_figure",
    "sweep_collisions",
    "sweep_curves",
    "sweep_ld_accuracy",
    "sweep_map",
    "sweep_ratio",
    "table",
]
