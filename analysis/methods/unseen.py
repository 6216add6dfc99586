"""What a simulation is too short to meet: states and batches that are rare, but make packets late.

The chains tell how often a run will meet each. The share of packets that they would make late is
only estimated, from a fluid picture, which is enough to tell whether it could matter.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sim import Arrivals, Link
from sim.support.numeric import Floats

FEWEST_VISITS = 5
_MOST_STATES_TO_INVERT = 300
_HIGHEST_LOAD = 0.9


@dataclass(frozen=True)
class Unseen:
    """Something of a `kind` that a run expects to meet only so many `times`.

    It may make about that `share` of all packets late.
    """

    kind: str
    times: float
    share: float


def unseen(link: Link, arrivals: Arrivals, service: float, d: float, periods: float) -> Unseen:
    """What matters most at the deadline `d`, of all that is rare in a run of so many `periods`.

    A radio can send `service` packets a period, on average.
    """
    d = min(d, link.drop_after or math.inf)
    room = min(service * d, link.buffer or math.inf)
    found = max(
        *_regimes(link, arrivals.mean, service, room, periods),
        *_traffic(arrivals, service, room, periods * link.radios),
        key=lambda each: each.share,
    )
    # Packets that come while its backlog drains are late too.
    drain = 1 / (1 - min(arrivals.mean / service, _HIGHEST_LOAD))
    return Unseen(found.kind, found.times, min(found.share * drain, 1))


def _regimes(
    link: Link, arriving: float, service: float, room: float, periods: float
) -> Iterator[Unseen]:
    spectrum = link.spectrum
    idle = (spectrum.p_idle * link.channel_rates).sum(axis=1)
    services = service * idle / (spectrum.stationary @ idle)
    is_poor = services < max(arriving, service / 2)
    needed = np.full(len(idle), room / service / 2)
    chain = spectrum.transition, spectrum.stationary
    yield _states("a poor regime", *chain, is_poor * spectrum.stationary, needed, periods)


def _traffic(arrivals: Arrivals, service: float, room: float, periods: float) -> Iterator[Unseen]:
    rates = np.array([batch.mean for batch in arrivals.batches])
    is_heavy = rates > service
    shares = is_heavy * arrivals.stationary * (rates - service) / arrivals.mean
    needed = room / np.where(is_heavy, rates - service, 1)
    chain = arrivals.transition, arrivals.stationary
    yield _states("a heavy state of the traffic", *chain, shares, needed, periods)

    tables = [batch.table() for batch in arrivals.batches]
    sizes = np.concatenate([own for own, _ in tables])
    chances = np.concatenate(
        [share * np.exp(logs) for share, (_, logs) in zip(arrivals.stationary, tables, strict=True)]
    )
    order = np.argsort(-sizes, kind="stable")
    rare = order[(np.cumsum(chances[order]) * periods < FEWEST_VISITS) & (sizes[order] > room)]
    share = chances[rare] @ (sizes[rare] - room) / arrivals.mean
    yield Unseen("a large batch", float(chances[rare].sum() * periods), float(share))


def _states(
    kind: str,
    transition: Floats,
    stationary: Floats,
    shares: Floats,
    needed: Floats,
    periods: float,
) -> Unseen:
    """A state holds those `shares` of the packets, which are late once a stay is `needed` long."""
    if not shares.any():
        return Unseen(kind, 0.0, 0.0)
    stays = _stays(transition, stationary)
    is_rare = (shares > 0) & (periods * stationary / stays < FEWEST_VISITS)
    entering = stationary[~is_rare] @ transition[~is_rare][:, is_rare].sum(axis=1)
    if not entering > 0:
        return Unseen(kind, 0.0, 0.0)
    stays = np.maximum(stays, stationary[is_rare].sum() / entering)  # one may lead to the next
    times = min(periods * entering, periods * (stationary / stays)[is_rare].sum())
    return Unseen(kind, float(times), float((shares * np.exp(-needed / stays))[is_rare].sum()))


def _stays(transition: Floats, stationary: Floats) -> Floats:
    """The periods spent in each state for one independent visit, with the quick returns to it."""
    own = 1 / np.maximum(1 - transition.diagonal(), 1e-16)
    if len(stationary) > _MOST_STATES_TO_INVERT:
        return own
    fundamental = np.linalg.pinv(np.eye(len(stationary)) - transition + stationary, rcond=0)
    return np.maximum(fundamental.diagonal(), own)
