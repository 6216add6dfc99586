"""The columns of a traffic file's table: their names, and what their first values look like."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from analysis.errors import InputError, quoted
from analysis.readers import cells
from analysis.readers.table import (
    Row,
    Table,
    TableFormat,
    is_missing,
    read_table,
    separator_of,
    split_rows,
)
from sim.support.numeric import Bools, Floats

SOURCE_NAMES = (
    r"(src|source|sender|transmitter|node|device|dev|ue|user|station|sta|host|client|sensor|mote|"
    r"flow|gateway|gw|interface|iface|imsi)( ?(id|ip|addr(ess)?|name|eui|mac|no|node))?|"
    r"tx ?(id|node)"
)
"""The names of a column that says whose packet a row is, as `words_of` spells them."""

_ROLES = {
    "index": (
        r"^(no\.?|nr\.?|#|n|id|index|row|seq\w*|n?frame(.?(no|num\w*|index))?|unnamed.*|\W*index "
        r"level.*)$"
    ),
    "label": r"(?<!re)(?<!trans)ports?\b|\bseq|\b(ack|id|ttl|ssrc|stream|flags?|proto\w*)\b"
    rf"|(packet|pkt).?(no|nr|index|number)\b|^({SOURCE_NAMES}|cell.?id|rnti|lcid|f.?cnt)$",
    "interval_start": r"interval.?start",
    "interval": r"inter.?arrival|\biat\b|delta|\bgaps?\b|^intervals?\b|\bdt\b",
    "time": r"time|date|stamp|epoch|^(t|ts|pts|dts|[mun]?s|sec\w*|milli\w*)\b",
    "size": r"byte|size|len\b|length|octet",
    "count": r"count|packet|pkt|value|request|arrival|frames|total|pdus",
    "measure": r"\b(rss?i?|rsr[pq]|si?nr|lqi|dbm?|lat|lon|lng|alt|sf|bw|mcs|rtt|ch|channel)\b"
    r"|itude|freq|spreading|power|temp|humid|batt|volt|delay|latency|jitter|distance|speed|duration",
}


@dataclass(frozen=True, eq=False)
class Column:
    """`cells` are its places in a row: a date and its time of day can take several."""

    cells: tuple[int, ...]
    name: str
    role: str
    is_clock: bool
    decimal_comma: bool | None
    sample: Floats
    is_span: bool = False

    def __str__(self) -> str:
        if self.name:
            return f"column {self.cells[0] + 1} ({quoted(self.name)})"
        return f"column {self.cells[0] + 1}"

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
        restarts = (
            len(steps) > 7
            and (steps < 0).mean() < 0.2
            and (steps > 0).sum() > 4 * (steps < 0).sum()
        )
        restarts = restarts and (self.role == "time" or not self.is_whole)
        return bool(follows_rows or rises or restarts or (steps >= 0).all())

    @property
    def mostly_rises(self) -> bool:
        """Times between packets rise as often as they fall."""
        steps = np.diff(self.sample)
        moves = np.count_nonzero(steps)
        return bool((steps > 0).sum() > max(0.7 * moves, moves / 2 + 1.5 * np.sqrt(moves)))

    @property
    def may_be_amounts(self) -> bool:
        """A port keeps to one or two large values, and a sequence number only grows."""
        steps = np.diff(self.sample)
        is_port = len(steps) > 7 and len(set(self.sample)) <= 2 and self.sample.max() > 1023
        return not (is_port or (len(steps) > 15 and (steps > 0).mean() > 0.95))

    @property
    def may_be_counts(self) -> bool:
        """Not so a position or a signal's strength, by its name or by its sign."""
        return self.role != "measure" and bool(np.mean(self.sample < 0) < 0.2)

    @property
    def counts_packets(self) -> bool:
        """Whether its name and its values both say so."""
        is_named = re.search(r"packets|pkts|pdus|count$", words_of(self.name))
        return bool(is_named) and self.role == "count" and self.is_whole and not self.only_grows

    @property
    def only_grows(self) -> bool:
        """As a sequence number or a running total does."""
        steps = np.diff(self.sample)
        return len(steps) > 15 and bool((steps >= 0).mean() > 0.98 and (steps > 0).mean() > 0.3)

    @property
    def is_regular(self) -> bool:
        steps = np.abs(np.diff(self.sample))
        usual = 0
        if len(steps):
            usual = np.median(steps)
        return bool(usual and np.mean(np.abs(steps - usual) < 0.02 * usual) >= 0.7)


