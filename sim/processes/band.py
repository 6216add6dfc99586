"""The SimPy model of several radios on one band, and of a radio that a controller drives.

The band is a process that steps the channels and admits radios, once a period. Each radio is a
process too. `access` holds the ways in which they share, and `rules` what decides for them.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import reduce
from itertools import count
from operator import add

import simpy
from simpy.events import ProcessGenerator

from sim.controller import Controller, Readings, View
from sim.delays import DelayLog
from sim.processes import sources
from sim.processes.access import WAYS_OF_ACCESS, Turns
from sim.processes.buffer import Buffer
from sim.processes.rules import Rule, rules_of
from sim.scenario import Scenario


class Band:
    """The channels, whose states are the same for all the radios. The run is over at `end`.

    The sources of the `buffers` must have been started. At each period's start SimPy then runs the
    sources first, the band next and the radios last.
    """

    def __init__(
        self,
        env: simpy.Environment,
        scenario: Scenario,
        buffers: list[Buffer],
        rules: Sequence[Rule] = (),
    ) -> None:
        self.env = env
        self.scenario = scenario
        self.link = scenario.link
        self._may_batch = not rules and isinstance(scenario.policy, Controller)
        """Whether a radio may choose to hold packets until more come."""
        rules = rules or rules_of(scenario)
        self.radios = [Radio(self, n, buffer, rules[n]) for n, buffer in enumerate(buffers)]
        way = WAYS_OF_ACCESS[self.link.access] if self.link.radios > 1 else Turns
        self.access = way(self)

        # The present period. `rates` are the parts of a packet that each channel carries in a slot.
        self.period = 0
        self.rates: list[int] = []
        self.is_idle: list[bool] = []
        self.reads_idle: list[bool] = []
        self.admitted: Collection[int] = ()
        self.is_measuring = False
        self.is_open = True

        self._is_growing = False
        self._most_early, self._least_late = 0, math.inf
        env.process(self._step_periods())
        self.end = env.all_of([env.process(radio.run()) for radio in self.radios])

    def run(self) -> DelayLog:
        """The delays of all radios' packets. Those left are lost, but for a last batch."""
        self.env.run(until=self.end)
        for radio in self.radios:
            if self._may_batch and not self._is_growing and radio.waits_in_vain():
                radio.buffer.leave_out()
        self.give_up()
        pooled = reduce(add, (radio.buffer.logbook.close() for radio in self.radios))
        return replace(pooled, collided=self.access.collided, growing=int(self._is_growing))

    def give_up(self) -> None:
        """Whatever is still in a buffer is lost."""
        for radio in self.radios:
            radio.buffer.give_up()

    def _step_periods(self) -> ProcessGenerator:
        scenario = self.scenario
        spectrum = sources.spectrum(scenario)
        for period in count():
            if period >= scenario.arrival_periods and self._has_drained(period):
                self.is_open = False
                return
            if self._may_batch:
                self._watch_backlog(period)
            self.rates, self.is_idle, self.reads_idle = next(spectrum)
            self.period = period
            self.is_measuring = scenario.warmup <= period < scenario.arrival_periods
            self.admitted = self.access.admit(period)
            yield self.env.timeout(self.link.slots)

    def _watch_backlog(self, period: int) -> None:
        """Keeps the most of the run's first quarter, and the least of its last."""
        backlog = sum(radio.buffer.packets for radio in self.radios)
        quarter = 4 * period // self.scenario.arrival_periods
        if quarter == 0:
            self._most_early = max(self._most_early, backlog)
        elif quarter == 3:
            self._least_late = min(self._least_late, backlog)

    def _has_drained(self, period: int) -> bool:
        waiting = [radio.buffer for radio in self.radios if radio.buffer.packets]
        if waiting and period == self.scenario.arrival_periods:
            never_empties = self.scenario.is_growing(min(each.busy_since for each in waiting))
            self._is_growing = never_empties and self._least_late > self._most_early
        return not waiting or period >= self.scenario.last_period(self._is_growing)


class Radio:
    """A secondary user with its own buffer and its own rule."""

    def __init__(self, band: Band, number: int, buffer: Buffer, rule: Rule) -> None:
        self.band = band
        self.number = number
        self.buffer = buffer
        self.rule = rule
        self._previous: Readings = ()
        self._last_sensed = 0

    def run(self) -> ProcessGenerator:
        """In each period in which it is admitted, sense until the rule says stop, and then send."""
        band = self.band
        slots = band.link.slots
        while band.is_open:
            if self.number not in band.admitted:
                self.buffer.logbook.note_sensing(0, 0, 0)
                yield band.env.timeout(slots)
                continue
            is_idle = band.is_idle  # sensing may last until the band has moved on
            readings = yield from self._sense()
            found = [channel for channel, reads_idle in readings if reads_idle]
            usable = [channel for channel in found if is_idle[channel]]
            self.buffer.logbook.note_sensing(len(readings), len(found), len(usable))
            yield from band.access.send(self, usable, slots - len(readings))

    def view(self, period: int, readings: Readings) -> View:
        """What it sees as the slot after these readings starts."""
        buffer, slot = self.buffer, len(readings)
        now = period * self.band.link.slots + slot
        buffer.drop_old(now)
        oldest = buffer.oldest(now)
        return View(period, slot, self.number, readings, self._previous, buffer.packets, oldest)

    def waits_in_vain(self) -> bool:
        """At the run's end: whether it has been waiting for packets that no longer come.

        It then sensed nothing in the second half of the drain, and had held its packets for no
        unusual time when the arrivals ended.
        """
        band, buffer = self.band, self.buffer
        end = band.scenario.arrival_periods
        is_silent = 2 * self._last_sensed < end + band.period
        return (
            is_silent and buffer.oldest(end * band.link.slots) <= 2 * buffer.logbook.longest_delay
        )

    def _sense(self) -> ProcessGenerator:
        """Returns the period's readings."""
        band = self.band
        period = band.period
        readings: Readings = ()
        for _ in range(band.link.channels):
            channel = self.rule.choose(self.view(period, readings))
            if isinstance(channel, simpy.Event):
                channel = yield channel
            if channel is None:
                break
            reads_idle = yield from band.access.sense(self, channel)
            readings += ((channel, reads_idle),)
        self.rule.end_sensing(readings)
        if readings:
            self._previous, self._last_sensed = readings, period
        return readings
