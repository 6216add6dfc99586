"""Reads a traffic file into the packets of each period."""

import io
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

import numpy as np

from analysis.errors import InputError
from analysis.readers import cells
from analysis.readers.quantities import duration_text
from analysis.readers.text import MEGABYTE, text_blocks
from analysis.readers.traffic.binning import Records, bin_counts, bin_packets
from analysis.readers.traffic.cell_blocks import CellBlock, cell_blocks
from analysis.readers.traffic.columns import Column
from analysis.readers.traffic.layout import Layout, TraceOptions, detect_layout
from sim.numeric import Floats, Ints

__all__ = ["Trace", "TraceOptions", "read_trace"]

MAX_BYTES = 2048 * MEGABYTE
MAX_ROWS = 50_000_000

_HEAD_LINES = 2000
_MOST_SKIPPED_SHARE = 0.2
_KIND_NAMES = {
    "timestamps": "timestamps",
    "intervals": "inter-arrival times",
    "counts": "counts per interval",
}


@dataclass(frozen=True, eq=False)
class Trace:
    """`counts[t]` packets arrived in period t. `period` is in seconds."""

    counts: Ints
    period: float
    description: str
    notices: list[str] = field(default_factory=list)


def read_trace(
    path: str | os.PathLike[str], period: float, options: TraceOptions | None = None
) -> Trace:
    """Read timestamps, inter-arrival times or counts; `period` is in seconds."""
    path, options = Path(path), options or TraceOptions()
    if not 1e-9 <= period <= 1e7:
        raise InputError(f"--period: {period:g} s is out of range; use 1ns to 100 days")
    if options.packet_size is not None and not 1 <= options.packet_size <= 1e9:
        raise InputError(
            f"--packet-size: {options.packet_size} is out of range; use bytes, as in 1500"
        )
    texts = text_blocks(path, MAX_BYTES)
    first = "".join(islice(texts, 2))
    layout = detect_layout(path, list(islice(io.StringIO(first), _HEAD_LINES)), options)
    notices: list[str] = []
    blocks = cell_blocks(path, chain([first], texts), layout, notices)
    records = _records(path, blocks, layout, options, notices)
    if layout.kind == "counts":
        counts = bin_counts(path, records, period, notices)
    else:
        counts = bin_packets(path, records, period, notices)
    if not counts.any():
        raise InputError(f"{path}: the trace holds no packets; check the file and its columns")
    return Trace(counts, period, _description(layout), notices)


def _records(
    path: Path,
    blocks: Iterator[CellBlock],
    layout: Layout,
    options: TraceOptions,
    notices: list[str],
) -> Records:
    parts: list[Floats] = []
    total = 0
    for block in blocks:
        if (total := total + len(block.lines)) > MAX_ROWS:
            raise InputError(f"{path}: more than the limit of {MAX_ROWS:,} rows; use a part of it")
        amounts = (
            _values(block, layout.amount, False) if layout.amount else np.ones(len(block.lines))
        )
        readings = [_values(block, layout.time, order) for order in _orders(block, layout, options)]
        parts.append(np.array([block.lines, amounts, readings[0], readings[-1]]))
    lines, amounts, *readings = np.concatenate(parts or [np.empty((4, 0))], axis=1)
    times = _either_reading(path, layout, *readings) * layout.unit
    is_read = (amounts >= 0) & (amounts < 1e15) & (np.abs(times) < 1e15)
    if layout.kind == "intervals":
        is_read &= times >= 0
    skipped = lines[~is_read].astype(int).tolist()
    if len(skipped) > max(_MOST_SKIPPED_SHARE * total, 2) or not is_read.any():
        raise InputError(
            f"{path}, line {next(iter(skipped), layout.first_line)}: this and {len(skipped):,} of "
            f"{total:,} rows cannot be read as {_description(layout)}; check --kind and the columns"
        )
    if skipped:
        shown = ", ".join(map(str, skipped[:5])) + (", …" if len(skipped) > 5 else "")
        notices.append(f"skipped {len(skipped):,} of {total:,} rows as unreadable (line {shown})")
    times, amounts = times[is_read], amounts[is_read]
    if layout.packet_size:
        amounts = np.ceil(amounts / layout.packet_size)
    if layout.kind == "intervals":
        times = np.cumsum(np.rint(times * 1e9)) / 1e9  # whole nanoseconds add up without drift
    is_clock = bool(layout.time and layout.time.is_clock)
    if is_clock and times.max() < cells.DAY:
        times = np.unwrap(times, period=cells.DAY)  # times of day, through midnight
    return Records(
        lines[is_read].astype(np.int64), times if layout.time else None, amounts, is_clock
    )


def _orders(block: CellBlock, layout: Layout, options: TraceOptions) -> list[bool]:
    """Whether to read the day first: both ways, if the dates leave it open."""
    is_open = options.day_first is None and layout.time and layout.time.is_clock
    dates = block.text(layout.time.cells)[:20].to_pylist() if layout.time and is_open else []
    return (
        [False, True]
        if any(map(cells.has_day_and_month_in_doubt, dates))
        else [bool(options.day_first)]
    )


def _values(block: CellBlock, column: Column | None, day_first: bool) -> Floats:
    if column is None:
        return np.zeros(len(block.lines))
    if column.is_clock:
        return cells.clock_seconds(block.text(column.cells), day_first)
    return cells.numbers(block.text(column.cells), bool(column.decimal_comma))


def _either_reading(path: Path, layout: Layout, month_first: Floats, day_first: Floats) -> Floats:
    """The reading of the dates that fits more rows, unless both fit and give different traces."""
    missing = [np.isnan(times).sum() for times in (month_first, day_first)]
    if missing[0] != missing[1]:
        return month_first if missing[0] < missing[1] else day_first
    shift = (month_first - day_first)[np.isfinite(month_first - day_first)]
    if len(shift) and np.ptp(shift) > 1:
        raise InputError(
            f"{path}, line {layout.first_line}: the dates could have the day or the month first; "
            "settle it with --day-first or --month-first"
        )
    return month_first


def _description(layout: Layout) -> str:
    parts = []
    if layout.time:
        unit = (
            "dates or clock times"
            if layout.time.is_clock
            else f"units of {duration_text(layout.unit)}"
        )
        parts.append(f"times in {layout.time}, as {unit.replace('units of 1s', 'seconds')}")
    else:
        parts.append("one row a period")
    if layout.packet_size:
        parts.append(f"bytes in {layout.amount}, cut into packets of {layout.packet_size}")
    else:
        parts.append(f"counts in {layout.amount}" if layout.amount else "one packet a row")
    return f"{_KIND_NAMES[layout.kind]}: {'; '.join(parts)}"
