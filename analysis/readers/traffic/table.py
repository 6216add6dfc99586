"""Any table of timestamps, inter-arrival times or counts. It comes last, and asks when unsure."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import tee
from pathlib import Path

import numpy as np

from analysis.errors import InputError
from analysis.readers import cells
from analysis.readers.measurement import Measurement
from analysis.readers.quantities import duration_text
from analysis.readers.traffic.cell_blocks import CellBlock, cell_blocks
from analysis.readers.traffic.columns import Column
from analysis.readers.traffic.layout import Layout, detect_layout
from analysis.readers.traffic.records import (
    Reading,
    Records,
    Sizes,
    TraceOptions,
    cut_into_packets,
    summed,
    through_midnight,
)
from analysis.readers.traffic.row_choice import RowChoice
from sim.support.numeric import Floats

NAME = "a table"
OPTIONS = (
    "kind",
    "unit",
    "time_column",
    "count_column",
    "size_column",
    "packet_size",
    "day_first",
    "where",
    "gaps",
)
MAX_ROWS = 50_000_000

_MOST_SKIPPED_SHARE = 0.2
_KIND_NAMES = {
    "timestamps": "timestamps",
    "intervals": "inter-arrival times",
    "counts": "counts per interval",
}
_Weigh = Callable[[Iterator[CellBlock]], Iterator[Floats]]


def recognises(file: Measurement) -> bool:
    return True


def read(file: Measurement, options: TraceOptions) -> Reading:
    choice = RowChoice(file, options)
    choice.watch()
    return reading(file, detect_layout(file, options, choice), options, choice)


def _one_each(blocks: Iterator[CellBlock]) -> Iterator[Floats]:
    return (np.ones(len(block.lines)) for block in blocks)


def reading(
    file: Measurement,
    layout: Layout,
    options: TraceOptions,
    choice: RowChoice,
    weigh: _Weigh = _one_each,
) -> Reading:
    """`weigh` says, a block at a time, how many times each row counts."""
    if options.gaps and layout.kind != "counts":
        raise file.error(
            f"this is read as {_description(layout)}; leave out --gaps, which is for counts"
        )
    blocks, to_weigh = tee(cell_blocks(file.path, file.texts(), layout, file.notices))
    sizes = Sizes(layout.packet_size)
    weighed = zip(blocks, weigh(to_weigh), strict=True)
    records = _records(file, weighed, layout, options, choice, sizes)
    gaps_are_zero = None
    if options.gaps:
        gaps_are_zero = options.gaps == "zero"
    return Reading(
        _description(layout),
        [records],
        is_clock=bool(layout.time and layout.time.is_clock),
        are_counts=layout.kind == "counts",
        sizes=sizes,
        interval=layout.interval,
        gaps_are_zero=gaps_are_zero,
        is_overlaid=choice.joins_sources,
    )


def seconds_in(block: CellBlock, layout: Layout, options: TraceOptions) -> Floats:
    """The block's times as they are written, or 0 if the table has none."""
    return _values(block, layout.time, bool(options.day_first)) * layout.unit


def _records(
    file: Measurement,
    weighed: Iterator[tuple[CellBlock, Floats]],
    layout: Layout,
    options: TraceOptions,
    choice: RowChoice,
    sizes: Sizes,
) -> Records:
    path = file.path
    notices = file.notices
    pieces: list[Floats] = []
    total = 0
    for block, weights in weighed:
        total = total + len(block.lines)
        if total > MAX_ROWS:
            raise InputError(f"{path}: more than the limit of {MAX_ROWS:,} rows; use a part of it")
        if layout.amount:
            amounts = _values(block, layout.amount, False)
        else:
            amounts = np.ones(len(block.lines))
        readings = [_values(block, layout.time, order) for order in _orders(block, layout, options)]
        is_readable = np.isfinite(amounts) & np.isfinite(readings).any(axis=0)
        is_chosen = choice.keeps(block.columns, is_readable)
        weights = weights * is_chosen
        amounts = np.where(is_chosen, amounts, 0)  # a row of another kind need have none
        if layout.sizes:
            sizes.add(_values(block, layout.sizes, False)[weights > 0], weights[weights > 0])
        pieces.append(np.array([block.lines, weights, amounts, readings[0], readings[-1]]))
    choice.finish()
    lines, weights, amounts, *readings = np.concatenate(pieces or [np.empty((5, 0))], axis=1)
    if layout.kind == "intervals" and options.where and not weights.all():
        notices.append("each time is taken to be that since the row before, be that kept or not")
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
        shown = ", ".join(map(str, skipped[:5]))
        if len(skipped) > 5:
            shown += ", …"
        notices.append(f"skipped {len(skipped):,} of {total:,} rows as unreadable (line {shown})")
    times = times[is_read]
    amounts = amounts[is_read]
    if layout.packet_size:
        amounts = cut_into_packets(amounts, layout.packet_size)
    if layout.kind == "intervals":
        times = summed(times)
    elif layout.time and layout.time.is_clock:
        times = through_midnight(times)
    records = Records(lines[is_read].astype(np.int64), times, amounts * weights[is_read])
    if not layout.time:
        records = replace(records, times=None)
    return records[weights[is_read] > 0]


def _orders(block: CellBlock, layout: Layout, options: TraceOptions) -> list[bool]:
    """Whether to read the day first: both ways, if the dates leave it open."""
    is_open = options.day_first is None and layout.time and layout.time.is_clock
    dates = []
    if layout.time and is_open:
        dates = block.text(layout.time.cells)[:20].to_pylist()
    if any(map(cells.has_day_and_month_in_doubt, dates)):
        return [False, True]
    return [bool(options.day_first)]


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
        if missing[0] < missing[1]:
            return month_first
        return day_first
    shift = (month_first - day_first)[np.isfinite(month_first - day_first)]
    if len(shift) and np.ptp(shift) > 1:
        raise InputError(
            f"{path}, line {layout.first_line}: the dates could have the day or the month first; "
            "settle it with --day-first or --month-first"
        )
    return month_first


def _description(layout: Layout) -> str:
    pieces = []
    if layout.time:
        if layout.time.is_clock:
            unit = "dates or clock times"
        elif layout.unit == 1:
            unit = "seconds"
        else:
            unit = f"units of {duration_text(layout.unit)}"
        pieces.append(f"times in {layout.time}, as {unit}")
    else:
        pieces.append("one row a period")
    if layout.packet_size:
        pieces.append(f"bytes in {layout.amount}, cut into packets of {layout.packet_size}")
    elif layout.amount:
        pieces.append(f"counts in {layout.amount}")
    else:
        pieces.append("one packet a row")
    return f"{_KIND_NAMES[layout.kind]}: {'; '.join(pieces)}"
