"""Searches for links on which (k, s) does not tell the whole story, by trying policies in turn."""

import math
from collections.abc import Iterable, Iterator
from itertools import product
from typing import Protocol

import numpy as np

from analysis.theory.ld import is_bounded, ld_exponent
from analysis.theory.log_mgf import service_log_mgf
from sim import Arrivals, Link, Policy, service_law
from sim.channel_models import service_states
from sim.channel_models.leaves import work_of
from sim.support.numeric import Bools

MOST_CHANNELS_TO_TRY_ALL = 4

_CLEARLY = 1e-11
_FEW_STATES = 48


class Leader(Protocol):
    """The best policy so far, by some measure."""

    policy: Policy

    def offer(self, policy: Policy) -> bool:
        """Take it if it is better, and say so."""


class LargestTheta:
    """Between unstable policies, or without `arrivals`, the larger mean service wins."""

    def __init__(self, link: Link, arrivals: Arrivals | None, policy: Policy) -> None:
        self._link = link
        self._arrivals = arrivals
        self.policy = policy
        self.theta = 0.0
        self._merit = -math.inf
        self.offer(policy)

    def offer(self, policy: Policy) -> bool:
        """A root lies beyond θ* exactly when Λ_S(−θ*) is lower, so only winners need their own."""
        if self.theta == math.inf:
            return False
        service = service_law(self._link, policy)
        merit = -service_log_mgf(service, -self.theta) if self.theta else service.mean
        if merit <= self._merit * (1 + _CLEARLY) and not (
            self._arrivals and is_bounded(self._arrivals, service)
        ):
            return False
        self.policy = policy
        if self._arrivals:
            self.theta = ld_exponent(self._arrivals, service).theta
        else:
            self.theta = 0.0
        has_root = 0 < self.theta < math.inf
        if has_root:
            self._merit = -service_log_mgf(service, -self.theta)
        else:
            self._merit = service.mean
        return True


def seconds_to_rate(link: Link) -> float:
    """Roughly, for one policy."""
    states = service_states(link)
    solving = 5e-3 + 1e-5 * states if states > _FEW_STATES else 1e-6 * states**2
    return 4e-4 + solving + 2e-8 * states * work_of(link.channels, link.sensing)


def best_of(leader: Leader, policies: Iterable[Policy]) -> Policy:
    for policy in policies:
        leader.offer(policy)
    return leader.policy


def climb(leader: Leader, tries: float, seen: set[Policy] | None = None) -> Policy:
    """Flip single nodes while that helps, for at most so many `tries`. Those `seen` cost none."""
    if seen is None:
        seen = set()
    most = len(seen) + tries
    has_moved = True
    seen.add(leader.policy)
    while has_moved:
        has_moved = False
        for node in _nodes_to_flip(leader.policy):
            if len(seen) > most:
                return leader.policy
            candidate = flipped(leader.policy, node)
            if candidate not in seen:
                seen.add(candidate)
                has_moved |= leader.offer(candidate)
    return leader.policy


def flipped(policy: Policy, *nodes: tuple[int, int]) -> Policy:
    matrix = policy.matrix.copy()
    for node in nodes:
        matrix[node] = not matrix[node]
    return Policy(matrix)


def all_policies(channels: int) -> Iterator[Policy]:
    """One matrix for each policy, as those that differ only at unreachable nodes are the same."""

    def completed(matrix: Bools, k: int, reached: set[int]) -> Iterator[Policy]:
        if k == channels or not reached:
            yield Policy(matrix)
            return
        nodes = sorted(reached)
        for stops in product((True, False), repeat=len(nodes)):
            extended = matrix.copy()
            extended[k, nodes] = stops
            onward = {s + more for s in nodes if not extended[k, s] for more in (0, 1)}
            yield from completed(extended, k + 1, onward)

    # Unreachable nodes stop unless s = 0, so that a policy has thresholds wherever it can.
    return completed(np.tile(np.arange(channels) > 0, (channels, 1)), 0, {0})


def _nodes_to_flip(policy: Policy) -> list[tuple[int, int]]:
    """The reachable ones; first the edge between sensing and stopping, where gains mostly lie."""
    stops = np.pad(policy.matrix, (0, 1), constant_values=True)
    on_edge = policy.matrix | stops[1:, :-1] | stops[1:, 1:]
    nodes = [np.argwhere(policy.reachable & where) for where in (on_edge, ~on_edge)]
    return [(k, s) for k, s in np.vstack(nodes).tolist()]
