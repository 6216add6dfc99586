"""The refined LD estimate: P(Q + j > C(d)), with the true laws of j and C(d), and LD's law of Q.

Given the phase y, it takes P(Q > q | y) to be min(1, h(y)·e^{−θ*q}/κ). Here κ stands for the mean
of h·e^{θ*·overshoot} where the tilted walk first passes a far level. If the walk stands equally
often at each distance below that level, then with u the left vector of M(θ*) and w = u/φ,

    κ = (e^θ − 1) · Σ w(y)·h(y)·E[X⁺·e^{θX} | y] / Σ w(y)·E[e^{θX⁺} − 1 | y].

θ* is set by the worst states, however rare. Where those are very rare, a backlog of ordinary size
comes from milder ones. So the law of Q is also taken from systems in which the time spent in the
worst states is cut out. Their backlog is smaller than the real one, so the largest estimate counts.

That law is then checked, and mended if need be, by `stepping`.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import logsumexp

from analysis import limits
from analysis.theory.laws import OutOfReachError, batch_log_pmfs
from analysis.theory.ld import proper_theta
from analysis.theory.refinements.bounds import moment_bound
from analysis.theory.refinements.capacity_law import CapacityLaw
from analysis.theory.refinements.stepping import (
    SteppedLaw,
    affordable_steps,
    levels_to_follow,
    stepped,
)
from analysis.theory.tilting import Tilting
from analysis.theory.walk import Walk
from sim import Arrivals, ModelError, ServiceLaw
from sim.support.markov import censored
from sim.support.numeric import Floats, Ints

_RARE_BACKLOG = 0.05
"""If LD's law gives a backlog less often than this, milder states are tried too."""
_MOST_CUTS = 32
_CONFIRMED = 0.2
"""If the steps change the formula's value by less than this share, it stands."""
_SETTLED = 0.2
"""The most that the second half of the steps may change it by."""
_UNDERFLOWS = 1e-250


def ld_refined(arrivals: Arrivals, service: ServiceLaw, d: float) -> float:
    """An estimate of P(delay > d) that has LD's decay rate, and the level that LD lacks.

    It needs only Perron vectors and the law of the capacity up to the deadline, so it reaches
    systems that `ExactDelay` refuses. It is never above `moment_bound`, and on all but very large
    systems it is mended by some steps of Lindley's recursion. It is no bound: see
    docs/ld-accuracy.md for how far it is off.

    Parameters
    ----------
    arrivals : Arrivals
        The traffic. It must come in whole packets.
    service : ServiceLaw
        What a policy gets out of a link, from `sim.service_law`.
    d : float
        The deadline, in periods.

    Returns
    -------
    float
        The estimate. It is 0 if it is below about 1e-280.

    Raises
    ------
    OutOfReachError
        If θ* is 0 or ∞, a fluid rate is fractional, the deadline is too long for the link, or the
        traffic has over 256 states and seldom overloads the link.

    Examples
    --------
    >>> from sim import Arrivals, Link, Policy, service_law
    >>> service = service_law(Link(2, 0.6, slots=5), Policy.from_thresholds([1, 1]))
    >>> print(f"{ld_refined(Arrivals([[0.8, 0.2], [0.4, 0.6]], [1, 4]), service, 5):.3f}")
    0.017
    """
    return checked_ld_refined(arrivals, service, d)[0]


def checked_ld_refined(arrivals: Arrivals, service: ServiceLaw, d: float) -> tuple[float, bool]:
    """`ld_refined`, and whether it passed whatever checks the system's size allows."""
    found = min(max(estimate.tail(d) for estimate in _estimates(arrivals, service)), 1.0)
    is_settled = True
    walk = _walk(arrivals, service)
    if laws := _stepped_laws(walk, levels_to_follow(walk, d)):
        halfway, last = (law.tail(d) for law in laws)
        is_settled = math.isclose(halfway, last, rel_tol=_SETTLED, abs_tol=_UNDERFLOWS)
        if not math.isclose(found, last, rel_tol=_CONFIRMED, abs_tol=_UNDERFLOWS):
            found = last
    bound = moment_bound(arrivals, service, d)
    return min(found, bound), is_settled and found * (1 - _CONFIRMED) <= bound + _UNDERFLOWS


