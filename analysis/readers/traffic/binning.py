"""Timed records to the packets of each period."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from analysis.errors import InputError
from analysis.readers.cells import DAY
from analysis.readers.measurement import Measurement
from analysis.readers.quantities import duration_text
from analysis.readers.traffic.grid import bin_counts, refuse_fractions, refuse_stray
from analysis.readers.traffic.records import Reading, Records, TraceOptions
from analysis.readers.traffic.runs import split_into_runs
from sim.arrivals import MAX_BATCH
from sim.support.numeric import Floats, Ints

MAX_PERIODS = 20_000_000

_YEAR = 365.25 * DAY


_TICKS = (60, 1, 0.1, 0.01, 0.001)
_LEAST_SHARE_OF_TIES = 0.1


def binned(file: Measurement, reading: Reading, period: float, options: TraceOptions) -> Ints:
    """The packets of each period from `options.start` to `options.end`."""
    if options.overlay:
        reading = replace(reading, is_overlaid=True)
    if reading.are_counts:
        (records,) = reading.blocks
        try:
            periods, counts = bin_counts(file.path, records, reading, period, file.notices)
        except InputError as error:
            raise InputError(f"{error} (read as {reading.description})") from None
    else:
        periods, counts = _bin_packets(file, reading, period, options)
    if not len(periods):
        return np.zeros(0, dtype=np.int64)
    first = math.ceil((options.start or 0) / period - 1e-7)
    end = periods[-1] + 1
    if options.end is not None:
        end = min(math.floor(options.end / period + 1e-7), end)
    if not 0 <= first < end:
        raise file.error(
            "--from and --to leave no whole period of the trace, which lasts "
            f"{(periods[-1] + 1) * period:.6g} s; count them from its start, or leave them out"
        )
    is_kept = (first <= periods) & (periods < end)
    if reading.are_counts:
        _check_length(file.path, is_kept.sum(), period)
        return _checked(file.path, counts[is_kept])
    _check_length(file.path, end - first, period)
    return _checked(
        file.path,
        np.bincount((periods[is_kept] - first).astype(np.int64), counts[is_kept], int(end - first)),
    )


def _bin_packets(
    file: Measurement, reading: Reading, period: float, options: TraceOptions
) -> tuple[Floats, Floats]:
    """The periods that hold packets, from 0, and their packets. Only these sums are kept, not the
    rows.
    """
    pieces: Iterator[tuple[bool, Records]]
    if reading.is_overlaid:
        pieces = ((False, block) for block in reading.blocks)
    else:
        pieces = split_into_runs(reading.blocks)
    runs: list[_Run] = []
    for is_new, records in pieces:
        if len(records.packets):
            refuse_fractions(file.path, records)
            if is_new or not runs:
                runs.append(_Run(period, reading.is_clock, records))
            runs[-1].add(records)
    backward = sum(run.backward for run in runs)
    if backward:
        file.notices.append(f"put {backward:,} rows that were out of order in their place")
    if len(runs) > 1:
        file.notices.append(
            f"the clock restarts (first at row {runs[1].first_line:,}), so {len(runs):,} runs "
            "are joined "
            "end to end; if they ran at the same time, pass --overlay"
        )
    if not options.trust_times:
        _check_clock(file, runs, period)
    periods: list[Floats] = [np.zeros(0)]
    counts = periods
    end = 0.0
    for run in runs:
        own, packets = run.finished(file.path)
        periods = [*periods, own + end]
        counts = [*counts, packets]
        end = end + own[-1] + 1
    return np.concatenate(periods), np.concatenate(counts)


class _Run:
    """Periods are counted from 0 on a clock that starts with the run, else from its first
    packet.
    """

    def __init__(self, period: float, is_clock: bool, first: Records) -> None:
        assert first.times is not None
        self._period = period
        self.first_line = int(first.lines[0])
        self._origin: float | None = None
        if is_clock or first.times.min() > _YEAR:
            self._origin = first.times.min()
        self._parts: list[Floats] = []
        self._last = -np.inf
        self.rows = self.ties = self.backward = 0
        self.ticks = set(_TICKS)

    def add(self, records: Records) -> None:
        assert records.times is not None
        steps = np.diff(records.times, prepend=self._last)
        times = records.times
        self._last = times[-1]
        self.rows = self.rows + len(times)
        self.backward += int((steps < 0).sum())
        self.ties += int((steps == 0).sum())
        if self._origin is not None:
            times = np.round(times - self._origin, 6)  # a float holds a Unix time to a microsecond
        self.ticks = {
            t for t in self.ticks if _are_multiples(times[:50], t) and _are_multiples(times, t)
        }
        self._parts.append(
            _by_period(np.floor(times / self._period + 1e-7), records.packets, records.lines)
        )

    def finished(self, path: Path) -> tuple[Floats, Floats]:
        periods, packets, lines = _by_period(*np.hstack(self._parts))
        refuse_stray(path, periods * self._period, lines)
        return periods - periods[0], packets


def _are_multiples(times: Floats, tick: float) -> bool:
    return bool(np.abs(times / tick - np.rint(times / tick)).max() < 1e-6)


def _by_period(periods: Floats, packets: Floats, lines: np.ndarray) -> Floats:
    """Rows of each period that occurs, its packets, and its first line."""
    own, first, place = np.unique(periods, return_index=True, return_inverse=True)
    return np.array([own, np.bincount(place, packets), lines[first]])


def _check_clock(file: Measurement, runs: list[_Run], period: float) -> None:
    """Packets that share a round time were spread over that tick, and the file no longer says
    how.
    """
    rows = sum(run.rows for run in runs)
    ties = sum(run.ties for run in runs)
    tick = max(set(_TICKS).intersection(*(run.ticks for run in runs)), default=0)
    if ties < max(_LEAST_SHARE_OF_TIES * rows, 3) or not tick:
        return
    if tick > period * (1 + 1e-9):
        raise file.error(
            f"its clock ticks only every {duration_text(tick)}, which is coarser than the "
            "period, so each "
            f"tick's packets would land in one period; use --period {duration_text(tick)} or "
            "more, export "
            "finer times, or pass --trust-times if they did come at once"
        )
    if period < 10 * tick and abs(period / tick - round(period / tick)) > 1e-6:
        file.notices.append(
            f"the clock ticks every {duration_text(tick)}, so periods hold unequal numbers of "
            "ticks and "
            "the traffic looks burstier than it is; use a whole multiple as --period"
        )


def _check_length(path: Path, periods: float, period: float) -> None:
    if periods > MAX_PERIODS:
        raise InputError(
            f"{path}: the trace spans {periods:.3g} periods of {duration_text(period)}, past the "
            f"limit of {MAX_PERIODS:,}; use a longer --period, or check --unit and stray times"
        )


def _checked(path: Path, counts: np.ndarray) -> Ints:
    if counts.max(initial=0) > MAX_BATCH / 2:
        raise InputError(
            f"{path}: {counts.max():.3g} packets in one period is past the limit of "
            f"{MAX_BATCH / 2:g}; use a shorter --period or a larger --packet-size"
        )
    return counts.astype(np.int64)
