"""Settles what a traffic file's columns mean: its kind, its times and their unit, its amounts."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from analysis.errors import InputError, quoted, suggestion
from analysis.readers.measurement import Measurement
from analysis.readers.quantities import SECONDS, time_unit_of
from analysis.readers.traffic.columns import Column, role_of
from analysis.readers.traffic.records import USUAL_PACKET_BYTES, TraceOptions
from analysis.readers.traffic.row_choice import RowChoice
from analysis.readers.traffic.spans import Spans, spans_in

KINDS = ("timestamps", "intervals", "counts")

_LARGEST_PACKET_BYTES = 1600
_ONE_PACKET = "--kind timestamps if each row is one packet"


@dataclass(frozen=True)
class Layout:
    """`amount` holds counts, or sizes in bytes if `packet_size` is set. `unit` is in seconds."""

    separator: str
    first_line: int
    kind: str
    time: Column | None
    unit: float
    amount: Column | None
    packet_size: int | None
    sizes: Column | None
    """Of packets that stay as they are."""
    others: tuple[int, ...] = ()
    """The places of further cells that are needed."""
    interval: float | None = None
    """The seconds that a row of counts covers, if the table says."""


def detect_layout(
    file: Measurement, options: TraceOptions, choice: RowChoice, is_capture: bool = False
) -> Layout:
    """A capture's packets are not cut as frames are, whatever their size."""
    path = file.path
    head = file.head
    table = choice.columns
    first_line = table.first_line
    reader = _Reader(
        path, table.columns, options, "".join(head[: first_line - 1]).lower(), table.names
    )
    spans = None
    if not is_capture:
        spans = spans_in(table.columns)
    try:
        kind, time, amount = reader.kind_and_columns(spans)
    except InputError:
        choice.ask_about_the_first_rows()  # a mixture may be why the columns make no sense
        raise
    if kind == "timestamps" and options.count_column is None and options.size_column is None:
        for column in table.columns:
            if column.counts_packets and column.sample.max() > 1:
                file.notices.append(
                    f"{column} is not used; if a row stands for that many packets, pass "
                    f"--count-column {column.cells[0] + 1}"
                )
    if is_capture and not options.size_column and kind != "counts":
        packet_size = options.packet_size
    else:
        packet_size = reader.packet_size(kind, amount)
    sizes = None
    if kind != "counts" and not packet_size and options.count_column is None:
        if (
            amount
            and not amount.name
            and amount.may_be_amounts
            and amount.sample.max() > _LARGEST_PACKET_BYTES
        ):
            file.notices.append(
                f"each row counts as one packet, though {amount} reaches "
                f"{amount.sample.max():,.0f}; "
                f"if it holds the bytes of frames, pass --size-column {amount.cells[0] + 1}"
            )
        if amount and amount.role == "size":
            sizes = amount
        amount = None
    if time and time.decimal_comma is None:
        raise InputError(
            f"{path}, line {first_line}: the commas in {time} could mark decimals or "
            "thousands; save it with decimal points and no thousands separators"
        )
    unit = reader.unit(time)
    interval = None
    if spans and spans.width and kind == "counts" and time in (spans.start, spans.end):
        interval = spans.width * unit
    return Layout(
        table.separator,
        first_line,
        kind,
        time,
        unit,
        amount,
        packet_size,
        sizes,
        choice.places,
        interval,
    )