@dataclass(frozen=True, eq=False)
class _BacklogLaw:
    """P(Q > q | i, x) ≈ min(1, exp(`log_levels[x, i]` − `theta`·q)), with q in parts."""

    theta: float
    log_levels: Floats


@dataclass(frozen=True, eq=False)
class _Estimate:
    """The real packets and capacity against one law of the backlog.

    `log_places[i, j − 1]` is the log of the share of packets that come in state i at place j.
    """

    backlog: _BacklogLaw
    log_places: Floats
    service: ServiceLaw

    def tail(self, d: float) -> float:
        theta, parts = self.backlog.theta, self.service.link.parts
        # Up to this backlog, P(Q > q | y) is 1.
        sure = np.clip(np.floor(self.backlog.log_levels / theta), -1, 1e18)
        places = self.log_places.shape[1]
        capacity = CapacityLaw(self.service, d, theta, places * parts + sure.max() + 1)
        late = np.zeros(capacity.chances.shape)
        for i, (from_place, log_before) in enumerate(zip(*self._sums, strict=True)):
            in_doubt = np.ceil((capacity.levels - sure[:, i, None]) / parts) - 1
            in_doubt = np.clip(in_doubt, 0, places).astype(np.int64)
            log_tail = self.backlog.log_levels[:, i, None] - theta * capacity.levels
            late += from_place[in_doubt] + np.exp(log_tail + log_before[in_doubt])
        return float(self.service.stationary @ (capacity.chances * late).sum(axis=1))

    @cached_property
    def _sums(self) -> tuple[Floats, Floats]:
        """`[i, n]`: the share of packets past place n, and the log of Σ e^{θj} over the others."""
        past = np.cumsum(np.exp(self.log_places[:, ::-1]), axis=1)[:, ::-1]
        ends = np.arange(1, self.log_places.shape[1] + 1) * self.service.link.parts
        before = np.logaddexp.accumulate(self.log_places + self.backlog.theta * ends, axis=1)
        return np.pad(past, ((0, 0), (0, 1))), np.pad(
            before, ((0, 0), (1, 0)), constant_values=-np.inf
        )


@lru_cache(maxsize=1)  # a job asks for several deadlines in a row
def _estimates(arrivals: Arrivals, service: ServiceLaw) -> list[_Estimate]:
    theta = proper_theta("ld_refined", arrivals, service)
    log_at_least = np.logaddexp.accumulate(batch_log_pmfs(arrivals, theta)[:, :0:-1], axis=1)
    with np.errstate(divide="ignore"):
        log_shares = np.log(arrivals.stationary / arrivals.mean)
    log_places = log_at_least[:, ::-1] + log_shares[:, None]

    laws = [_backlog_law(arrivals, service)]
    levels = np.exp(np.minimum(laws[0].log_levels, 0))
    if service.stationary @ levels @ arrivals.stationary < _RARE_BACKLOG:
        if arrivals.states > limits.REFINED_STATES:
            raise OutOfReachError(
                f"too large for ld_refined ({arrivals.states:,} states of traffic, whose overloads "
                "are rare)"
            )
        laws += _milder_laws(arrivals, service)
    return [_Estimate(law, log_places, service) for law in laws]


@lru_cache(maxsize=1)
def _walk(arrivals: Arrivals, service: ServiceLaw) -> Walk:
    return Walk(arrivals, service, proper_theta("ld_refined", arrivals, service))


@lru_cache(maxsize=1)
def _stepped_laws(walk: Walk, levels: int) -> list[SteppedLaw]:
    """There are none if the system is too large, or the deadline too long."""
    with suppress(OutOfReachError):
        if steps := affordable_steps(walk, levels):
            logs = np.zeros((walk.phases, levels)) - np.inf
            for law in (each.backlog for each in _estimates(walk.arrivals, walk.service)):
                logs = np.maximum(
                    logs, law.log_levels.reshape(-1, 1) - law.theta * np.arange(levels)
                )
            return stepped(walk, walk.stationary[:, None] * np.exp(np.minimum(logs, 0)), steps)
    return []


