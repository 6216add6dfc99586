"""Counts per interval to the packets of each period, and checks that all records need."""

from pathlib import Path

import numpy as np

from analysis.errors import InputError
from analysis.readers.cells import DAY
from analysis.readers.quantities import duration_text
from analysis.readers.traffic.records import Reading, Records
from analysis.readers.traffic.runs import split_into_runs
from sim.support.numeric import Floats, Ints

_MOST_PLACES = 100_000_000
_LEAST_GAPS_TO_ASK = 5
_LEAST_SHARE_TO_ASK = 0.02


def bin_counts(
    path: Path, records: Records, reading: Reading, period: float, notices: list[str]
) -> tuple[np.ndarray, Floats]:
    """A period that lacks any of its intervals is left out, unless gaps are known to be zeros."""
    refuse_fractions(path, records)
    if records.times is None or not len(records.packets):
        return np.arange(len(records.packets)), records.packets
    if reading.is_overlaid:
        times, first, place = np.unique(records.times, return_index=True, return_inverse=True)
        sums = np.bincount(place, records.packets).astype(float)
        records = Records(records.lines[first], times, sums)
    else:
        records = _end_to_end(records, reading.interval, notices)
    assert records.times is not None
    refuse_stray(path, records.times, records.lines)
    order = np.argsort(records.times, kind="stable")
    times = records.times[order] - records.times[order[0]]
    has_zeros = not records.packets.all()
    interval = reading.interval or _usual_step(
        times, period, reading.gaps_are_zero or not has_zeros
    )
    slots = _slots(path, times, records.lines[order], interval)
    per_period = round(period / interval)
    if per_period < 1 or abs(period / interval / per_period - 1) > 2e-3:
        spacing = duration_text(float(f"{interval:.4g}"))
        cures = [f"use --period {spacing} or a whole multiple of it", reading.spacing_cure]
        raise InputError(
            f"{path}: the rows are {spacing} apart, which does not divide a period of "
            f"{duration_text(period)}; {', '.join(filter(None, cures))}"
        )
    gaps = np.count_nonzero(np.diff(slots) > 1)
    missing = slots[-1] + 1 - len(slots)
    if reading.gaps_are_zero:
        if slots[-1] // per_period > _MOST_PLACES:
            raise InputError(f"{path}: the rows span too many periods; use a longer --period")
        counts = np.bincount(slots // per_period, records.packets[order])
        return np.arange(len(counts)), counts.astype(float)
    is_sparse = gaps >= _LEAST_GAPS_TO_ASK and missing > _LEAST_SHARE_TO_ASK * len(slots)
    may_omit_zeros = not has_zeros and (is_sparse or (gaps and reading.interval))
    if reading.gaps_are_zero is None and may_omit_zeros:
        cure = "--gaps zero if they had no packets, or --gaps missing if they were not measured"
        if not reading.interval:
            cure += "; or with --kind timestamps alone, if each row is one packet"
        raise InputError(
            f"{path}: {missing:,} intervals have no row, and no row holds a 0; "
            f"settle it with {cure}"
        )
    periods, period_of, filled = np.unique(
        slots // per_period, return_inverse=True, return_counts=True
    )
    if filled.max() < per_period:
        raise InputError(
            f"{path}: no period of {duration_text(period)} has all its rows; shorten --period, or "
            "check --unit (a spreadsheet's date numbers need --unit day)"
        )
    if gaps:
        notices.append(
            f"left out {missing:,} missing rows in {gaps:,} gaps; a gap is not a zero, "
            "unless you pass --gaps zero"
        )
    partial = np.count_nonzero(filled < per_period)
    if partial:
        notices.append(f"left out {partial:,} periods that lack some of their rows")
    is_whole = filled == per_period
    return periods[is_whole], np.bincount(period_of, records.packets[order])[is_whole]


def _end_to_end(records: Records, interval: float | None, notices: list[str]) -> Records:
    """Each run of counts starts one interval after the last."""
    assert records.times is not None
    pieces = list(split_into_runs([records]))
    ends = np.cumsum([len(piece.packets) for _, piece in pieces])
    starts = [
        end - len(piece.packets)
        for end, (is_new, piece) in zip(ends, pieces, strict=True)
        if is_new
    ]
    if not starts:
        return records
    steps = np.diff(records.times, prepend=0)
    steps[starts] = interval or np.median(steps[1:])
    notices.append(
        f"the clock restarts, so {len(starts) + 1:,} runs are joined end to end; if they ran at "
        "the same time, pass --overlay"
    )
    return Records(records.lines, np.cumsum(steps), records.packets)


def _slots(path: Path, times: Floats, lines: Ints, interval: float) -> Ints:
    """Each row's place at that spacing."""
    steps = np.diff(times)
    jumps = np.rint(steps / interval)
    for row in np.flatnonzero(
        (jumps == 0) | ((np.abs(steps / interval - jumps) > 0.3) & (jumps < 3))
    ):
        problem = "breaks the even spacing"
        if jumps[row] == 0:
            problem = "repeats an earlier time"
        raise InputError(
            f"{path}, line {lines[row + 1]}: this row {problem}; counts need one row an interval, "
            "so mend it; or, if a row's packets came at its time, use --kind timestamps with "
            "--count-column; or, if each row is one packet, --kind timestamps alone"
        )
    return np.concatenate([[0], np.cumsum(np.minimum(jumps, 1e11))]).astype(np.int64)


def _usual_step(times: Floats, period: float, may_be_sparse: bool) -> float:
    """Where most rows are missing it is the least, if that is common and divides all the rest."""
    steps = np.diff(times)
    if not len(steps):
        return period
    least = max(float(steps.min()), 1e-9)
    divides_all = np.abs(steps / least - np.rint(steps / least)).max() < 1e-3
    step = max(float(np.quantile(steps, 0.25, method="lower")), 1e-9)
    if may_be_sparse and steps.min() > 0 and divides_all and np.mean(steps < 1.5 * least) > 0.03:
        step = least
    is_single = np.abs(steps / step - 1) < 0.25
    if is_single.any():
        return float(steps[is_single].mean())
    return step


def refuse_fractions(path: Path, records: Records) -> None:
    for row in np.flatnonzero(records.packets % 1):
        raise InputError(
            f"{path}, line {records.lines[row]}: {records.packets[row]:g} is not a count of "
            "packets; choose a column of whole numbers with --count-column, or use --kind "
            "timestamps alone if each row is one packet"
        )


def refuse_stray(path: Path, times: Floats, lines: np.ndarray) -> None:
    """A pause of over a day that dwarfs the rest of the trace is a wrong time, not a pause."""
    ordered = np.sort(times)
    steps = np.diff(ordered)
    if not len(steps):
        return
    is_long = steps > max(DAY, 1000 * float(np.quantile(steps, 0.5, method="lower")))
    if is_long.any() and steps.max() > 2 * steps[~is_long].sum():
        before = int(steps.argmax())
        # The stray time is on the side of the pause that has fewer rows.
        stray = ordered[before + 1]
        if 2 * before < len(steps):
            stray = ordered[before]
        raise InputError(
            f"{path}, line {lines[np.argmax(times == stray)]:.0f}: this time lies "
            f"{steps.max() / DAY:,.0f} days from the rest; mend or remove the row, or check --unit"
        )
