"""The walk A − S that the backlog follows, in parts of a packet."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analysis.theory.laws import batch_log_pmfs, capacity_pmfs, in_parts
from analysis.theory.tilting import Tilting
from sim import Arrivals, ServiceLaw
from sim.support.numeric import Floats


@dataclass(frozen=True, eq=False)
class Walk:
    """Its phase is the pair (x, i) of the service state and the arrival state, x-major."""

    arrivals: Arrivals
    service: ServiceLaw
    theta_per_packet: float

    @property
    def theta(self) -> float:
        """θ*, per part."""
        return self.theta_per_packet / self.service.link.parts

    @property
    def phases(self) -> int:
        return self.service.states * self.arrivals.states

    @cached_property
    def stationary(self) -> Floats:
        return np.outer(self.service.stationary, self.arrivals.stationary).ravel()

    @cached_property
    def transition(self) -> Floats:
        """Of the phases: the Kronecker product of the two chains."""
        service, arrivals = self.service.transition.matrix, self.arrivals.transition
        return (service[:, None, :, None] * arrivals[:, None]).reshape(self.phases, -1)

    @cached_property
    def log_far_law(self) -> Floats:
        """The log of the phase's law, but for a factor, given a very long backlog."""
        tilting = Tilting(self.arrivals, self.service, self.theta_per_packet)
        return np.add.outer(tilting.of_service.log_mass, tilting.of_arrivals.log_mass).ravel()

    @cached_property
    def batch_pmfs(self) -> Floats:
        """`[i, n]` is the probability that a batch in state i has n parts."""
        pmfs = np.exp(batch_log_pmfs(self.arrivals, self.theta_per_packet))
        return in_parts(pmfs, self.service.link.parts)

    @cached_property
    def capacity_pmfs(self) -> Floats:
        return capacity_pmfs(self.service)

    @cached_property
    def largest_fall(self) -> int:
        return int(self.service.parts_within().max())

    @cached_property
    def largest_rise(self) -> int:
        return self.batch_pmfs.shape[1] - 1 - int(self.service.parts_within().min())

    @property
    def can_tilt(self) -> bool:
        """If not, rises that underflow (and so matter to no tail) would matter once tilted."""
        return self.theta * max(self.largest_rise, 1) < 600

    @cached_property
    def places(self) -> Floats:
        """`[i, n − 1]` weighs a packet that ends n parts into its batch: P(A ≥ n) / E A."""
        at_least = np.cumsum(self.batch_pmfs[:, :0:-1], axis=1)[:, ::-1]
        ends_packet = np.arange(1, at_least.shape[1] + 1) % self.service.link.parts == 0
        return at_least * ends_packet / self.arrivals.mean

    def added(self, tails: Floats, laws: Floats, theta: float = 0.0, first: int = 0) -> Floats:
        """From τ(q), the tail of Q + N in each service state, where N has the law `laws[i]`.

        `tails` start at q = `first`, and the result is as long. With `theta`, all are times e^{θq}.
        """
        below = (
            np.exp(theta * np.arange(first + 1 - laws.shape[1], first))[:, None] * self.stationary
        )
        by_phase = np.vstack([below, tails]).T.reshape(self.service.states, len(laws), -1)
        sums = np.zeros((self.service.states, len(tails)))
        for x, i in np.ndindex(by_phase.shape[:2]):
            sums[x] += np.convolve(by_phase[x, i], laws[i], "valid")
        return sums


def tilt(values: Floats, theta: float) -> Floats:
    """`values[y − 1]`·e^{θy}, where the factor alone could overflow."""
    if not theta:
        return values
    with np.errstate(divide="ignore"):
        return np.exp(np.log(values.T) + theta * np.arange(1, len(values) + 1)).T
