"""What can be said of a link that only simulation can do: its mean service, from a sample."""

import math
from dataclasses import dataclass, replace

import numpy as np

from analysis import limits
from analysis.coverage import has_chain
from analysis.theory.log_mgf import arrival_log_mgf
from sim import Arrivals, Link, Policy, service_law
from sim.fast.channels import sensed_blocks
from sim.scenario import fixed_stream
from sim.service import share_of_busy_time

_LEAST_PERIODS = 2e6
_MEMORIES = 1e4
_BATCHES = 100


@dataclass(frozen=True)
class SampledService:
    """`variance` is that of the total service of many periods, per period."""

    mean: float
    collision_rate: float
    variance: float

    def relaxation(self, arrivals: Arrivals) -> float:
        """The periods over which a stable queue forgets its start, as for a Brownian motion."""
        drift = self.mean - arrivals.mean
        theta = drift / max(self.variance + arrivals.mean**2, 1e-300) / 100
        of_arrivals = 2 * (arrival_log_mgf(arrivals, theta) - theta * arrivals.mean) / theta**2
        return 2 * (self.variance + max(of_arrivals, 0)) / drift**2


def has_known_mean(link: Link) -> bool:
    """Memory leaves the law of a single period alone, unless regimes or the order build on it.

    Radios that use the band one at a time get together what one would, unless they too build on it.
    """
    if link.radios > 1:
        return not (link.can_collide or link.remembers_readings) and has_known_mean(link.alone)
    is_product = link.spectrum.regimes == 1 and link.order != "last_idle_first"
    return has_chain(link) or (is_product and has_chain(replace(link, memory=0)))


def one_radios_means(link: Link, policy: Policy) -> tuple[float, float]:
    """E S and the collision rate, on a link with one radio that `has_known_mean`."""
    law = service_law(link if has_chain(link) else replace(link, memory=0), policy)
    return law.mean, law.collision_rate


def seconds_a_period(link: Link, arrivals: Arrivals) -> float:
    """Nominal, for `fast` on a link that takes its slot-by-slot queue."""
    each_radio = 3.5e-8
    if link.can_collide:
        each_radio += 1e-8 * link.slots
    if arrivals.timing != "start":
        each_radio += 1e-8 * link.slots + 5e-9 * arrivals.mean
    return link.radios * each_radio + 6e-9 * link.channels + 1e-9 * link.slots


def sampled_service(link: Link, policy: Policy) -> SampledService:
    """Of one radio, from a fixed seed. The means are exact where `has_known_mean`."""
    wanted = max(_LEAST_PERIODS, _MEMORIES * link.correlation_time)
    size = math.ceil(min(wanted, limits.SAMPLED_READINGS / link.channels) / _BATCHES)
    served, hit, done = np.zeros(_BATCHES), 0, 0
    for outcomes in sensed_blocks(link, policy, fixed_stream, size * _BATCHES):
        batch = (done + np.arange(len(outcomes.rate))) // size
        done += len(outcomes.rate)
        served += np.bincount(batch, outcomes.capacity(link.slots) / link.parts, _BATCHES)
        hit += int(outcomes.collisions(link.slots).sum())
    variance = float(served.var(ddof=1)) / size
    if has_known_mean(link):
        return SampledService(*one_radios_means(link, policy), variance)
    collisions = share_of_busy_time(link, hit / done)
    return SampledService(float(served.mean()) / size, collisions, variance)
