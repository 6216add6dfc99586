"""Timed records to the packets of each period."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from analysis.errors import InputError
from analysis.readers.cells import DAY
from analysis.readers.quantities import duration_text
from sim.arrivals import MAX_BATCH
from sim.numeric import Floats, Ints

MAX_PERIODS = 20_000_000

_YEAR = 365.25 * DAY


@dataclass(frozen=True, eq=False)
class Records:
    """Each row's line, its time in seconds (None if rows are periods) and its packets."""

    lines: Ints
    times: Floats | None
    packets: Floats
    is_clock: bool


def bin_packets(path: Path, records: Records, period: float, notices: list[str]) -> Ints:
    """Periods are counted from 0 on a clock that starts with the trace, else from its first row."""
    times = records.times
    assert times is not None
    _refuse_fractions(path, records)
    _refuse_stray(path, records)
    if backward := np.count_nonzero(np.diff(times) < 0):
        notices.append(f"put {backward:,} rows that were out of order in their place")
    if records.is_clock or times.min() > _YEAR:
        times = np.round(times - times.min(), 6)  # a float holds a Unix time to a microsecond
    periods = np.floor(times / period + 1e-7)
    _check_length(path, np.ptp(periods) + 1, period)
    counts = np.bincount((periods - periods.min()).astype(np.int64), records.packets)
    return _checked(path, counts)


def bin_counts(path: Path, records: Records, period: float, notices: list[str]) -> Ints:
    """A period that lacks any of its intervals is left out, since a gap is not a zero."""
    _refuse_fractions(path, records)
    if records.times is None:
        _check_length(path, len(records.packets), period)
        return _checked(path, records.packets)
    _refuse_stray(path, records)
    order = np.argsort(records.times, kind="stable")
    times = records.times[order] - records.times[order[0]]
    interval, slots = _grid(path, times, records.lines[order], period)
    per_period = round(period / interval)
    if per_period < 1 or abs(period / interval / per_period - 1) > 2e-3:
        spacing = duration_text(float(f"{interval:.4g}"))
        raise InputError(
            f"{path}: the rows are {spacing} apart, which does not divide a period of "
            f"{duration_text(period)}; use --period {spacing} or a whole multiple of it"
        )
    _, period_of, filled = np.unique(slots // per_period, return_inverse=True, return_counts=True)
    if filled.max() < per_period:
        raise InputError(
            f"{path}: no period of {duration_text(period)} has all its rows; shorten --period, or "
            "check --unit (a spreadsheet's date numbers need --unit day)"
        )
    if gaps := np.count_nonzero(np.diff(slots) > 1):
        notices.append(
            f"left out {slots[-1] + 1 - len(slots):,} missing rows in {gaps:,} gaps; "
            "a gap is not a zero"
        )
    if partial := np.count_nonzero(filled < per_period):
        notices.append(f"left out {partial:,} periods that lack some of their rows")
    _check_length(path, len(filled), period)
    return _checked(path, np.bincount(period_of, records.packets[order])[filled == per_period])


def _grid(path: Path, times: Floats, lines: Ints, period: float) -> tuple[float, Ints]:
    """The rows' spacing, and each row's place at that spacing."""
    steps = np.diff(times)
    if not len(steps):
        return period, np.zeros(1, dtype=np.int64)
    interval = max(float(np.quantile(steps, 0.25, method="lower")), 1e-9)
    if (is_single := np.abs(steps / interval - 1) < 0.25).any():
        interval = float(steps[is_single].mean())
    jumps = np.rint(steps / interval)
    for row in np.flatnonzero(
        (jumps == 0) | ((np.abs(steps / interval - jumps) > 0.3) & (jumps < 3))
    ):
        problem = "repeats an earlier time" if jumps[row] == 0 else "breaks the even spacing"
        raise InputError(
            f"{path}, line {lines[row + 1]}: this row {problem}; counts need one row an interval, "
            "so mend it, or use --kind timestamps if each row is a packet"
        )
    return interval, np.concatenate([[0], np.cumsum(np.minimum(jumps, 1e11))]).astype(np.int64)


def _refuse_fractions(path: Path, records: Records) -> None:
    for row in np.flatnonzero(records.packets % 1):
        raise InputError(
            f"{path}, line {records.lines[row]}: {records.packets[row]:g} is not a count of "
            "packets; choose a column of whole numbers with --count-column"
        )


def _refuse_stray(path: Path, records: Records) -> None:
    """A pause of over a day that dwarfs the rest of the trace is a wrong time, not a pause."""
    assert records.times is not None
    ordered = np.sort(records.times)
    steps = np.diff(ordered)
    if not len(steps):
        return
    is_long = steps > max(DAY, 1000 * float(np.quantile(steps, 0.5, method="lower")))
    if is_long.any() and steps.max() > 2 * steps[~is_long].sum():
        before = int(steps.argmax())
        stray = ordered[before if 2 * before < len(steps) else before + 1]
        raise InputError(
            f"{path}, line {records.lines[np.argmax(records.times == stray)]}: this time lies "
            f"{steps.max() / DAY:,.0f} days from the rest; mend or remove the row, or check --unit"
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
