"""Reads a traffic file into the packets of each period."""

import io
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

import numpy as np

from analysis.errors import InputError
from analysis.fit import cells
from analysis.fit.binning import Records, bin_counts, bin_packets
from analysis.fit.layout import Column, Layout, TraceOptions, detect_layout
from analysis.inputs.delimited import Row, split_rows
from analysis.inputs.quantities import duration_text
from analysis.inputs.text import MEGABYTE, text_blocks
from sim.numeric import Floats, Ints

__all__ = ["Trace", "TraceOptions", "read_trace"]

MAX_BYTES = 2048 * MEGABYTE
MAX_ROWS = 50_000_000

_HEAD_LINES = 2000
_ROWS_PER_BLOCK = 20_000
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
        raise InputError(f"--packet-size: {options.packet_size} is out of range; use bytes, as in 1500")
    lines = _Lines(path)
    head = list(islice(lines, _HEAD_LINES))
    layout = detect_layout(path, head, options)
    rows = split_rows(path, chain(head, lines), layout.separator)
    notices: list[str] = []
    records = _records(path, _whole_rows(rows, lines, layout, notices), layout, options, notices)
    if layout.kind == "counts":
        counts = bin_counts(path, records, period, notices)
    else:
        counts = bin_packets(path, records, period, notices)
    if not counts.any():
        raise InputError(f"{path}: the trace holds no packets; check the file and its columns")
    return Trace(counts, period, _description(layout), notices)


class _Lines(Iterator[str]):
    """The lines of a file. Once they are spent, `is_cut` says whether the last had no end."""

    def __init__(self, path: Path) -> None:
        self.is_cut = False
        self._lines = chain.from_iterable(map(self._split, text_blocks(path, MAX_BYTES)))

    def __iter__(self) -> Iterator[str]:  # type: ignore[override]
        return self._lines

    def __next__(self) -> str:
        return next(self._lines)

    def _split(self, block: str) -> Iterator[str]:
        self.is_cut = bool(block[block.rfind("\n") + 1 :].strip())
        return io.StringIO(block)


def _whole_rows(
    rows: Iterator[Row], lines: _Lines, layout: Layout, notices: list[str]
) -> Iterator[list[Row]]:
    """Blocks of data rows, without a last one that was cut off."""
    rows = (row for row in rows if row[0] >= layout.first_line)
    block = list(islice(rows, _ROWS_PER_BLOCK))
    while block:
        following = list(islice(rows, _ROWS_PER_BLOCK))
        if not following and lines.is_cut and _looks_cut(block, layout):
            notices.append(f"dropped line {block.pop()[0]}, which is cut off")
        if block:
            yield block
        block = following


def _looks_cut(block: list[Row], layout: Layout) -> bool:
    """Whether the last row is shorter than those before it, which are all alike."""
    *before, last = (row for _, row in block[-30:])
    if len(last) < min(map(len, before), default=layout.width):
        return True
    is_time = layout.kind == "timestamps" and layout.time and layout.time.cells[-1] == len(last) - 1
    digits = [re.split(r"[.,]", row[-1].strip())[not is_time :] for row in (*before, last)]
    if is_time and not any(re.search(r"[.,]", row[-1]) for row in before):
        return len(last[-1].strip()) < min((len(row[-1].strip()) for row in before), default=0)
    decimals = [len(parts[-1]) if len(parts) > bool(is_time) else 0 for parts in digits]
    return len(before) > 4 and len(set(decimals[:-1])) == 1 and decimals[-1] < decimals[0]


def _records(
    path: Path, blocks: Iterator[list[Row]], layout: Layout, options: TraceOptions, notices: list[str]
) -> Records:
    parts: list[Floats] = []
    total = 0
    for block in blocks:
        if (total := total + len(block)) > MAX_ROWS:
            raise InputError(f"{path}: more than the limit of {MAX_ROWS:,} rows; use a part of it")
        amounts = _values(block, layout.amount, False) if layout.amount else np.ones(len(block))
        readings = [_values(block, layout.time, order) for order in _orders(block, layout, options)]
        parts.append(np.array([[line for line, _ in block], amounts, readings[0], readings[-1]]))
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
    return Records(lines[is_read].astype(np.int64), times if layout.time else None, amounts, is_clock)


def _orders(block: list[Row], layout: Layout, options: TraceOptions) -> list[bool]:
    """Whether to read the day first: both ways, if the dates leave it open."""
    if options.day_first is None and layout.time and layout.time.is_clock:
        if any(cells.has_day_and_month_in_doubt(layout.time.text(row)) for _, row in block[:20]):
            return [False, True]
    return [bool(options.day_first)]


def _values(block: list[Row], column: Column | None, day_first: bool) -> Floats:
    if column is None:
        return np.zeros(len(block))
    if column.is_clock:
        return cells.clock_seconds([column.text(row) for _, row in block], day_first)
    place = column.cells[0]
    texts = [row[place] if place < len(row) else "" for _, row in block]
    return cells.numbers(texts, bool(column.decimal_comma))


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
        unit = "dates or clock times" if layout.time.is_clock else f"units of {duration_text(layout.unit)}"
        parts.append(f"times in {layout.time}, as {unit.replace('units of 1s', 'seconds')}")
    else:
        parts.append("one row a period")
    if layout.packet_size:
        parts.append(f"bytes in {layout.amount}, cut into packets of {layout.packet_size}")
    else:
        parts.append(f"counts in {layout.amount}" if layout.amount else "one packet a row")
    return f"{_KIND_NAMES[layout.kind]}: {'; '.join(parts)}"
