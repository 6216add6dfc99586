"""Whether a fitted model's tail lies beyond what its recording can show.

A model gives a number at any depth, but only lateness that recurs in the recording was there to be
fitted. Late packets come in bursts, so the unit of evidence is the backlog spell: the time from an
arrival at an empty buffer until the buffer is empty again. A tail is extrapolated if

- it is below 10 / N, where the recording has N periods; or
- one pass over the recording holds fewer than 10 spells with a late packet. That covers a deadline
  that is longer than any spell, and thousands of late packets that are all one event.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from analysis.methods.job import Job, Point, RatedPolicy, Recordings, Settings
from analysis.methods.outcome import RaisedFlag
from analysis.methods.replay import REPLAY
from analysis.results.status import Flag
from sim import ModelError
from sim.support.numeric import Bools, Ints, whole_slots

FEWEST_SPELLS = 10


def reach_of(periods: int) -> float:
    """The least share of late packets that a recording of so many periods can show."""
    return FEWEST_SPELLS / periods


def extrapolations(
    point: Point,
    rated: RatedPolicy,
    tails: dict[float, float],
    recordings: Recordings,
    replayable: Recordings,
    is_buffer: bool = False,
) -> dict[float, RaisedFlag]:
    """The limits at which the model goes beyond its recordings.

    Args:
        point: The system.
        rated: The policy.
        tails: The model's share of late packets (nan if unknown) at each deadline, in periods.
        recordings: What the model was fitted to; it may be empty.
        replayable: Those of them that describe this point. The model stands in for the others.
        is_buffer: Whether the keys of `tails` are sizes of a buffer, in packets, instead.

    Returns:
        For each such limit, the `key` and the `periods` of the shortest recording, and the late
        `spells` in it, which is None where the share alone decides.
    """
    if recordings.is_empty or not rated.is_stable:
        return {}
    key, periods = recordings.shortest
    beyond: dict[float, int | None] = {}
    open_limits = []
    for limit, tail in tails.items():
        if tail < reach_of(periods):
            beyond[limit] = None
        else:
            open_limits.append(limit)
    if open_limits:
        job = Job("", "replay", point, rated, (), Settings(0, periods, warmup=0), 0, replayable)
        for limit, spells in _late_spells(job, periods, open_limits, is_buffer).items():
            if spells < FEWEST_SPELLS:
                beyond[limit] = spells
    return {
        limit: {"flag": Flag.EXTRAPOLATED, "key": key, "periods": periods, "spells": spells}
        for limit, spells in beyond.items()
    }


def _late_spells(
    job: Job, periods: int, limits: Sequence[float], is_buffer: bool
) -> dict[float, int]:
    """Counted until there are enough. The seed is fixed, so the verdict is the same in each run."""
    if REPLAY.obstacle(job):  # an overloaded link never empties: it has no whole spell
        return dict.fromkeys(limits, 0)
    slots = job.point.link.slots
    if is_buffer:
        counter: _Spells = _SpellsOverBuffer([round(size) for size in limits], slots)
    else:
        counter = _SpellsOverDeadline([whole_slots(d, slots) for d in limits], slots)
    # The scenario is refused if the policy never sends on the recorded channels.
    with suppress(_EnoughSpellsError, ModelError):
        REPLAY.simulate(replace(REPLAY.scenario(job, 0), periods=periods), counter)
    return {limit: len(spells) for limit, spells in zip(limits, counter.spells, strict=True)}


class _EnoughSpellsError(Exception):
    """Ends the replay early."""


class _Spells:
    """A `Recorder` that keeps, for each level, the numbers of the spells that pass it."""

    def __init__(self, levels: list[int], slots: int) -> None:
        self.spells: list[set[int]] = [set() for _ in levels]
        self._levels = levels
        self._slots = slots
        self._spell = 0
        self._last_departure = 0

    def periods(self, period: Ints, arrivals: Ints, sensed: Ints, idle: Ints) -> None:
        pass

    def packets(self, arrival_period: Ints, delay_slots: Ints, count: Ints) -> None:
        pass

    def of_radio(self, radio: int) -> "_Spells":
        """Every radio replays the same recording, so only the first one's spells are evidence."""
        return _Spells([], self._slots) if radio else self

    def _count(self, starts_a_spell: Bools, values: Ints) -> None:
        numbers = self._spell + np.cumsum(starts_a_spell)
        self._spell += int(starts_a_spell.sum())
        for level, spells in zip(self._levels, self.spells, strict=True):
            spells.update(np.unique(numbers[values > level])[: FEWEST_SPELLS + 1].tolist())
        if all(len(spells) >= FEWEST_SPELLS for spells in self.spells):
            raise _EnoughSpellsError


class _SpellsOverDeadline(_Spells):
    def packets(self, arrival_period: Ints, delay_slots: Ints, count: Ints) -> None:
        arrivals = arrival_period.astype(np.int64) * self._slots
        departures = np.append(self._last_departure, arrivals + delay_slots)
        self._last_departure = int(departures[-1])
        self._count(arrivals >= departures[:-1], delay_slots)


class _SpellsOverBuffer(_Spells):
    def periods_in_full(
        self, period: Ints, arrivals: Ints, sensed: Ints, idle: Ints, usable: Ints, backlog: Ints
    ) -> None:
        self._count(backlog == 0, np.where(arrivals > 0, backlog + arrivals, 0))
