"""Works out from its first rows what a traffic file is: its kind, its columns and its unit."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from analysis.errors import InputError, quoted, suggestion
from analysis.fit import cells
from analysis.inputs.delimited import (
    BLANKS,
    Row,
    is_comment,
    is_missing,
    separator_of,
    split_rows,
    usual_width,
)
from analysis.inputs.quantities import SECONDS
from sim.numeric import Floats

KINDS = ("timestamps", "intervals", "counts")

_USUAL_PACKET_BYTES = 1500
_LARGEST_PACKET_BYTES = 1600
_ROLES = {
    "index": r"^(no\.?|nr\.?|#|n|id|index|row|seq\w*|n?frame(.?(no|num\w*|index))?|unnamed.*)$",
    "interval_start": r"interval.?start",
    "interval": r"inter.?arrival|\biat\b|delta|\bgaps?\b|^intervals?\b|\bdt\b",
    "time": r"time|date|stamp|epoch|^(t|ts|pts|dts|[mun]?s|sec\w*|milli\w*)\b",
    "size": r"byte|size|len\b|length|octet",
    "count": r"count|packet|pkt|value|request|arrival|frames|total",
}


@dataclass(frozen=True)
class TraceOptions:
    """What a file may leave open. A column is given by its name, or by its number from 1."""

    kind: str | None = None
    unit: str | None = None
    time_column: str | int | None = None
    count_column: str | int | None = None
    size_column: str | int | None = None
    packet_size: int | None = None
    day_first: bool | None = None


@dataclass(frozen=True, eq=False)
class Column:
    """`cells` are its places in a row: a date and its time of day can take several."""

    cells: tuple[int, ...]
    name: str
    role: str
    is_clock: bool
    decimal_comma: bool | None
    sample: Floats

    def __str__(self) -> str:
        return f"column {self.cells[0] + 1}" + (f" ({quoted(self.name)})" if self.name else "")

    @property
    def is_whole(self) -> bool:
        return not self.is_clock and not (self.sample % 1).any()

    @property
    def is_ordered(self) -> bool:
        """Rising or falling as a whole, if not at every step."""
        if len(self.sample) < 2 or np.ptp(self.sample) == 0:
            return False
        ranks = np.argsort(np.argsort(self.sample, kind="stable"))
        is_spread = np.mean(self.sample == np.median(self.sample)) < 0.9
        follows_rows = is_spread and abs(np.corrcoef(ranks, np.arange(len(ranks)))[0, 1]) > 0.97
        steps = np.diff(self.sample)
        # One stray time goes out and back, so it travels the range twice; a sawtooth does more.
        rises = (steps > 0).mean() > 0.85 and np.abs(steps).sum() < 3.1 * np.ptp(self.sample)
        return bool(follows_rows or rises or (steps >= 0).all())

    @property
    def is_regular(self) -> bool:
        steps = np.abs(np.diff(self.sample))
        usual = np.median(steps) if len(steps) else 0
        return bool(usual and np.mean(np.abs(steps - usual) < 0.02 * usual) >= 0.7)


@dataclass(frozen=True)
class Layout:
    """`amount` holds counts, or sizes in bytes if `packet_size` is set. `unit` is in seconds."""

    separator: str
    first_line: int
    width: int
    kind: str
    time: Column | None
    unit: float
    amount: Column | None
    packet_size: int | None


def detect_layout(path: Path, head: list[str], options: TraceOptions) -> Layout:
    separator = separator_of(head)
    rows = list(split_rows(path, head, separator))
    if _is_one_column_with_decimal_commas(rows, separator, options):
        rows = list(split_rows(path, head, separator := ";"))
    data = [row for row in rows if any(map(_is_value, row[1]))]
    if not data:
        raise InputError(f"{path}: no rows of numbers; give a trace with one record a line")
    width = usual_width(data)
    shape = Counter(_shape(row, width) for _, row in data).most_common(1)[0][0]
    first_line = next(line for line, row in data if _fits(row, shape))
    body = [row for line, row in data if line >= first_line and _fits(row, shape)]
    header_line, names = _header(head[: first_line - 1], path, separator, width)
    # Rows between the header and the first good one are data too, and count as skipped.
    first_line = header_line + 1 if header_line else first_line
    columns = _columns(body, shape, names)
    reader = _Reader(path, columns, options, "".join(head[: first_line - 1]).lower())
    kind, time, amount = reader.kind_and_columns()
    packet_size = reader.packet_size(kind, amount)
    if kind != "counts" and not packet_size and options.count_column is None:
        amount = None
    if time and time.decimal_comma is None:
        raise InputError(
            f"{path}, line {first_line}: the commas in {time} could mark decimals or "
            "thousands; save it with decimal points and no thousands separators"
        )
    return Layout(separator, first_line, width, kind, time, reader.unit(time), amount, packet_size)


def _is_value(cell: str) -> bool:
    return cells.is_number(cell) or cells.is_date(cell) or cells.is_time_of_day(cell)


def _shape(row: list[str], width: int) -> tuple[bool, ...]:
    return tuple(map(_is_value, (row + [""] * width)[: min(width, 100)]))


def _fits(row: list[str], shape: tuple[bool, ...]) -> bool:
    own = _shape(row, len(shape))
    return all(has for has, needs in zip(own, shape, strict=True) if needs)


def _is_one_column_with_decimal_commas(
    rows: list[Row], separator: str, options: TraceOptions
) -> bool:
    """Whether `0,0125` is one number rather than two: no count or size has a leading zero."""
    lines = [",".join(row) for _, row in rows]
    numeric = [line for line in lines if re.fullmatch(r"\d+(,\d+([eE]-?\d+)?)?", line)]
    if separator != "," or len(numeric) <= len(lines) / 2 or options.kind == "counts":
        return False
    return options.kind == "intervals" or any(re.search(r",0\d", line) for line in numeric)


def _header(lines: list[str], path: Path, separator: str, width: int) -> tuple[int, list[str]]:
    """The last line above the data that names each column, and its number. It may be a comment."""
    for number, line in list(enumerate(lines, 1))[:-51:-1]:
        bare = line.lstrip(' \t"#%/') if is_comment(line) else line
        for text, mark in (
            (bare, separator),
            (bare, "|"),
            (re.sub(r"\s+([(\[])", r"\1", bare), BLANKS),
        ):
            for _, names in split_rows(path, [text], mark):
                is_prose = width == 1 and len(text.split()) > 3
                is_data = any(_is_value(name) or is_missing(name) for name in names)
                if len(names) == width and not is_prose and not is_data:
                    return number, [name.strip() for name in names]
    return 0, [""] * width


def _columns(body: list[list[str]], shape: tuple[bool, ...], names: list[str]) -> list[Column]:
    first, columns, taken = body[0], [], 0
    for place in np.flatnonzero(shape).tolist():
        if place < taken:
            continue
        taken, is_clock = place + 1, not cells.is_number(first[place])
        if cells.is_date(first[place]) and cells.is_time_of_day("".join(first[taken : taken + 1])):
            taken += 1
        if is_clock and "".join(first[taken : taken + 1]).lower() in ("am", "pm"):
            taken += 1
        texts = [" ".join(row[place:taken]) for row in body]
        comma = False if is_clock else cells.uses_decimal_comma(texts)
        sample = (
            cells.clock_seconds(texts, False) if is_clock else cells.numbers(texts, bool(comma))
        )
        if is_clock and np.isnan(sample).any():
            sample = max(
                sample, cells.clock_seconds(texts, True), key=lambda s: np.isfinite(s).sum()
            )
        words = names[place].lower().replace("_", " ")
        role = next((role for role, pattern in _ROLES.items() if re.search(pattern, words)), "")
        if np.isfinite(sample).any():
            sample = sample[np.abs(sample) < 1e30]
            columns.append(
                Column(tuple(range(place, taken)), names[place], role, is_clock, comma, sample)
            )
    return [column for column in columns if len(column.sample)]


@dataclass(frozen=True)
class _Reader:
    """Settles each question by the options, the header or the values, in turn; else it asks."""

    path: Path
    columns: list[Column]
    options: TraceOptions
    preamble: str

    def kind_and_columns(self) -> tuple[str, Column | None, Column | None]:
        options = self.options
        count = self._named("--count-column", options.count_column)
        size = self._named("--size-column", options.size_column)
        kind = options.kind or ("counts" if count else None)
        if kind not in (None, *KINDS):
            raise InputError(f"--kind: unknown kind {quoted(kind)}: {suggestion(str(kind), KINDS)}")
        free = [c for c in self.columns if c is not count and c is not size]
        time = self._named("--time-column", options.time_column) or self._time(free, kind, count)
        if time and time in (count, size):
            raise self._ask(f"{time} cannot hold both the times and the amounts", "other columns")
        others = [c for c in self.columns if c is not time and not c.is_clock and c.role != "index"]
        others = [c for c in others if c.role not in ("time", "interval")]
        kind = kind or self._kind(time, others, size)
        if kind == "counts":
            return kind, time, count or size or self._only(others, "counts", "--count-column")
        if time is None:
            raise self._ask("no column holds times", "--time-column")
        if count:
            return kind, time, count
        sizes = [c for c in others if c.role == "size"] or [c for c in others if not c.name]
        if not size and (options.packet_size or len(sizes) == 1):
            size = self._only(sizes or others, "sizes", "--size-column")
        return kind, time, size

    def packet_size(self, kind: str, amount: Column | None) -> int | None:
        """Frames and byte counts are cut into packets; captured packets stay as they are."""
        if self.options.packet_size is not None or not amount:
            return self.options.packet_size
        is_capture = any(re.fullmatch(r"no\.|frame\.\w+", c.name.lower()) for c in self.columns)
        are_frames = (
            "frame" in self.preamble or np.mean(amount.sample > _LARGEST_PACKET_BYTES) > 0.25
        )
        is_bytes = amount.role == "size" or self.options.size_column is not None
        if kind == "counts":
            return _USUAL_PACKET_BYTES if is_bytes else None
        is_cut = self.options.size_column is not None or (
            is_bytes and are_frames and not is_capture
        )
        if not is_bytes and np.median(amount.sample) > _LARGEST_PACKET_BYTES:
            raise self._ask(
                f"{amount} may hold sizes too large for one packet", "--packet-size 1500"
            )
        return _USUAL_PACKET_BYTES if is_cut else None

    def unit(self, time: Column | None) -> float:
        if time is None or time.is_clock:
            return 1.0
        if self.options.unit is not None:
            if (unit := self.options.unit.lower()) not in SECONDS:
                raise InputError(f"--unit: unknown unit {quoted(unit)}: use s, ms, us or ns")
            return float(SECONDS[unit])
        for word in re.findall(r"[^\W\d_]+", time.name.lower()):
            if word in SECONDS:
                return float(SECONDS[word])
        for per_second in (1, 1e3, 1e6, 1e9):
            if 6e8 < np.median(time.sample) / per_second < 4.2e9:  # a Unix time
                return 1 / per_second
        is_wireshark = time.role == "interval_start" or any(c.name == "No." for c in self.columns)
        if time.is_whole and not is_wireshark:
            raise self._ask(
                f"the whole numbers in {time} could be seconds or milliseconds",
                "--unit s, or --unit ms (as for Mahimahi)",
            )
        return 1.0

    def _time(self, free: list[Column], kind: str | None, count: Column | None) -> Column | None:
        named = [c for c in free if c.is_clock or c.role in ("time", "interval_start")]
        gaps = [c for c in free if c.role == "interval"]
        ordered = [c for c in free if c.is_ordered and c.role in ("", "index")]
        if len(self.columns) == 1 and not named and not gaps:
            is_counts = kind == "counts" or (not kind and self.columns[0].role == "count")
            return None if count or is_counts else self.columns[0]
        if kind == "intervals":
            named, ordered = gaps or named, []
        not_row_numbers = [c for c in ordered if (np.diff(c.sample) != 1).any() and not c.role]
        fractional = [c for c in free if not c.is_whole and not c.role and kind != "counts"]
        clocks = [c for c in named if c.is_clock]
        options = clocks or named or gaps or not_row_numbers or fractional or ordered
        if kind == "counts" and all(c.role == "index" for c in options):
            return None
        return self._only(options, "times", "--time-column") if options else None

    def _kind(self, time: Column | None, others: list[Column], size: Column | None) -> str:
        roles = {column.role for column in others}
        if time is None:
            if "count" in roles:
                return "counts"
            raise self._ask("no column is plainly a time", "--kind and --time-column")
        if time.role == "interval_start":
            return "counts"
        if not (time.is_clock or time.is_ordered or len(time.sample) < 2):
            if time.role == "interval" or not time.is_whole or self.options.unit:
                return "intervals"
            raise self._ask(
                f"{time} could hold counts or the times between packets",
                "--kind counts, or --kind intervals with --unit",
            )
        if time.role == "interval":
            return "intervals"
        if size or not others or "size" in roles or self.options.packet_size:
            return "timestamps"
        if not time.is_regular and "count" not in roles:
            return "timestamps"
        if others[0].name or time.is_clock:
            return "counts"
        raise self._ask(
            f"the times are evenly spaced, so {others[0]} could hold counts or packet sizes",
            "--kind counts or --kind timestamps",
        )

    def _named(self, option: str, wanted: str | int | None) -> Column | None:
        if wanted is None:
            return None
        text = str(wanted).strip().lower()
        by_name = [column for column in self.columns if column.name.lower() == text]
        for column in by_name or [c for c in self.columns if str(c.cells[0] + 1) == text]:
            return column
        raise InputError(
            f"{self.path}: {option} {quoted(wanted)} is not a column of numbers or times; "
            f"choose from {_listed(self.columns)}"
        )

    def _only(self, columns: list[Column], content: str, option: str) -> Column:
        if len(columns) == 1:
            return columns[0]
        if not columns:
            raise self._ask(f"no column holds {content}", f"{option}, or another --kind")
        raise self._ask(f"the {content} could be in {_listed(columns)}", option)

    def _ask(self, doubt: str, option: str) -> InputError:
        return InputError(f"{self.path}: {doubt}; settle it with {option}")


def _listed(columns: list[Column]) -> str:
    return " or ".join(map(str, columns[:8])) or "none"
