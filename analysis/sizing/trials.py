"""One system with one key left open, and its tail at any value of that key, by any method."""

import math
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import Any

from analysis import limits
from analysis.config.load import highest_throughput
from analysis.config.sweep import System
from analysis.config.system import at_its_worst
from analysis.errors import InputError
from analysis.methods import METHODS
from analysis.methods.job import Job, Point, RatedPolicy, Recordings
from analysis.methods.outcome import Estimate
from analysis.methods.rating import rate
from analysis.methods.tails import Tails, TooSlowError, refusal
from analysis.results.status import Status
from analysis.sizing.axis import Axis
from analysis.sizing.keys import Question, described
from analysis.theory import OutOfReachError
from analysis.wording.notation import Notation
from sim import ModelError, Policy
from sim.support.progress import step

_NONE_LATE = (Status.TOO_SMALL, Status.BOUNDED, Status.NONE_LATE)
_ALL_LATE = (Status.UNSTABLE, Status.OVERLOADED)
_PRACTICALLY_LOAD_ONE = 1e-6


class InvalidValueError(Exception):
    """The config, or one of its policies, cannot take this value of the key."""


class Trials:
    """Builds, rates and solves the system at each value once.

    Parameters
    ----------
    question : Question
        The key and the system.
    target : float
        The largest share of late packets, which a method may work toward.
    recordings : Recordings
        What a replay would read.
    is_cautious : bool
        Whether to put the link at the bad end of `link.p_idle_margin`.

    Attributes
    ----------
    axis : Axis
        The key's own, with samples added at the edges of what the config can take.
    present : float
        The value as the config stands; nan if it has none.
    """

    def __init__(
        self, question: Question, target: float, recordings: Recordings, is_cautious: bool = False
    ) -> None:
        self.question, self.target, self.recordings = question, target, recordings
        self.plan, self.system, self.key = question.plan, question.system, question.key
        self.description = described(self.key)
        self._is_cautious = is_cautious
        self._point, self._policy = cache(self._new_point), cache(self._new_policy)
        self._rated, self._settings = cache(rate), cache(self.plan.settings_of)
        self._unchanged = self._own(self.system)
        self._kept: dict[tuple[str, Point, Policy], tuple[Tails, float]] = {}
        self._estimates: dict[tuple[str, Point, Policy, float], Estimate] = {}
        self.axis = self.description.axis(question)
        if question.is_percentage:
            self.axis = replace(self.axis, notation=Notation("%", 100))
        follows_link = self.system.arrivals.load is not None and self.key.startswith("link")
        if follows_link:  # a better link then gets more traffic, and may do worse
            self.axis = replace(self.axis, is_one_way=False)
        self.present = self.axis.value_of(self.description.present(question))
        if not self.description.is_limit:
            self.axis = self._with_valid_edges()

    def point(self, value: float) -> Point:
        """The system at a value. Raises `InvalidValueError` if there is none."""
        point = self._unchanged if self.description.is_limit else self._point(value)
        if isinstance(point, str):
            raise InvalidValueError(point)
        return point

    def deadline(self, value: float, d: float) -> float:
        """What the config's deadline `d` is at a value. Both are in periods."""
        return self.description.deadline(self.question, value, d)

    def limit(self, value: float, d: float) -> float:
        """What packets are held to at a value: the deadline, or the buffer."""
        return value if self.description.is_buffer else self.deadline(value, d)

    def policy(self, name: str, value: float) -> Policy:
        """The listed policy at a value. May raise `InvalidValueError` or `OutOfReachError`."""
        deadline = 0.0
        if self.plan.policies[name].minimises_tail:
            deadline = self.deadline(value, self.plan.first_d_max)
        return self._policy(name, self.point(value), deadline)

    def search_seconds(self, name: str, value: float) -> float:
        """The nominal cost of `policy`."""
        return self.plan.policies[name].seconds(self.point(value))

    def rated(self, point: Point, policy: Policy, with_relaxation: bool = False) -> RatedPolicy:
        """As `analysis.methods.rating.rate`."""
        return self._rated(point, policy, with_relaxation)

    def is_at_load_one(self, value: float) -> bool:
        """Whether the load is so near 1 that rounding may hide θ*."""
        point = self.point(value)
        most = highest_throughput(point.link)
        return math.isclose(point.offered, most, rel_tol=_PRACTICALLY_LOAD_ONE)

    def estimate(
        self,
        method: str,
        point: Point,
        policy: Policy,
        limit: float,
        most_seconds: float = limits.MOST_SECONDS_A_VALUE,
    ) -> Estimate:
        """The share of packets beyond `limit`, which is 1 for an unstable queue and never nan.

        Raises `OutOfReachError` if the method has no value, or would take over `most_seconds`.
        """
        case = (method, point, policy, limit)
        if case not in self._estimates:
            step(f"Values of {self.key} tried", len(self._estimates) + 1, 0)
            try:
                found = self._new_estimate(*case, most_seconds)
            except OutOfReachError as error:
                if error.status not in _ALL_LATE:
                    raise
                found = Estimate(limit, 1.0, late_packets=math.inf, packets=1, replications=1)
            self._estimates[case] = found
        return self._estimates[case]

    def _new_estimate(
        self, method: str, point: Point, policy: Policy, limit: float, most_seconds: float
    ) -> Estimate:
        tails = self._tails(method, point, policy, limit, most_seconds)
        found = tails.overflow(round(limit)) if self.description.is_buffer else tails.late(limit)
        if not math.isnan(found.probability):
            return found
        if found.status in _NONE_LATE:
            return replace(found, probability=0.0)
        raise refusal(found.remarks[0] if found.remarks else {"status": Status.TOO_LARGE})

    def _tails(
        self, name: str, point: Point, policy: Policy, limit: float, most_seconds: float
    ) -> Tails:
        case, method = (name, point, policy), METHODS[name]
        if case in self._kept:
            return self._kept[case][0]
        rated = self.rated(point, policy, "warmup" in method.settings)
        if not rated.is_stable:
            raise OutOfReachError("the queue is unstable", Status.UNSTABLE)
        d = self.plan.first_d_max if self.description.is_buffer else limit
        recordings = self.recordings if method.needs_recordings else Recordings()
        settings = self._settings(name)
        job = Job("", name, point, rated, (d,), settings, rated.relaxation, recordings, self.target)
        tails = method.tails(job, most_seconds)
        # One with a short allowance may refuse a later deadline that is worth the wait.
        if most_seconds >= limits.MOST_SECONDS_A_VALUE or not method.is_random:
            self._keep(case, tails, method.memory(job))
        return tails

    def _keep(self, case: tuple[str, Point, Policy], tails: Tails, memory: float) -> None:
        """The oldest make room."""
        while self._kept and (
            len(self._kept) >= limits.MOST_KEPT_TAILS
            or memory + sum(size for _, size in self._kept.values()) > limits.MOST_KEPT_BYTES
        ):
            del self._kept[next(iter(self._kept))]
        self._kept[case] = tails, memory

    def _with_valid_edges(self) -> Axis:
        def is_valid(value: float) -> bool:
            return isinstance(self._point(value), Point)

        axis = self.axis
        samples = set(axis.samples)
        if min(samples) < self.present < max(samples) and not axis.is_fraction:
            samples.add(axis.on_a_step(self.present))
        if not any(map(is_valid, samples)):
            middle = axis.samples[len(axis.samples) // 2]
            raise InputError(f"--for {self.key}: {self._point(middle)}")
        for one, other in pairwise(sorted(samples)):
            if is_valid(one) == is_valid(other):
                continue
            inner, outer = (one, other) if is_valid(one) else (other, one)
            while (halfway := axis.between(inner, outer, 1e-9)) is not None:
                if is_valid(halfway):
                    inner = halfway
                else:
                    outer = halfway
            samples |= {inner, outer}
        return replace(axis, samples=sorted(samples, key=axis.ease))

    def _new_point(self, value: float) -> Point | str:
        """Or why there is none."""
        changes: dict[str, Any] = dict.fromkeys(self.description.replaces)
        changes[self.key] = self.axis.written(value)
        changes |= self.description.also_sets(self.system, value)
        try:
            return self._own(self.plan.grid.varied(self.system, changes))
        except InputError as error:
            # The grid takes every change for a point of a sweep, which the config may lack.
            return str(error).partition(" (in the sweep")[0]

    def _own(self, system: System) -> Point:
        margin = system.link.p_idle_margin
        if self._is_cautious and margin is not None:
            return replace(system.point, link=at_its_worst(system.point.link, margin))
        return system.point

    def _new_policy(self, name: str, point: Point, deadline: float) -> Policy:
        source = self.plan.policies[name]
        try:
            return source.at(point, deadline)[0]
        except OutOfReachError:
            raise
        except ModelError as error:
            if source.is_users_code:
                raise
            if source.given:
                raise InvalidValueError(str(error)) from None
            raise TooSlowError(f"the search {name}") from None
