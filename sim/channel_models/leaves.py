"""Where sensing ends: the leaves of a policy's decision graph, and the chance of each."""

import math
from typing import NamedTuple

import numpy as np

from sim.outcome import SensingOutcomes
from sim.policy import Policy
from sim.sensing import Sensing
from sim.support.compiled import lean_kernel
from sim.support.numeric import Floats, Ints
from sim.support.transition import Transition


class Chain(NamedTuple):
    """A chain of service states. `log_given[x, n]` is the log-probability of leaf n in state x."""

    transition: Transition
    leaves: SensingOutcomes
    log_given: Floats


def leaves_of(policy: Policy, p_idle: Floats, sensing: Sensing) -> tuple[SensingOutcomes, Floats]:
    """The `possible_leaves`, and `[x, n]`, the log-probability of leaf n in state x; it may be −∞.

    The channels are sensed in order, and in state x they are idle independently with `p_idle[x]`.
    """
    leaves = possible_leaves(policy, sensing)
    sensed, idle, usable = leaves.sensed, leaves.idle, leaves.usable
    first = np.flatnonzero(usable == idle)
    # A channel reads idle rightly, or by a missed detection.
    rightly = p_idle * (1 - sensing.false_alarm)
    wrongly = (1 - p_idle) * sensing.missed_detection
    logs = np.full((len(p_idle), len(sensed)), -np.inf)
    most_wrong = 0
    if len(sensed) > len(first):
        most_wrong = policy.channels
    here = np.empty((policy.channels + 2, most_wrong + 2))
    _forward_pass(policy.channels, rightly, wrongly, sensed[first], idle[first], first, here, logs)
    return leaves, logs


def possible_leaves(policy: Policy, sensing: Sensing) -> SensingOutcomes:
    """In the order of `sensed`, then `idle`, then the channels that were wrongly read idle.

    Their rates are in units of the regime's own, `Link.parts_per_slot`.
    """
    goes_on = policy.reachable[-1] & ~policy.matrix[-1]
    at_end = np.flatnonzero(np.append(goes_on, False) | np.append(False, goes_on))
    sensed, idle = np.nonzero(policy.reachable & policy.matrix)
    sensed = np.append(sensed, [policy.channels] * len(at_end))
    idle = np.append(idle, at_end)
    kinds = idle + 1 if sensing.missed_detection else np.ones_like(idle)
    wrong = np.arange(kinds.sum()) - np.repeat(np.cumsum(kinds) - kinds, kinds)
    sensed, idle = (np.repeat(counts, kinds).astype(np.int64) for counts in (sensed, idle))
    return SensingOutcomes(sensed, rate=idle - wrong, idle=idle, usable=idle - wrong)


def work_of(channels: int, sensing: Sensing) -> float:
    """The most nodes that `leaves_of` visits for one state."""
    nodes = channels**2 / 2
    if sensing.missed_detection:  # each node splits by the number of wrong readings
        nodes *= channels / 3
    return nodes


@lean_kernel
def _log_sum(one: float, other: float) -> float:
    if one > other:
        larger = one
        smaller = other
    else:
        larger = other
        smaller = one
    if smaller == -math.inf:
        return larger
    return larger + math.log1p(math.exp(smaller - larger))


@lean_kernel
def _forward_pass(
    channels: int,
    rightly: Floats,
    wrongly: Floats,
    sensed: Ints,
    idle: Ints,
    first: Ints,
    here: Floats,
    logs: Floats,
) -> None:
    """Fill `logs` by carrying the probabilities down the decision graph, a row k at a time.

    `here[s, b]` is log P(s idle readings so far, b of them wrong). Stopping node n has the leaves
    from `first[n]` on, one for each b.
    """
    most_wrong = here.shape[1] - 2
    for x in range(len(logs)):
        for s in range(channels + 2):
            for b in range(most_wrong + 2):
                here[s, b] = -np.inf
        here[0, 0] = 0.0
        node = 0
        for k in range(sensed[-1] + 1):
            while node < len(first) and sensed[node] == k:
                for b in range(min(idle[node], most_wrong) + 1):
                    logs[x, first[node] + b] = here[idle[node], b]
                    here[idle[node], b] = -np.inf
                node += 1
            right = rightly[x, min(k, channels - 1)]
            wrong = wrongly[x, min(k, channels - 1)]
            log_right = np.log(right)
            log_wrong = np.log(wrong)
            log_busy = np.log1p(-min(right + wrong, 1.0))
            for s in range(k, -1, -1):
                for b in range(min(s, most_wrong) + 1):
                    if here[s, b] > -np.inf:
                        here[s + 1, b] = _log_sum(here[s, b] + log_right, here[s + 1, b])
                        if wrong:
                            onward = _log_sum(here[s, b] + log_wrong, here[s + 1, b + 1])
                            here[s + 1, b + 1] = onward
                        here[s, b] += log_busy
