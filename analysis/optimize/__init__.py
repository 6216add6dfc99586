"""The policy searches. Each takes a `sim.Link` and its `sim.Arrivals`, and returns a `sim.Policy`.

- `optimal`: the largest θ*. Start here.
- `lowest_tail`: the lowest P(delay > d) at one deadline, by local search.
- `throughput`: the largest mean service.
- `optimal_independent`: `optimal`, for a radio that takes the channels to be independent.
- `paper_dp`: the paper's dynamic program on θ*.
- `algorithm_a`: the paper's search through the staircase matrices.
- `algorithm_b`: the paper's greedy search.
- `exhaustive`: the largest θ* of all matrices, for up to 6 channels.

`SEARCHES` maps each of these names, as a config's `policies` gives it, to its function.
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
