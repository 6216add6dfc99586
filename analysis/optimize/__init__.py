"""The policy searches. Each takes a link and its arrivals, and returns a policy."""

from collections.abc import Callable

from analysis.optimize.enumeration import algorithm_a, exhaustive
from analysis.optimize.heuristics import algorithm_b, paper_dp
from analysis.optimize.induction import optimal, throughput
from sim import Arrivals, Link, Policy

__all__ = [
    "SEARCHES",
    "algorithm_a",
    "algorithm_b",
    "exhaustive",
    "optimal",
    "paper_dp",
    "throughput",
]

SEARCHES: dict[str, Callable[[Link, Arrivals], Policy]] = {
    "optimal": optimal,
    "throughput": throughput,
    "paper_dp": paper_dp,
    "algorithm_a": algorithm_a,
    "algorithm_b": algorithm_b,
    "exhaustive": exhaustive,
}
