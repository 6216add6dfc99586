"""Bookkeeping for the SimPy model, kept apart so that the model reads like the system."""

from collections import defaultdict, deque

import numpy as np

from sim.delays import DelayLog, Recorder, recorder_of, tell_losses, tell_periods
from sim.places import PlaceCounter
from sim.scenario import Scenario
from sim.support.progress import step

_ROWS_PER_BLOCK = 16_384


class Logbook:
    """Counts the measured delays, and hands the detail to a recorder in blocks."""

    def __init__(self, scenario: Scenario, recorder: Recorder | None, radio: int = 0) -> None:
        self._slots = scenario.link.slots
        self._measured_from = scenario.warmup * self._slots
        self._recorder = recorder and recorder_of(recorder, scenario.link, radio)
        self._warmup = scenario.warmup
        self._counts_places = scenario.counts_places
        self._places = PlaceCounter()
        self._delays: defaultdict[int, int] = defaultdict(int)
        self._period = self._lost = 0
        self._arrivals: deque[tuple[int, int]] = deque()
        self._period_rows: list[int] = []  # flat, which numpy reads much faster
        self._packet_rows: list[tuple[int, int, int]] = []
        self._loss_rows: list[tuple[int, int]] = []

    @property
    def longest_delay(self) -> int:
        return max(self._delays, default=0)

    def note_arrivals(self, packets: int, backlog: int) -> None:
        self._arrivals.append((packets, backlog))

    def note_sensing(self, sensed: int, idle: int, usable: int) -> None:
        arrivals, backlog = self._arrivals.popleft()
        self._period_rows += self._period, arrivals, sensed, idle, usable, backlog
        self._period += 1
        if len(self._period_rows) // 6 + len(self._packet_rows) >= _ROWS_PER_BLOCK:
            self._flush()

    def note_sent(self, made_at: int, delay: int, packets: int) -> None:
        if made_at >= self._measured_from:
            self._delays[delay] += packets
            if self._recorder:
                self._packet_rows.append((made_at // self._slots, delay, packets))

    def note_lost(self, made_at: int, packets: int) -> None:
        if made_at >= self._measured_from:
            self._lost += packets
            if self._recorder:
                self._loss_rows.append((made_at // self._slots, packets))

    def close(self) -> DelayLog:
        self._flush()
        counts = np.zeros(max(self._delays, default=0) + 1, dtype=np.int64)
        counts[list(self._delays)] = list(self._delays.values())
        return DelayLog(counts, self._slots, self._places.beyond(), self._lost)

    def _flush(self) -> None:
        rows = np.array(self._period_rows, dtype=np.int64).reshape(-1, 6)
        if self._counts_places:
            _, arrivals, *_, backlogs = rows[rows[:, 0] >= self._warmup].T
            self._places.add(backlogs.copy(), arrivals.copy())
        step("Periods simulated", self._period, 0)
        if self._recorder and self._period_rows:
            tell_periods(self._recorder, *rows.T)
        if self._recorder and self._packet_rows:
            self._recorder.packets(*np.array(self._packet_rows).T)
        if self._recorder and self._loss_rows:
            tell_losses(self._recorder, *np.array(self._loss_rows).T)
        self._loss_rows.clear()
        self._period_rows.clear()
        self._packet_rows.clear()
