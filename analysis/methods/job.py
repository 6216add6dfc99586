"""A job is one method applied to one policy at one point: all that the method is given."""

import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any

from numpy.random import SeedSequence

from analysis.results.status import Status
from analysis.theory import Exponent
from sim import Arrivals, Controller, Link, Policy, ServiceLaw, service_law
from sim.support.numeric import Bools, Ints, whole_slots

_MOST_CURVE_POINTS = 300


@dataclass(frozen=True, eq=False)
class Point:
    """One system. `values` holds the swept keys, and `scale` is already applied to `arrivals`.

    If it `is_timed`, its packets are really made at any time, but the config gives no `timing`.
    """

    index: int
    values: dict[str, float | str]
    link: Link
    arrivals: Arrivals
    scale: float
    is_timed: bool = False

    @property
    def offered(self) -> float:
        """The mean packets a period, of all the radios together."""
        return self.link.radios * self.arrivals.mean


class Stability(StrEnum):
    """What is known of a queue before any tail is estimated."""

    UNSTABLE = "unstable"
    BOUNDED = "bounded"
    EXPONENTIAL = "exponential"
    """Its tail falls at a proper θ*."""
    STABLE = "stable"
    """Theory has no θ* for it. Only a run can show that a controller's queue is not stable."""


@dataclass(frozen=True, eq=False)
class RatedPolicy:
    """A policy at a point. Its `exponent` is for tables, and holds nan where there is no θ*.

    `relaxation` is the periods that the queue and the channels take to forget their past. It is 0
    for an unstable queue, and for a bounded one on channels without a past. `mean_service` is that
    of all the radios together, and nan for a controller. `remarks` tell of its search, and of a
    simulation that found it unstable.
    """

    link: Link
    policy: Policy | Controller
    stability: Stability
    exponent: Exponent
    relaxation: float
    mean_service: float
    collision_rate: float
    remarks: Sequence[dict[str, Any]] = ()

    @property
    def is_stable(self) -> bool:
        """Whether the queue has a steady state."""
        return self.stability != Stability.UNSTABLE

    @property
    def has_root(self) -> bool:
        """Whether θ* is a positive, finite number."""
        return self.stability == Stability.EXPONENTIAL

    @property
    def has_exponent(self) -> bool:
        """Whether the queue is stable and has a θ*, which may be infinite."""
        return self.stability in (Stability.EXPONENTIAL, Stability.BOUNDED)

    @property
    def status(self) -> Status:
        """Of its row in `policies.csv`."""
        if self.stability in (Stability.UNSTABLE, Stability.BOUNDED):
            return Status(self.stability)
        return Status(self.remarks[0]["status"]) if self.remarks else Status.OK

    @property
    def is_controller(self) -> bool:
        """Whether it is a user's code, and not a matrix."""
        return isinstance(self.policy, Controller)

    @property
    def matrix_policy(self) -> Policy:
        """The `policy` of one that is no controller."""
        assert isinstance(self.policy, Policy)
        return self.policy

    @cached_property
    def service(self) -> ServiceLaw:
        """Raises `OutOfReachError` if the link can only be simulated."""
        return service_law(self.link, self.matrix_policy)


@dataclass(frozen=True)
class Settings:
    """One method's settings, defaults filled in. `warmup` None means auto."""

    seed: int
    periods: int = 50_000
    replications: int = 10
    warmup: int | None = None
    precision: float | None = None
    max_replications: int = 200
    log_packets: bool = False
    walks: int | None = None
    walkers: int | None = None


@dataclass(frozen=True, eq=False)
class Recordings:
    """What `arrivals.trace` and `link.trace` hold."""

    counts: Ints | None = None
    channel_states: Bools | None = None

    @property
    def is_empty(self) -> bool:
        return self.counts is None and self.channel_states is None

    @property
    def is_never_busy(self) -> bool:
        return self.channel_states is not None and bool(self.channel_states.all())

    @property
    def shortest(self) -> tuple[str, int]:
        """Its key and its periods."""
        held = {"arrivals.trace": self.counts, "link.trace": self.channel_states}
        lengths = {key: len(rows) for key, rows in held.items() if rows is not None}
        return min(lengths.items(), key=lambda item: item[1])


@dataclass(frozen=True, eq=False)
class Job:
    """Policies that coincide at a point share a job, and so the work.

    `relaxation` is the longest among the point's policies, so that all get the same warm-up.
    `target` is the share that `solve` compares with. For `auto`, `delegates` holds the settings of
    the methods that it may try, and `listed` those that the run has anyway.
    """

    key: str
    method: str
    point: Point
    rated: RatedPolicy
    d_max: tuple[float, ...]
    settings: Settings
    relaxation: float
    recordings: Recordings
    target: float = 0.0
    delegates: Mapping[str, Settings] = field(default_factory=dict)
    listed: tuple[str, ...] = ()

    def seed(self, unit: int) -> SeedSequence:
        """The seed of a unit of work. The policy plays no part, so all meet the same arrivals."""
        key = (self.point.index, zlib.crc32(self.method.encode()), unit)
        return SeedSequence(self.settings.seed, spawn_key=key)

    @property
    def last_period(self) -> int:
        """Curves run one period past the deepest D_max, so that a slope can be measured there."""
        return max(whole_slots(max(self.d_max), 1), 1) + 1

    @cached_property
    def all_delays(self) -> list[float]:
        """Each D_max, and then those of the curve."""
        return [*self.d_max, *(slot / self.point.link.slots for slot in self.curve_slots())]

    def curve_slots(self) -> list[int]:
        """The delays, in slots, at which to draw a curve: all of them, if they are few."""
        slots = self.point.link.slots
        end = self.last_period * slots
        step = math.ceil(end / _MOST_CURVE_POINTS)
        step = step if step == 1 else slots * math.ceil(step / slots)
        around = {(whole_slots(d, 1) + more) * slots for d in self.d_max for more in (0, 1)}
        asked = {whole_slots(d, slots) for d in self.d_max}
        return sorted({*range(0, end + 1, step), *around, *asked, end})