@dataclass(frozen=True)
class _Reader:
    """Settles each question by the options, the header or the values, in turn; else it asks."""

    path: Path
    columns: list[Column]
    options: TraceOptions
    preamble: str
    names: list[str]

    def kind_and_columns(self, spans: Spans | None) -> tuple[str, Column | None, Column | None]:
        options = self.options
        count = self._named("--count-column", options.count_column)
        size = self._named("--size-column", options.size_column)
        kind = options.kind or None
        if count and not kind:
            kind = "counts"
        if kind not in (None, *KINDS):
            raise InputError(f"--kind: unknown kind {quoted(kind)}: {suggestion(str(kind), KINDS)}")
        free = [c for c in self.columns if c is not count and c is not size]
        time = self._named("--time-column", options.time_column)
        if spans:
            time = time or spans.start
            kind = self._kind_of_spans(spans, kind, count or size)
        time = time or self._time(free, kind, count)
        if time and time in (count, size):
            raise self._ask(f"{time} cannot hold both the times and the amounts", "other columns")
        others = [c for c in self.columns if c is not time and not c.is_clock and c.role != "index"]
        others = [c for c in others if c.role not in ("time", "interval", "label")]
        if spans:
            others = [c for c in others if c not in (spans.start, spans.end)]
        kind = kind or self._kind(time, others, size)
        if kind == "counts":
            return kind, time, count or size or self._counts(others)
        if time is None:
            raise self._ask("no column holds times", "--time-column")
        if count:
            return kind, time, count
        sizes = [c for c in others if c.role == "size"] or [c for c in others if not c.name]
        if not size and (options.packet_size or len(sizes) == 1):
            size = self._only(sizes or others, "sizes", "--size-column")
        large = [
            c
            for c in others
            if not c.role and c.may_be_amounts and np.median(c.sample) > _LARGEST_PACKET_BYTES
        ]
        if large and not size and options.kind != "timestamps":
            raise self._ask(
                f"{_listed(large)} may hold the sizes of frames, to be cut into packets",
                "--size-column, or with --kind timestamps if each row is one packet",
            )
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
            if is_bytes:
                return USUAL_PACKET_BYTES
            return None
        is_cut = self.options.size_column is not None or (
            is_bytes and are_frames and not is_capture
        )
        is_large = amount.may_be_amounts and np.median(amount.sample) > _LARGEST_PACKET_BYTES
        if is_large and not is_bytes and self.options.kind != "timestamps":
            raise self._ask(
                f"{amount} may hold sizes too large for one packet",
                "--packet-size 1500 or --size-column, or with --kind timestamps if each row "
                "is one packet",
            )
        if is_cut:
            return USUAL_PACKET_BYTES
        return None

    def unit(self, time: Column | None) -> float:
        if time is None or time.is_clock or time.is_span:
            return 1.0
        if self.options.unit is not None:
            unit = self.options.unit.lower()
            if unit not in SECONDS:
                raise InputError(
                    f"--unit: unknown unit {quoted(unit)}: use s, ms, us, ns, min, h or day"
                )
            return float(SECONDS[unit])
        seconds = time_unit_of(time.name, float(np.median(time.sample)))
        if seconds:
            return seconds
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
            is_counts = kind == "counts" or (
                not kind and self.columns[0].role == "count" and self.columns[0].is_whole
            )
            if count or is_counts:
                return None
            return self.columns[0]
        if kind == "intervals":
            named = gaps or named
            ordered = []
        not_row_numbers = [c for c in ordered if (np.diff(c.sample) != 1).any() and not c.role]
        fractional = [c for c in free if not c.is_whole and not c.role and kind != "counts"]
        clocks = [c for c in named if c.is_clock]
        unread = [name for name in self.names if role_of(name) == "time"]
        if unread and not named and not gaps:
            raise self._ask(
                f"the times under {quoted(unread[0])} cannot be read",
                "plain seconds or ISO dates there, or --time-column",
            )
        # Steps of 1 are row numbers, unless the user has given them a unit.
        ticks = [c for c in ordered if self.options.unit and not c.role]
        options = clocks or named or gaps or not_row_numbers or fractional or ticks
        if options:
            return self._only(options, "times", "--time-column")
        return None

    def _kind(self, time: Column | None, others: list[Column], size: Column | None) -> str:
        roles = {column.role for column in others}
        if time is None:
            if "count" in roles:
                return "counts"
            raise self._ask("no column is plainly a time", "--kind and --time-column")
        if time.role == "interval_start":
            return "counts"
        if not (time.is_clock or time.is_ordered or len(time.sample) < 2):
            if time.role != "interval" and time.mostly_rises:
                raise self._ask(
                    f"{time} mostly rises, but often falls back",
                    "--kind timestamps or --kind intervals",
                )
            if time.role == "interval" or not time.is_whole or self.options.unit:
                return "intervals"
            raise self._ask(
                f"{time} could hold counts or the times between packets",
                "--kind counts, or --kind intervals with --unit",
            )
        if time.role == "interval":
            return "intervals"
        if size or not others or self.options.packet_size:
            return "timestamps"
        if "size" in roles:
            return self._kind_with_sizes(time, others)
        if not time.is_regular and "count" not in roles:
            return "timestamps"
        is_logged = time.is_clock and not (time.sample % 1).any()
        others = [column for column in others if column.may_be_counts]
        if not others:
            raise self._ask(
                "the times are evenly spaced, as those of counts are, but no column holds counts",
                "--kind timestamps if each row is one packet",
            )
        if "count" in roles or (others[0].may_be_amounts and (others[0].name or is_logged)):
            return "counts"
        raise self._ask(
            f"the times are evenly spaced, so {others[0]} could hold counts or packet sizes",
            f"--kind counts, or {_ONE_PACKET}",
        )

    def _kind_with_sizes(self, time: Column, others: list[Column]) -> str:
        """Bytes may be those of a packet, or of all the packets of an interval."""
        counts = [column for column in others if column.counts_packets]
        if counts and time.is_regular:
            return "counts"
        if counts and counts[0].sample.max() > 1:
            raise self._ask(
                f"a row may stand for as many packets as {counts[0]} says",
                f"--kind timestamps --count-column {counts[0].cells[0] + 1} if they came at the "
                f"row's time, or with {_ONE_PACKET}",
            )
        sizes = next(column for column in others if column.role == "size")
        if time.is_regular and (sizes.sample == 0).any():
            raise self._ask(
                f"the times are evenly spaced and {sizes} is sometimes 0, so a row may cover an "
                "interval",
                f"--kind counts --size-column {sizes.cells[0] + 1}, or with {_ONE_PACKET}",
            )
        return "timestamps"

    def _kind_of_spans(self, spans: Spans, kind: str | None, amount: Column | None) -> str:
        covers = f"each row covers an interval, by {spans.start} and {spans.end}"
        counts = [column for column in self.columns if column.counts_packets]
        if spans.width and counts and not amount and kind not in (None, "counts"):
            raise self._ask(
                f"{covers}, so it is not one packet",
                f"--kind counts --count-column {counts[0].cells[0] + 1}",
            )
        if spans.width and (kind or counts or amount):
            return kind or "counts"
        if self.options.kind:
            return self.options.kind
        if spans.width:
            raise self._ask(covers, f"--kind counts, or with {_ONE_PACKET}")
        if counts:
            raise self._ask(
                f"{covers}, as a flow's record does, and does not say when its packets came",
                "a capture of the packets themselves, or with --kind timestamps --count-column "
                f"{(amount or counts[0]).cells[0] + 1} if they all came at its start",
            )
        raise self._ask(covers, _ONE_PACKET)

    def _counts(self, others: list[Column]) -> Column:
        """The one column that holds the counts. Once they are known to be there, any may."""
        is_told = self.options.kind == "counts"
        likely = [column for column in others if column.may_be_counts]
        if is_told:
            likely = likely or others
        named = [column for column in likely if column.counts_packets]
        if len(named) == 1 and all(c.role == "size" for c in likely if c not in named):
            likely = named
        option = "--count-column"
        if any(column.role == "size" for column in likely):
            option += " (or --size-column, for bytes)"
        if not is_told:
            option += f", or with {_ONE_PACKET}"
        column = self._only(likely, "counts", option)
        is_a_log = any(each.role in ("measure", "label") for each in self.columns)
        if not is_told and is_a_log and not column.role:
            raise self._ask(
                f"the times are evenly spaced, so {column} could hold counts",
                f"--count-column {column.cells[0] + 1}, or with {_ONE_PACKET}",
            )
        if not is_told and column.only_grows and len(self.columns) > 1:
            raise self._ask(
                f"{column} only grows, as a sequence number or a running total does",
                f"{_ONE_PACKET}, or with --kind counts if it does hold each interval's own count",
            )
        return column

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
            raise self._ask(f"no column holds {content}", option)
        raise self._ask(f"the {content} could be in {_listed(columns)}", option)

    def _ask(self, doubt: str, option: str) -> InputError:
        return InputError(f"{self.path}: {doubt}; settle it with {option}")


def _listed(columns: list[Column]) -> str:
    return " or ".join(map(str, columns[:8])) or "none"
