"""Whether a shared band that only simulation can do is stable, from radios that never run dry.

Parallel radios have no formula for this. A run from empty buffers cannot settle it either: radios
that get by while they seldom meet may never recover once all are backlogged. So all start with an
endless backlog. Those that send more than they are offered would in time clear it, and go back to
their own traffic, which changes what the others get. The band is stable if all come to that.
"""

import math
from dataclasses import dataclass

import numpy as np

from analysis import limits
from analysis.theory.sampled_service import SampledService, has_known_mean, one_radios_means
from sim import Arrivals, Link, Policy, Scenario
from sim.fast.saturation import carried_when_full
from sim.link import MAX_DROP_AFTER
from sim.outcome import capacity
from sim.service import share_of_busy_time
from sim.support.numeric import Bools, Ints

_USUAL_PERIODS = 2e5
_LEAST_PERIODS = 5e3
_MEMORIES = 2e3
_BATCHES = 20
_SEED = 77_001


@dataclass(frozen=True)
class SampledBand:
    """`mean` is what all radios send together, in packets a period, while none runs dry.

    `relaxation` is the periods over which the slowest queue forgets its start; ∞ if it is unstable.
    """

    mean: float
    collision_rate: float
    relaxation: float

    @property
    def is_stable(self) -> bool:
        return self.relaxation < math.inf


def sampled_band(
    link: Link, policy: Policy, arrivals: Arrivals, channel_states: Bools | None = None
) -> SampledBand:
    """From a fixed seed, so that it repeats. `arrivals` are each radio's."""
    scenario = Scenario(
        link.with_keys(buffer=None, drop_after=MAX_DROP_AFTER),  # so even a mute policy is taken
        policy,
        arrivals,
        periods=math.ceil(periods_to_sample(link) / _BATCHES),
        seed=_SEED,
        channel_states=channel_states,
    )
    is_full = np.ones(link.radios, dtype=bool)
    hits = _Hits(link)
    sent = carried_when_full(scenario, is_full, _BATCHES, hits if hits.can_occur else None)
    mean, collision_rate = float(sent.mean(axis=0).sum()), hits.share(scenario.periods * _BATCHES)
    if has_known_mean(link) and channel_states is None:
        mean, collision_rate = one_radios_means(link.alone, policy)

    def service(radio: int) -> SampledService:
        own = float(sent[:, radio].mean()) if link.can_collide else mean / link.radios
        return SampledService(own, 0.0, float(sent[:, radio].var(ddof=1)) * scenario.periods)

    slowest = SampledService(math.inf, 0.0, 0.0)
    while True:
        services = {radio: service(radio) for radio in np.flatnonzero(is_full).tolist()}
        clearing = {radio: each for radio, each in services.items() if each.mean > arrivals.mean}
        if not clearing:
            return SampledBand(mean, collision_rate, math.inf)
        slowest = min(slowest, *clearing.values(), key=lambda each: each.mean)
        is_full[list(clearing)] = False
        if not is_full.any():
            return SampledBand(mean, collision_rate, slowest.relaxation(arrivals))
        sent = carried_when_full(scenario, is_full, _BATCHES)


def periods_to_sample(link: Link) -> float:
    """In each round of `sampled_band`."""
    wanted = max(_USUAL_PERIODS, _MEMORIES * link.correlation_time)
    affordable = limits.SAMPLED_RADIO_SLOTS / (link.radios * link.slots)
    return min(wanted, max(affordable, _LEAST_PERIODS))


class _Hits:
    """A `Recorder` of the slots in which radios send on a primary user's channel."""

    def __init__(self, link: Link) -> None:
        self.can_occur = link.sensing.missed_detection > 0
        self._link = link
        self._slots = 0

    def periods_in_full(
        self, period: Ints, arrivals: Ints, sensed: Ints, idle: Ints, usable: Ints, backlog: Ints
    ) -> None:
        self._slots += int(capacity(idle - usable, sensed, self._link.slots).sum())

    def periods(self, period: Ints, arrivals: Ints, sensed: Ints, idle: Ints) -> None:
        """`periods_in_full` is called instead."""

    def packets(self, arrival_period: Ints, delay_slots: Ints, count: Ints) -> None:
        """No packet is measured."""

    def share(self, periods: int) -> float:
        """Of the primary users' air time."""
        return share_of_busy_time(self._link, self._slots / periods)