def _backlog_law(arrivals: Arrivals, service: ServiceLaw) -> _BacklogLaw:
    theta = proper_theta("ld_refined", arrivals, service)
    tilting, parts = Tilting(arrivals, service, theta), service.link.parts
    chains = tilting.of_arrivals, tilting.of_service
    tables = [batch.table(theta) for batch in arrivals.batches]
    batches = np.concatenate([sizes for sizes, _ in tables]) * parts
    order = np.argsort(service.parts_within(), kind="stable")
    capacities = service.parts_within()[order]

    def mixed(log_weights: list[Floats]) -> tuple[Floats, Floats]:
        """The logs of the measures of batch and capacity, with those weights on the states."""
        pairs = zip(tables, log_weights[0], strict=True)
        of_batches = np.concatenate([logs + weight for (_, logs), weight in pairs])
        return of_batches, logsumexp(service.log_given[:, order] + log_weights[1][:, None], axis=0)

    theta /= parts
    of_batches, of_capacities = mixed([chain.log_w + chain.log_h for chain in chains])
    tilted = of_batches + theta * batches, of_capacities - theta * capacities
    with np.errstate(divide="ignore"):
        below = _Below(batches, capacities, tilted[1])
        rises = batches - np.exp(below.log_mean(np.log(capacities)))
        log_above = logsumexp(tilted[0] + below.log_mass, b=np.maximum(rises, 0))

        of_batches, of_capacities = mixed([chain.log_w for chain in chains])
        below = _Below(batches, capacities, of_capacities)
        growth = np.maximum(theta * batches + below.log_mean(-theta * capacities), 0)
        log_under = logsumexp(of_batches + below.log_mass + growth + np.log(-np.expm1(-growth)))
    log_kappa = theta + math.log(-math.expm1(-theta)) + log_above - log_under
    return _BacklogLaw(theta, np.add.outer(chains[1].log_h, chains[0].log_h) - log_kappa)


class _Below:
    """For each batch, sums over the capacities below it, which are in rising order."""

    def __init__(self, batches: Ints, capacities: Ints, log_measure: Floats) -> None:
        self._counts = np.searchsorted(capacities, batches)
        self._log_measure = log_measure
        self.log_mass = self._log_sums(log_measure)

    def log_mean(self, log_values: Floats) -> Floats:
        """The log of the mean of the values; −∞ where no capacity lies below."""
        log_sums = self._log_sums(self._log_measure + log_values)
        return log_sums - np.where(self.log_mass > -np.inf, self.log_mass, 0)

    def _log_sums(self, logs: Floats) -> Floats:
        return np.append(-np.inf, np.logaddexp.accumulate(logs))[self._counts]


def _milder_laws(arrivals: Arrivals, service: ServiceLaw) -> Iterator[_BacklogLaw]:
    """Of the system without the worst states of one chain. Those take the law of the worst left."""
    for kept, stand_ins in _cuts(np.array([batch.mean for batch in arrivals.batches])):
        with suppress(OutOfReachError, ModelError):
            batches = [arrivals.batches[state] for state in kept]
            law = _backlog_law(Arrivals.of(censored(arrivals.transition, kept), batches), service)
            yield _BacklogLaw(law.theta, law.log_levels[:, stand_ins])
    for kept, stand_ins in _cuts(-service.given @ service.capacity):
        with suppress(OutOfReachError, ModelError):
            law = _backlog_law(arrivals, service.censored(kept))
            yield _BacklogLaw(law.theta, law.log_levels[stand_ins])


def _cuts(badness: Floats) -> Iterator[tuple[Ints, Ints]]:
    """For some limits on the badness: the states within it, and each state's place among those."""
    if len(badness) > limits.REFINED_STATES:
        return
    ranking = np.argsort(badness, kind="stable")
    counts = np.flatnonzero(np.diff(badness[ranking]) > 0) + 1
    for count in counts[:: max(math.ceil(len(counts) / _MOST_CUTS), 1)]:
        yield ranking[:count], np.minimum(np.argsort(ranking), count - 1)
