"""The tilted laws that the walks of `rare` draw from. None depends on the deadline."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from analysis.theory.laws import OutOfReachError, batch_log_pmfs
from analysis.theory.ld import proper_theta
from analysis.theory.log_mgf import service_log_mgf
from analysis.theory.tilting import Tilting
from sim import Arrivals, ServiceLaw
from sim.support.markov import stationary_law
from sim.support.numeric import Floats, Ints

_MOST_REACH_OF_ONE_TILT = 10
_MOST_TILTS = 60
_MOST_LEAK = 1e-9


class Table(NamedTuple):
    """One discrete law a row, over shared `values`."""

    cumulative: Floats
    values: Ints


def table_of(log_weights: Floats, values: Ints) -> Table:
    """Each row of `log_weights` becomes a law over those `values` that any row can take."""
    used = (log_weights > -np.inf).any(axis=0)
    weights = np.exp(log_weights[:, used] - log_weights.max(axis=1, keepdims=True))
    cumulative = np.cumsum(weights, axis=1)
    return Table(np.ascontiguousarray(cumulative / cumulative[:, -1:]), values[used])


class TiltedLaws:
    """Both chains, reversed and tilted by θ*, and the batches in each state. Amounts are in parts.

    `tilts` are those that C(d) is drawn under, per part, with θ* first; `shares` are their shares
    of the walks. `tags` is the law of the tagged packet's state and place, and
    `log_tag_weight[i, j − 1]` its part of a walk's weight.
    """

    def __init__(self, arrivals: Arrivals, service: ServiceLaw) -> None:
        self.theta = proper_theta("rare", arrivals, service)
        self.arrivals, self.service = arrivals, service
        tilting = Tilting(arrivals, service, self.theta)
        self.of_arrivals, self.of_service = tilting.of_arrivals, tilting.of_service

        log_pmfs = batch_log_pmfs(arrivals, self.theta)
        sizes = np.arange(log_pmfs.shape[1])
        tilted_batches = log_pmfs + self.theta * sizes
        log_sums = logsumexp(tilted_batches, axis=1)
        self._check_sums_to_one(log_sums - self.of_arrivals.log_phi)
        self._mean_batches = np.exp(tilted_batches - log_sums[:, None]) @ sizes

        log_tags, self.log_tag_weight = self._tags(log_pmfs)
        self.tags = table_of(log_tags.reshape(1, -1), np.arange(log_tags.size))
        self.batches = table_of(tilted_batches, sizes * service.link.parts)
        self.arrival_steps = table_of(self.of_arrivals.log_steps, np.arange(arrivals.states))
        self.service_steps = table_of(self.of_service.log_steps, np.arange(service.states))

        self.tilts = _capacity_tilts(self.theta, float(log_sums.max())) / service.link.parts
        milder = len(self.tilts) - 1
        self.shares = np.append(1.0, np.full(milder, 1 / max(milder, 1)))
        self.shares /= self.shares.sum()

    @cached_property
    def steps_per_period(self) -> float:
        """The steps in which a walk makes up a period's capacity, at its long-run drift."""
        log_steps = self.of_arrivals.log_steps
        moves = np.exp(log_steps - logsumexp(log_steps, axis=1, keepdims=True))
        arriving = stationary_law(moves) @ self._mean_batches
        parts = self.service.link.parts
        leaving = np.array([_tilted_mean(self.service, tilt * parts) for tilt in self.tilts])
        return float(leaving.mean() / max(arriving - leaving[0], 1e-300))

    def _check_sums_to_one(self, of_batches: Floats) -> None:
        """A weight is the likelihood ratio only if each phase's tilted step is a law as it stands.

        The walks draw from the rows renormalised, which would hide a wrong θ* or h.
        """
        log_sums = [
            logsumexp(self.of_arrivals.log_steps + of_batches, axis=1),
            logsumexp(self.of_service.log_steps, axis=1),
        ]
        leak = float(np.abs(np.add.outer(*log_sums)).max())
        if not leak <= _MOST_LEAK * max(1.0, float(log_sums[0].max())):
            raise OutOfReachError(
                f"rare failed its own check (its tilted laws miss a sum of 1 by {leak:.0e})",
                "failed_check",
            )

    def _tags(self, log_pmfs: Floats) -> tuple[Floats, Floats]:
        """log g[i, j − 1], the law that tags are drawn from, and each tag's part of the weight.

        The tilted law alone suits deep tails, but seldom draws the tags that make shallow ones, and
        its intervals then cover too rarely. So it is mixed with the untilted law and a uniform one.
        """
        log_at_least = np.logaddexp.accumulate(log_pmfs[:, :0:-1], axis=1)[:, ::-1]
        chain, places = self.of_arrivals, np.arange(1, log_pmfs.shape[1])
        plain = (chain.log_stationary - math.log(self.arrivals.mean))[:, None] + log_at_least
        tilted = plain + self.theta * places + chain.log_h[:, None]
        possible = plain > -np.inf
        laws = [law - logsumexp(law) for law in (tilted, plain, np.where(possible, 0, -np.inf))]
        log_g = logsumexp(laws, axis=0, b=np.array([0.5, 0.25, 0.25])[:, None, None])
        return log_g, tilted - np.where(possible, log_g, 0)


def _capacity_tilts(theta: float, reach: float) -> Floats:
    """The tilts that C(d) is drawn under, θ* first. `reach` is the largest log E e^{θ*A}.

    Where that is large, a packet is mostly late behind its own batch, with a C(d) that θ* would
    never draw. Half the walks then take milder tilts, down to none.
    """
    milder = 0 if reach < _MOST_REACH_OF_ONE_TILT else min(math.ceil(reach / 3), _MOST_TILTS)
    return theta * np.linspace(1, 0, milder + 1) ** 2


def _tilted_mean(service: ServiceLaw, tilt: float) -> float:
    """Λ_S′(−tilt)."""
    if service.states == 1:
        logs = service.log_probability - tilt * service.capacity
        return float(np.exp(logs - logsumexp(logs)) @ service.capacity)
    gap = 1e-4 * (tilt or 1 / service.mean)
    return (service_log_mgf(service, gap - tilt) - service_log_mgf(service, -tilt)) / gap
