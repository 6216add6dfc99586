"""The tilted walks of `rare`, back in time from a tagged packet. They count in parts."""

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp

from analysis import limits
from analysis.theory.laws import OutOfReachError
from analysis.theory.rare.capacity_ahead import CapacityAhead
from analysis.theory.rare.tilted_laws import Table, TiltedLaws, table_of
from analysis.theory.rare.weights import Moments
from sim import Arrivals, ServiceLaw
from sim.support.compiled import lean_kernel
from sim.support.numeric import Floats, Ints, whole_slots
from sim.support.progress import step

_STEPS_PER_CALL, _WALKS_PER_CALL = 2e6, 100_000

_laws_of = lru_cache(maxsize=1)(TiltedLaws)
"""A job asks for several deadlines in a row."""


@dataclass
class Sample:
    """The `weights` of the walks that ended, the `steps` of all, and those of the `longest`."""

    weights: Moments = field(default_factory=Moments)
    steps: float = 0.0
    longest: int = 0
    log_sum_at_once: float = -math.inf

    @property
    def late_at_once(self) -> float:
        """The estimate of P(j > C(d)): the part of the walks that ended before their first step."""
        return math.exp(self.log_sum_at_once) / self.weights.count


class Sampler:
    """Of P(Q + j > C), where C is the capacity of whole `periods` and then `part[leaf]`.

    `drift_steps` is the length of a walk that climbs at its long-run drift from the start.
    """

    def __init__(self, arrivals: Arrivals, service: ServiceLaw, periods: int, part: Ints) -> None:
        self.laws = laws = _laws_of(arrivals, service)
        self.service, self.periods, self.part = service, periods, part
        span = periods + part.min() / service.link.parts / service.mean
        self.drift_steps = periods + 3 + (span + 1) * laws.steps_per_period
        if self.drift_steps > limits.STEPS_PER_WALK:
            raise self.too_slow(self.drift_steps)

        # With one service state, row t of these laws is for tilt t. Else row x is for state x.
        tilts, whole = laws.tilts[:1] if service.states > 1 else laws.tilts, service.parts_within()
        tilted_part = service.log_given - np.outer(tilts, part)
        tilted_whole = service.log_given - np.outer(tilts, whole)
        self._capacities = table_of(tilted_part, part), table_of(tilted_whole, whole)
        self._ahead = None
        if service.states > 1:
            self._ahead = CapacityAhead(service, periods, part, laws.tilts, laws.of_service)
            self._log_norms = self._ahead.log_norms
        else:
            log_norms = logsumexp(tilted_part, axis=1) + periods * logsumexp(tilted_whole, axis=1)
            self._log_norms = log_norms[:, None]

    def sample(self, rng: Generator, walks: int, most_steps: float) -> Sample:
        """Run so many `walks`, or as many as end within `most_steps`."""
        sample = Sample()
        per_call = min(math.ceil(_STEPS_PER_CALL / self.drift_steps), _WALKS_PER_CALL)
        for done in range(0, walks, per_call):
            if not self._add_walks(rng, sample, min(per_call, walks - done), walks, most_steps):
                break
        return sample

    @staticmethod
    def too_slow(steps: float) -> OutOfReachError:
        """The refusal of walks of that length."""
        return OutOfReachError(
            f"each walk would take some {steps:.0e} steps on this system", instead="exact"
        )

    def _add_walks(
        self, rng: Generator, sample: Sample, count: int, total: int, most_steps: float
    ) -> bool:
        """Whether all of them ended."""
        laws = self.laws
        first, capacity = np.zeros((2, count), np.int64)
        if self._ahead:
            first, capacity = self._ahead.draw(rng, count, laws.shares)
        logs, steps, ended = np.empty(count), np.zeros(count, np.int64), 0
        # The kernel returns now and then, so that progress shows and Ctrl-C works.
        while ended < count and sample.steps < most_steps:
            step("Walks of rare", sample.weights.count + ended, total)
            rest = (logs[ended:], steps[ended:], first[ended:], capacity[ended:])
            more = self._walk(rng, *rest, most_steps - sample.steps)
            sample.steps += steps[ended:].sum()
            ended += more
        sample.longest = max(sample.longest, steps.max())

        if ended:
            mixed = np.outer(capacity, laws.tilts[0] - laws.tilts) - self._log_norms.T[first]
            of_capacity = (
                logsumexp(mixed, b=laws.shares, axis=1) if mixed.shape[1] > 1 else mixed.T[0]
            )
            log_weights = logs[:ended] - of_capacity[:ended]
            sample.weights.add(log_weights)
            at_once = log_weights[steps[:ended] == 0]
            sample.log_sum_at_once = np.logaddexp.reduce(at_once, initial=sample.log_sum_at_once)
        return ended == count

    def _walk(
        self, rng: Generator, logs: Floats, steps: Ints, first: Ints, capacity: Ints, most: float
    ) -> int:
        laws = self.laws
        return _walks(
            rng,
            logs,
            steps,
            first,
            capacity,
            float(most),
            self.periods,
            self.service.link.parts,
            laws.tilts[0],
            laws.log_tag_weight,
            laws.of_arrivals.log_h,
            laws.of_service.log_h,
            laws.tags,
            *self._capacities,
            laws.arrival_steps,
            laws.batches,
            laws.service_steps,
        )


def late_sampler(arrivals: Arrivals, service: ServiceLaw, d: float) -> Sampler:
    """Of P(delay > `d` periods)."""
    periods, rest = divmod(whole_slots(d, service.link.slots), service.link.slots)
    return Sampler(arrivals, service, periods, service.parts_within(rest))


@lean_kernel
def _draw(rng: Generator, table: Table, row: int) -> int:
    uniform = rng.random()
    low, size = 0, len(table.values)
    while size > 1:
        half = size // 2
        low += half * (table.cumulative[row, low + half - 1] <= uniform)
        size -= half
    return table.values[low]


@lean_kernel
def _walks(
    rng: Generator,
    logs: Floats,
    steps: Ints,
    first: Ints,
    capacity: Ints,
    most_steps: float,
    periods: int,
    parts: int,
    theta: float,
    log_tag_weight: Floats,
    log_h: Floats,
    log_h_service: Floats,
    tags: Table,
    part: Table,
    whole: Table,
    chain: Table,
    batches: Table,
    service_chain: Table,
) -> int:
    """Fills in each walk's `steps`, and its log-weight but for C(d). Returns how many ended.

    With one service state it draws `capacity` too.
    """
    has_states = len(log_h_service) > 1
    milder = len(whole.cumulative) - 1
    taken = 0
    for walk in range(len(first)):
        if taken > 10 * _STEPS_PER_CALL:
            return walk
        state, place = divmod(_draw(rng, tags, len(tags.cumulative) - 1), log_tag_weight.shape[1])
        x = first[walk]
        logs[walk] = log_tag_weight[state, place] + log_h_service[x]
        if not has_states:
            tilt = max(int(rng.random() * 2 * milder) - milder + 1, 0) if milder else 0
            capacity[walk] = _draw(rng, part, tilt)
            for _ in range(periods):
                capacity[walk] += _draw(rng, whole, tilt)
        position, start = (place + 1) * parts - capacity[walk], taken
        while position <= 0 and taken < most_steps:
            state = _draw(rng, chain, state)
            if has_states:
                x = _draw(rng, service_chain, x)
            position += _draw(rng, batches, state) - _draw(rng, whole, x)
            taken += 1
        steps[walk] = taken - start
        if position <= 0:
            return walk
        logs[walk] -= log_h[state] + log_h_service[x] + theta * position
    return len(first)
