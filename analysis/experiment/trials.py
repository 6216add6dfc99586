"""One system with one key left open, and its tail at any value of that key, by any method."""

import math
from dataclasses import replace
from functools import cache, lru_cache, reduce
from operator import add

import numpy as np

from analysis.config.plan import Plan
from analysis.config.sweep import System
from analysis.config.system import at_its_worst
from analysis.config.unknowns import (
    Unknown,
    first_channels,
    lists_channels,
    present_value,
    unknown_of,
)
from analysis.errors import InputError
from analysis.methods import METHODS
from analysis.methods.job import Job, Point, Recordings
from analysis.methods.outcome import Estimate
from analysis.methods.rating import rate
from analysis.methods.simulation import Simulation
from analysis.optimize import throughput
from analysis.readers.quantities import seconds
from analysis.results.status import Status
from analysis.theory import ExactDelay, OutOfReachError, ld_exponent, rare_tail
from analysis.theory.rare import rare_backlog_tail
from sim import DelayLog, ModelError, Policy, service_law
from sim.places import LEVELS
from sim.progress import step

LIMITS = ("d_max", "buffer")
"""What can be solved for without changing the system."""

_EITHER_OR = (
    {"link.memory", "link.mean_busy"},
    {"link.slots", "link.sensing_time"},
    {"link.packets_per_slot", "link.bit_rate"},
)
_MOST_SECONDS = 8
"""Nominal, for one exact solution among the dozens that a search takes."""