@dataclass(frozen=True)
class Columns:
    """`columns` are those that hold numbers or times. Data start on `first_line`."""

    separator: str
    first_line: int
    columns: list[Column]
    table: Table

    @property
    def names(self) -> list[str]:
        return self.table.names

    @property
    def width(self) -> int:
        return self.table.width

    @property
    def rows(self) -> list[list[str]]:
        """The cells of the first rows of data."""
        return [row for _, row in self.table.records]

    def narrowed(self, is_kept: Bools) -> "Columns":
        """With samples from those of the `rows` alone, if there are any."""
        if is_kept.all() or not is_kept.any():
            return self
        records = [self.table.records[row] for row in np.flatnonzero(is_kept)]
        table = replace(self.table, records=records)
        return replace(self, columns=_columns(table), table=table)


def words_of(name: str) -> str:
    """In lower case, with blanks for the joints of nodeId and node_id."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[_.-]", " ", name).lower().strip()


def role_of(name: str) -> str:
    words = name.lower().replace("_", " ")
    return next((role for role, pattern in _ROLES.items() if re.search(pattern, words)), "")


def find_columns(path: Path, head: list[str], kind: str | None) -> Columns:
    separator = separator_of(head)
    rows = list(split_rows(path, head, separator))
    if _is_one_column_with_decimal_commas(rows, separator, kind):
        separator = ";"
    form = TableFormat(_is_data, _complete_records, _is_header, has_loose_header=True)
    table = read_table(path, head, form, separator)
    if table is None:
        raise InputError(f"{path}: no rows of numbers; give a trace with one record a line")
    first_line = table.records[0][0]
    if table.header:
        # Rows between the header and the first good one are data too, and count as skipped.
        first_line = table.header[0] + 1
    return Columns(separator, first_line, _columns(table), table)


def _is_data(row: list[str]) -> bool:
    return any(map(_is_value, row))


def _is_header(row: list[str], table: Table) -> bool:
    return not any(_is_value(name) or is_missing(name) for name in row)


def _is_value(cell: str) -> bool:
    return cells.is_number(cell) or cells.is_date(cell) or cells.is_time_of_day(cell)


def _shapes(table: Table) -> list[tuple[bool, ...]]:
    """For each row of data, which of its first cells hold values."""
    return [tuple(map(_is_value, table.padded(row)[:100])) for _, row in table.data_rows]


def _usual_shape(shapes: list[tuple[bool, ...]]) -> tuple[bool, ...]:
    """The commonest, less the columns that are often empty, as Wireshark's own fields are."""
    commonest = Counter(shapes).most_common(1)[0][0]
    filled = np.mean(shapes, axis=0)
    dense = tuple(
        bool(has and share > 0.8 * filled.max())
        for has, share in zip(commonest, filled, strict=True)
    )
    if any(dense):
        return dense
    return commonest


def _complete_records(table: Table) -> list[Row]:
    """Those with a value wherever most rows have one."""
    shapes = _shapes(table)
    needed = np.flatnonzero(_usual_shape(shapes)).tolist()
    return [
        row
        for row, shape in zip(table.data_rows, shapes, strict=True)
        if all(shape[place] for place in needed)
    ]


def _is_one_column_with_decimal_commas(rows: list[Row], separator: str, kind: str | None) -> bool:
    """Whether `0,0125` is one number rather than two: no count or size has a leading zero."""
    lines = [",".join(row) for _, row in rows]
    numeric = [line for line in lines if re.fullmatch(r"\d+(,\d+([eE]-?\d+)?)?", line)]
    if separator != "," or len(numeric) <= len(lines) / 2 or kind == "counts":
        return False
    return kind == "intervals" or any(re.search(r",0\d", line) for line in numeric)


def _columns(table: Table) -> list[Column]:
    body = [row for _, row in table.records]
    names = table.names
    first = body[0]
    columns = []
    taken = 0
    for place in np.flatnonzero(_usual_shape(_shapes(table))).tolist():
        if place < taken:
            continue
        taken = place + 1
        is_clock = not cells.is_number(first[place])
        if cells.is_date(first[place]) and cells.is_time_of_day("".join(first[taken : taken + 1])):
            taken += 1
        if is_clock and "".join(first[taken : taken + 1]).lower() in ("am", "pm"):
            taken += 1
        texts = [" ".join(row[place:taken]) for row in body]
        comma: bool | None = False
        if is_clock:
            sample = _clock_sample(texts)
        else:
            comma = cells.uses_decimal_comma(texts)
            sample = cells.numbers(texts, bool(comma))
        is_span = cells.is_span(first[place])
        role = role_of(names[place])
        if is_span and not role:
            role = "time"
        sample = sample[np.abs(sample) < 1e30]
        if len(sample):
            places = tuple(range(place, taken))
            columns.append(Column(places, names[place], role, is_clock, comma, sample, is_span))
    return columns


def _clock_sample(texts: list[str]) -> Floats:
    """In seconds, with the month first unless more dates can be read with the day first."""
    month_first = cells.clock_seconds(texts, False)
    if not np.isnan(month_first).any():
        return month_first
    day_first = cells.clock_seconds(texts, True)
    return max(month_first, day_first, key=lambda sample: np.isfinite(sample).sum())
