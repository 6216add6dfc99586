"""The policy searches. Each takes a link and its arrivals, and returns a policy.

A new one is a module with such a function, and a line in this table.
"""

from pkgutil import resolve_name

from analysis.optimize.deadline import lowest_tail
from analysis.optimize.enumeration import algorithm_a, exhaustive
from analysis.optimize.heuristics import algorithm_b, paper_dp
from analysis.optimize.induction import optimal, optimal_independent, throughput
from analysis.optimize.search import Search

__all__ = [
    "SEARCHES",
    "algorithm_a",
    "algorithm_b",
    "exhaustive",
    "lowest_tail",
    "optimal",
    "optimal_independent",
    "paper_dp",
    "throughput",
]

_HOMES = {
    "optimal": "induction",
    "throughput": "induction",
    "paper_dp": "heuristics",
    "algorithm_a": "enumeration",
    "algorithm_b": "heuristics",
    "exhaustive": "enumeration",
    "optimal_independent": "induction",
    "lowest_tail": "deadline",
}
SEARCHES: dict[str, Search] = {
    name: resolve_name(f"{__name__}.{module}:{name}") for name, module in _HOMES.items()
}