class Trials:
    """`d` is the deadline in periods, as the config has it. For a key of `LIMITS` it plays no
    part.
    """

    def __init__(
        self,
        plan: Plan,
        system: System,
        key: str,
        recordings: Recordings,
        is_cautious: bool = False,
    ) -> None:
        self._is_cautious = is_cautious
        self.plan, self.system, self.key, self.recordings = plan, system, key, recordings
        self.present, self.count = present_value(key, system), 0
        self.point, self._policy = cache(self._new_point), cache(self._new_policy)
        self.estimate, self._own = cache(self._new_estimate), cache(self._new_own)
        self._exact, self._log = lru_cache(8)(self._new_exact), lru_cache(64)(self._new_log)
        self.unknown = self._range()
        self.present = self.unknown.searched(self.present)

    def deadline(self, value: float, d: float) -> float:
        """One that was written as a time stays that time."""
        if self.key == "link.period" and self.system.period:
            times = [seconds(own) for own in self.plan.config.d_max if isinstance(own, str)]
            if any(math.isclose(time, d * self.system.period) for time in times):
                return float(f"{d * self.system.period / value:.14g}")
        return value if self.key == "d_max" else d

    def policy(self, name: str, value: float) -> Policy | None:
        """None where no policy could carry the traffic, or this one does not fit the link."""
        point = self.point(value)
        link, source = point.link, self.plan.policies[name]
        most = (
            link.capacity(1, link.p_idle.sum())
            * link.parts_per_slot.max()
            / link.parts_per_slot.mean()
        )
        if link.spectrum.packets_per_slot is None and point.arrivals.mean > most * (1 + 1e-9):
            return None
        deadline = self.deadline(value, self.plan.first_d_max) if source.minimises_tail else 0
        return self._policy(name, point, deadline)

    def tail(self, method: str, policy: Policy | None, value: float, d: float) -> float:
        """May raise `OutOfReachError`."""
        if policy is None:
            return 1.0
        limit = value if self.key == "buffer" else self.deadline(value, d)
        return self.estimate(method, self.point(value), policy, limit).probability

    def is_stable(self, policy: Policy | None, value: float) -> bool:
        return policy is not None and rate(self.point(value), policy).exponent.theta != 0

    def _range(self) -> Unknown:
        point, key = self._own(self.system), self.key
        most_service = 0.0
        if key.startswith("arrivals"):
            if math.isnan(self.present):
                raise InputError(
                    f"--for: the config has no single {key}; name an entry, as in "
                    "arrivals.rates.0, or use arrivals.scale"
                )
            most_service = rate(point, throughput(point.link)).mean_service
        self.unknown = unknown_of(
            key,
            self.system,
            lambda v: self.plan.grid.varied(self.system, {key: v}).point.arrivals.mean,
            most_service,
        )
        problems: list[InputError] = []

        def is_valid(value: float) -> bool:
            try:
                return bool(self.point(value))
            except InputError as error:
                problems.append(error)
                return False

        stops = self.unknown.stops
        now = self.unknown.searched(self.present)
        inner = now if min(stops) <= now <= max(stops) else stops[len(stops) // 2]
        if not any(map(is_valid, (inner, *stops))):
            raise InputError(f"--for {key}: {problems[0]}")
        return self.unknown.within(is_valid, inner)

    def _new_point(self, value: float) -> Point:
        system = self.system if self.key in LIMITS else self._varied(value)
        return self._own(system)

    def _new_own(self, system: System) -> Point:
        if self._is_cautious and system.link.p_idle_margin is not None:
            return replace(
                system.point, link=at_its_worst(system.point.link, system.link.p_idle_margin)
            )
        return system.point

    def _varied(self, value: float) -> System:
        changes = {self.key: self.unknown.written(value)}
        if self.key == "link.channels" and lists_channels(self.system):
            changes |= first_channels(self.system, round(value))
        changes |= {
            other: None for pair in _EITHER_OR if self.key in pair for other in pair - {self.key}
        }
        return self.plan.grid.varied(self.system, changes)

    def _new_policy(self, name: str, point: Point, deadline: float) -> Policy | None:
        source = self.plan.policies[name]
        try:
            return source.at(point, deadline)[0]
        except ModelError:
            if source.is_users_code:
                raise
            return None

    def _new_estimate(self, method: str, point: Point, policy: Policy, limit: float) -> Estimate:
        self.count += 1
        step(f"Values of {self.key} tried", self.count, 0)
        if isinstance(simulation := METHODS[method], Simulation):
            return self._simulated(*self._log(method, simulation, point, policy), limit)
        arrivals, service, is_buffer = (
            point.arrivals,
            service_law(point.link, policy),
            self.key == "buffer",
        )
        if method == "exact" and (delay := self._exact(point, policy)):
            return Estimate(
                limit, delay.backlog_tail(round(limit)) if is_buffer else delay.tail(limit)
            )
        exponent = ld_exponent(arrivals, service)
        if exponent.theta == 0 or (is_buffer and limit == 0):
            return Estimate(limit, 1.0)
        if method == "ld":
            return Estimate(
                limit, math.exp(-exponent.theta * limit) if is_buffer else exponent.tail(limit)
            )
        found = (
            rare_backlog_tail(arrivals, service, round(limit))
            if is_buffer
            else rare_tail(arrivals, service, limit)
        )
        if found.warning:
            raise OutOfReachError(found.warning, Status.DOUBTFUL_WEIGHTS)
        return Estimate(limit, found.interval[1])

    def _new_exact(self, point: Point, policy: Policy) -> ExactDelay | None:
        service = service_law(point.link, policy)
        is_plain = service.states == point.link.parts == 1
        try:
            return ExactDelay(point.arrivals, service, math.inf if is_plain else _MOST_SECONDS)
        except OutOfReachError as error:
            if error.status == Status.UNSTABLE:
                return None
            raise

    def _new_log(
        self, name: str, method: Simulation, point: Point, policy: Policy
    ) -> tuple[DelayLog | None, int]:
        """All replications as one, and their number. There is no log if the link is overloaded."""
        rated, recorded = (
            rate(point, policy),
            self.recordings if method.needs_recordings else Recordings(),
        )
        job = Job(
            "", name, point, rated, (), self.plan.settings_of(name), rated.relaxation, recorded
        )
        if method.obstacle(job):
            return None, 1
        runs = range(method.planned(job))
        return reduce(add, (method.engine(method.scenario(job, n), None) for n in runs)), len(runs)

    def _simulated(self, log: DelayLog | None, runs: int, limit: float) -> Estimate:
        if log is None:
            return Estimate(limit, 1.0, late_packets=math.inf, packets=1, replications=1)
        if self.key == "buffer":
            late = int(log.beyond[np.searchsorted(LEVELS, limit, side="right") - 1 :][:1].sum())
        else:
            late = log.late(limit)
        estimate = Estimate(limit, late_packets=late, packets=log.packets, replications=runs)
        return replace(estimate, probability=late / log.packets) if log.packets else estimate
