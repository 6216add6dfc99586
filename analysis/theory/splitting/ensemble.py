"""One ensemble: walkers that are stepped and resampled, period by period, as a plan says."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import SFC64, Generator, SeedSequence

from analysis import limits
from analysis.theory.splitting.cells import Grid
from analysis.theory.splitting.resampling import Levels, by_importance
from sim import Arrivals, Link, Policy
from sim.errors import OutOfReachError
from sim.fast.walkers import Walkers
from sim.support.numeric import Floats, Ints
from sim.support.progress import step

FEWEST_WALKERS = 500

_NO_KINDS = np.empty(0, dtype=np.int32), np.empty((0, 0))


@dataclass(frozen=True, eq=False)
class System:
    """What is split. `service` is about what one radio can send, in packets a period.

    `deadlines` are in slots, and in order.
    """

    link: Link
    policy: Policy
    arrivals: Arrivals
    service: float
    deadlines: tuple[int, ...]

    @cached_property
    def grid(self) -> Grid:
        return Grid.of(self.link, self.arrivals, self.service, self.deadlines[-1] / self.link.slots)

    @property
    def offered(self) -> float:
        """The packets a period, of all the radios."""
        return self.link.radios * self.arrivals.mean

    def walkers(self, count: int, rng: Generator) -> Walkers:
        return Walkers(self.link, self.policy, self.arrivals, count, rng)


@dataclass(frozen=True, eq=False)
class Plan:
    """Each cell's level of importance, and an ensemble's size. `periods` follow the `warmup`."""

    levels: Levels
    walkers: int
    warmup: int
    periods: int

    @property
    def steps(self) -> int:
        """Of a walker through a period, in one ensemble."""
        return self.walkers * (self.warmup + self.periods)


def run_ensemble(system: System, plan: Plan, seed: SeedSequence) -> tuple[Floats, float]:
    """The weighted packets that left in each half of the measured periods, by their delay.

    `[half, n]` took n slots. The last column holds the lost ones. With them comes the share of all
    channel time that was lost to collisions.
    """
    rng, end = Generator(SFC64(seed)), plan.warmup + plan.periods
    walkers = system.walkers(plan.walkers, rng)
    delays = np.zeros((3, (end + 1) * system.link.slots + 2))
    collided = np.zeros(3)
    for period in range(end):
        step("Periods of an ensemble", period, end)
        part = 0 if period < plan.warmup else 1 + 2 * (period - plan.warmup) // plan.periods
        levels = plan.levels[system.grid.cells_of(walkers.coordinates())]
        count = that_fit(walkers, plan.walkers)
        walkers.become(*by_importance(levels, walkers.weights, count, rng))
        collided[part] += walkers.step(delays[part], *_NO_KINDS)
    return delays[1:], collided[1:].sum() / (
        plan.periods * system.link.slots * system.link.channels
    )


def late_among(delays: Floats, deadlines: Ints) -> Floats:
    """The packets that missed each deadline, from their delays along the last axis."""
    beyond = np.cumsum(delays[..., ::-1], axis=-1)[..., ::-1]
    return beyond[..., np.minimum(deadlines + 1, delays.shape[-1] - 1)]


def that_fit(walkers: Walkers, wanted: int) -> int:
    """So many walkers, or fewer if their buffers have grown long. Too few are refused."""
    count = int(limits.WALKERS_BYTES / walkers.bytes_each)
    if count < min(FEWEST_WALKERS, wanted):
        raise OutOfReachError("its walkers' backlogs grow too long for splitting")
    return min(count, wanted)
