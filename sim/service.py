"""Where a policy ends up on a link: the leaves of its decision graph and their capacity."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sim.compiled import kernel
from sim.link import Link
from sim.numeric import Bools, Floats, Ints
from sim.policy import Policy

__all__ = ["ServiceLaw", "service_law"]


@dataclass(frozen=True, eq=False)
class ServiceLaw:
    """One entry for each leaf (`sensed`, `idle`) that can occur.

    Probabilities are kept as logarithms, since 0.45 ** 1000 underflows yet can decide θ*.
    """

    link: Link
    sensed: Ints
    idle: Ints
    log_probability: Floats

    @cached_property
    def probability(self) -> Floats:
        return np.exp(self.log_probability)

    @cached_property
    def capacity(self) -> Ints:
        """The packets that each leaf can send in the period."""
        return self.capacity_within(self.link.slots)

    def capacity_within(self, slots: int) -> Ints:
        """The packets that each leaf can send in the period's first `slots` slots."""
        return self.link.capacity(self.sensed, self.idle, slots)

    @cached_property
    def mean(self) -> float:
        """E S, in packets a period."""
        return float(self.probability @ self.capacity)


def service_law(link: Link, policy: Policy) -> ServiceLaw:
    """The law of one period's service under `policy`."""
    policy.check_fits(link)
    sensed, idle, log_probability = _leaves(policy.matrix, link.p_idle)
    total = np.exp(log_probability).sum()
    return ServiceLaw(link, sensed, idle, log_probability - np.log(total))


@kernel
def _leaves(stops: Bools, p_idle: Floats) -> tuple[Ints, Ints, Floats]:
    channels = len(p_idle)
    sensed, idle, log_probability = [], [], []
    here = np.zeros(1)
    for k in range(channels + 1):
        onward = np.full(k + 2, -np.inf)
        p = p_idle[min(k, channels - 1)]
        log_idle, log_busy = np.log(p), np.log1p(-p)
        for s in range(k + 1):
            if here[s] == -np.inf:
                continue
            if k == channels or stops[k, s]:
                sensed.append(k)
                idle.append(s)
                log_probability.append(here[s])
            else:
                onward[s] = np.logaddexp(onward[s], here[s] + log_busy)
                onward[s + 1] = here[s] + log_idle
        here = onward
    return np.array(sensed), np.array(idle), np.array(log_probability)
