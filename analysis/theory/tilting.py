"""The two chains run backward in time and tilted by θ: how a long backlog came about.

With R a chain reversed and φ(y) = E[e^{θX} | y], let h be the right Perron vector of R·diag(φ)
and ρ its root. The tilted chain steps from x to y with probability R(x, y)·φ(y)·h(y)/(ρ·h(x)).
X is the batch for the arrivals, and minus the capacity for the service.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import softmax

from analysis.theory.log_mgf import state_log_mgfs
from analysis.theory.perron import PerronRoot, perron_root
from sim import Arrivals, ServiceLaw
from sim.support.numeric import Floats
from sim.support.transition import Transition

_RAREST = 1e-290
"""A rarer state is taken to be this rare, which no result above 1e-250 can notice."""


@dataclass(frozen=True, eq=False)
class TiltedChain:
    """`forward` is P, with the stationary law `stationary`. `log_phi` is log φ."""

    forward: Transition
    stationary: Floats
    log_phi: Floats

    @cached_property
    def log_stationary(self) -> Floats:
        return np.log(self._law)

    @property
    def log_root(self) -> float:
        """log ρ. Of the values that its proof allows, it is the largest."""
        return self._root.high

    @cached_property
    def log_h(self) -> Floats:
        """Scaled to a largest entry of 1."""
        if self.forward.states == 1:
            return np.zeros(1)
        logs = self._root.log_vector - self.log_phi
        return logs - logs.max()

    @cached_property
    def log_w(self) -> Floats:
        """The log of u/φ, where u is the left Perron vector of R·diag(φ)."""
        return (
            self.log_stationary + perron_root(self.forward, self.log_phi).log_vector - self.log_phi
        )

    @property
    def log_mass(self) -> Floats:
        """The log of π·h, which is the left Perron vector of diag(φ)·P."""
        return self.log_stationary + self.log_h

    @cached_property
    def log_steps(self) -> Floats:
        """`[x, y]` is the log of ρ times the tilted chain's step."""
        onward = self._backward.log_matrix + self.log_phi + self.log_h
        return onward + (self._log_drift - self.log_h)[:, None]

    @cached_property
    def steps(self) -> Floats:
        """The tilted chain's matrix."""
        return softmax(self.log_steps, axis=1)

    def stepped(self, values: Floats) -> Floats:
        """`steps`·`values`. Where the chain's factors can do it, the matrix is not built."""
        onward = np.exp(self._root.log_vector)
        if not self.forward.is_factored or onward.min() < _RAREST**0.5:
            return self.steps @ values
        sums = self._backward.expected(np.column_stack([onward * values, onward]))
        return sums[:, 0] / sums[:, 1]

    @cached_property
    def _root(self) -> PerronRoot:
        return perron_root(self._backward, self.log_phi + self._log_drift)

    @cached_property
    def _law(self) -> Floats:
        return np.maximum(self.stationary, _RAREST)

    @cached_property
    def _backward(self) -> Transition:
        return self.forward.reversed(self._law)

    @cached_property
    def _log_drift(self) -> Floats:
        """0, but beside a state that was taken to be less rare than it is."""
        return np.log(self.forward.moved(self._law) / self._law)


@dataclass(frozen=True, eq=False)
class Tilting:
    """Both chains at `theta`, per packet."""

    arrivals: Arrivals
    service: ServiceLaw
    theta: float

    @cached_property
    def of_arrivals(self) -> TiltedChain:
        log_phi = np.array([batch.log_mgf(self.theta) for batch in self.arrivals.batches])
        return TiltedChain(self.arrivals.chain, self.arrivals.stationary, log_phi)

    @cached_property
    def of_service(self) -> TiltedChain:
        log_phi = state_log_mgfs(self.service, -self.theta * self.service.capacity)
        return TiltedChain(self.service.transition, self.service.stationary, log_phi)
