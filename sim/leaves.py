"""Where sensing ends: the leaves of a policy's decision graph, and the chance of each."""

import math
from typing import NamedTuple

import numpy as np

from sim.compiled import lean_kernel
from sim.numeric import Floats, Ints
from sim.policy import Policy
from sim.sensing import Sensing


class Leaves(NamedTuple):
    """At leaf n, `sensed[n]` channels were sensed, `idle[n]` read idle, and `usable[n]` were so.

    `log_probability[x, n]` is its chance in state x, and may be −∞.
    """

    sensed: Ints
    idle: Ints
    usable: Ints
    log_probability: Floats


def leaves_of(policy: Policy, p_idle: Floats, sensing: Sensing) -> Leaves:
    """For channels sensed in order, which in state x are idle independently with `p_idle[x]`."""
    sensed, idle, usable = possible_leaves(policy, sensing)
    first = np.flatnonzero(usable == idle)
    rightly, wrongly = p_idle * (1 - sensing.false_alarm), (1 - p_idle) * sensing.missed_detection
    logs = np.full((len(p_idle), len(sensed)), -np.inf)
    here = np.empty((policy.channels + 2, 2 + policy.channels * (len(sensed) > len(first))))
    _walk(policy.channels, rightly, wrongly, sensed[first], idle[first], first, here, logs)
    return Leaves(sensed, idle, usable, logs)


def possible_leaves(policy: Policy, sensing: Sensing) -> tuple[Ints, Ints, Ints]:
    """In the order of `sensed`, then `idle`, then the channels that were wrongly read idle."""
    goes_on = policy.reachable[-1] & ~policy.matrix[-1]
    at_end = np.flatnonzero(np.append(goes_on, False) | np.append(False, goes_on))
    sensed, idle = np.nonzero(policy.reachable & policy.matrix)
    sensed, idle = np.append(sensed, [policy.channels] * len(at_end)), np.append(idle, at_end)
    kinds = idle + 1 if sensing.missed_detection else np.ones_like(idle)
    wrong = np.arange(kinds.sum()) - np.repeat(np.cumsum(kinds) - kinds, kinds)
    sensed, idle = (np.repeat(counts, kinds).astype(np.int64) for counts in (sensed, idle))
    return sensed, idle, idle - wrong


def work_of(channels: int, sensing: Sensing) -> float:
    """The most nodes that `leaves_of` visits for one state."""
    return channels**2 / 2 * (channels / 3 if sensing.missed_detection else 1)


@lean_kernel
def _log_sum(one: float, other: float) -> float:
    larger, smaller = (one, other) if one > other else (other, one)
    return larger if smaller == -math.inf else larger + math.log1p(math.exp(smaller - larger))


@lean_kernel
def _walk(
    channels: int,
    rightly: Floats,
    wrongly: Floats,
    sensed: Ints,
    idle: Ints,
    first: Ints,
    here: Floats,
    logs: Floats,
) -> None:
    """`here[s, b]` is log P(s idle readings, b of them wrong). Node n has leaf `first[n]`."""
    most_wrong = here.shape[1] - 2
    for x in range(len(logs)):
        for s in range(channels + 2):
            for b in range(most_wrong + 2):
                here[s, b] = -np.inf
        here[0, 0], node = 0.0, 0
        for k in range(sensed[-1] + 1):
            while node < len(first) and sensed[node] == k:
                for b in range(min(idle[node], most_wrong) + 1):
                    logs[x, first[node] + b] = here[idle[node], b]
                    here[idle[node], b] = -np.inf
                node += 1
            right, wrong = rightly[x, min(k, channels - 1)], wrongly[x, min(k, channels - 1)]
            log_right, log_wrong = np.log(right), np.log(wrong)
            log_busy = np.log1p(-min(right + wrong, 1.0))
            for s in range(k, -1, -1):
                for b in range(min(s, most_wrong) + 1):
                    if here[s, b] > -np.inf:
                        here[s + 1, b] = _log_sum(here[s, b] + log_right, here[s + 1, b])
                        if wrong:
                            onward = _log_sum(here[s, b] + log_wrong, here[s + 1, b + 1])
                            here[s + 1, b + 1] = onward
                        here[s, b] += log_busy
