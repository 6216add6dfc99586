"""A run's tables, the folder that holds them, and the formats that it has had."""

from analysis.results.stored import Results, load
from analysis.results.tables import COLUMNS

__all__ = ["COLUMNS", "Results", "load"]
