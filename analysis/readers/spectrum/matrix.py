"""A table with a row a time and a column a channel, in dB or as 0 and 1. It comes last."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import dropwhile
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analysis.errors import InputError, quoted
from analysis.readers import cells
from analysis.readers.measurement import Measurement
from analysis.readers.quantities import hertz
from analysis.readers.spectrum.columns import Columns, columns_of
from analysis.readers.spectrum.powers import BandOptions, ChannelPowers
from analysis.readers.spectrum.stamps import Stamps, from_digits, joined_time
from analysis.readers.table import (
    BLANKS,
    SPREADSHEET_ERROR,
    Row,
    Table,
    TableFormat,
    is_comment,
    is_missing,
    read_table,
    separator_of,
    split_rows,
)
from sim.support.numeric import Bools, Floats

_POWER = r"db|rssi|power|pwr|level|signal|hz"
_SUMMARY = r"(?i)^[\s,;]*(total|sum|mean|average|avg|median|min|max|std)\b[^:]*:?[^:]*$"
"""A row of totals. One with a clock time in it is a scan, whatever its label."""
_HEADING = r"(?i)ch|total|mean|[a-z]_|db|rssi|power|time|^[`=-]{3}"
_OWN_NAME = r".*_occupancy\.csv|channel_states.*\.csv"
_MOST_DB = 300
_MOST_SKIPPED_SHARE = 0.2
_MOST_HEADER_LINES = 10
_LATEST_TIME = 1e20


@dataclass(frozen=True)
class _Layout:
    """Where the rows start, and what each of their `width` cells holds."""

    separator: str
    first_line: int
    width: int
    names: list[str]
    columns: Columns
    is_occupancy: bool


class _Times:
    """The cells that tell the time, gathered a block at a time."""

    def __init__(self, layout: _Layout) -> None:
        self._layout = layout
        self._stamps = Stamps()
        self._rows = 0
        places = {*layout.columns.parts, layout.columns.counter}
        self._numbers: dict[int, list[Floats]] = {n: [] for n in places if n is not None}

    def add(self, texts: pa.Array, starts: np.ndarray) -> None:
        """`starts` are the places in `texts` of each row's first cell."""
        self._rows += len(starts)
        clock = [texts.take(starts + place) for place in self._layout.columns.clock]
        if clock:
            self._stamps.add(pc.binary_join_element_wise(*clock, " "))
        for place, blocks in self._numbers.items():
            values = _numbers(texts.take(starts + place), self._layout.separator)
            blocks.append(np.where(np.abs(values) < _LATEST_TIME, values, np.nan))

    def of_rows(self) -> tuple[Floats, bool]:
        """Each row's time or nan, and whether that is in seconds."""
        columns = self._layout.columns
        numbers = {place: np.concatenate(blocks) for place, blocks in self._numbers.items()}
        clock = None
        if columns.clock:
            clock = self._stamps.seconds()
        parts = [(unit, numbers[place]) for place, unit in columns.parts.items()]
        counter = None
        if columns.counter is not None and columns.counter not in columns.parts:
            counter = numbers[columns.counter]
            of_day = from_digits(counter)
            if of_day is not None:
                parts.append((1.0, of_day))
        seconds = joined_time(clock, parts)
        if counter is not None and (seconds is None or len(np.unique(seconds)) < 3):
            return counter, False
        if seconds is None:
            return np.full(self._rows, np.nan), True
        return seconds, True


def recognises(file: Measurement) -> bool:
    return True


def read(file: Measurement, options: BandOptions, spool: IO[bytes]) -> ChannelPowers:
    layout = _layout(file, options)
    labels = [layout.names[n] or f"column {n + 1}" for n in layout.columns.channels]
    if _is_from_rf_explorer(file):
        labels = [re.sub(r"^0*(\d+)[.,](\d+)$", r"\1.\2 MHz", label) for label in labels]
    centres = np.array([_frequency(label) for label in labels])
    kept = _in_band(file, centres, options.band)
    ones = _ones(file, layout, options, labels)
    times = _Times(layout)
    for line, values in _blocks(file, layout, times):
        if ones:
            _check_zeros_and_ones(file, line, values)
        if options.powers == "linear":
            values = 10 * np.log10(np.where(values > 0, values, np.nan))
        if ones == "idle":
            values = 1 - values
        else:
            values = np.where(np.abs(values) > _MOST_DB, np.nan, values)
        spool.write(values[:, kept].astype(np.float32).tobytes())
    if options.channel_width:
        file.notices.append("--channel-width is not used: in a table, each column is a channel")
    labels = [label for label, is_kept in zip(labels, kept, strict=True) if is_kept]
    seconds, has_time_unit = times.of_rows()
    return ChannelPowers(
        _description(file, layout, ones, options.powers),
        labels,
        centres[kept],
        seconds,
        spool,
        bool(ones),
        has_time_unit=has_time_unit,
    )


def _is_from_rf_explorer(file: Measurement) -> bool:
    """Its columns are headed by bare frequencies in MHz."""
    return any("RF Explorer CSV data file" in line for line in file.head[:5])


def _description(file: Measurement, layout: _Layout, ones: str | None, powers: str | None) -> str:
    content = "power in dB"
    if ones:
        content = f"0 and 1, where 1 is {ones}"
    elif powers == "linear":
        content = "linear power, turned into dB"
    table = "a table"
    if _is_from_rf_explorer(file):
        table = "RF Explorer's table"
    places = sorted(set(range(layout.width)) - set(layout.columns.channels))
    left_out = [quoted(layout.names[n] or f"column {n + 1}") for n in places]
    others = ""
    if len(left_out) == 1:
        others = f" ({left_out[0]} is not a channel)"
    elif len(left_out) > 10:
        others = f" ({len(left_out):,} other columns are left out)"
    elif left_out:
        others = f" ({', '.join(left_out)} are not channels)"
    return f"{table} of {content}, with a row a time and a column a channel{others}"


def _in_band(file: Measurement, centres: Floats, band: tuple[float, float] | None) -> Bools:
    if not band:
        return np.ones(len(centres), dtype=bool)
    if np.isnan(centres).all():
        raise file.error(
            "--band needs columns that are headed by frequencies with a unit, such as 433MHz; "
            "leave it out, and choose the channels with --columns"
        )
    kept = (band[0] <= centres) & (centres < band[1])
    if not kept.any():
        raise file.error(
            f"its columns are at {np.nanmin(centres) / 1e6:.9g} to {np.nanmax(centres) / 1e6:.9g} "
            "MHz; give a --band that holds some of them, or leave it out"
        )
    return kept


def _check_zeros_and_ones(file: Measurement, lines: np.ndarray, values: Floats) -> None:
    is_odd = ~np.isin(values, (0, 1)) & ~np.isnan(values)
    if is_odd.any():
        row, column = np.argwhere(is_odd)[0]
        raise file.error(
            f"{values[row, column]:g} is neither 0 nor 1, as the cells above are; mend it",
            lines[row],
        )


def _ones(
    file: Measurement, layout: _Layout, options: BandOptions, labels: list[str]
) -> str | None:
    is_own = labels == [f"channel_{n}" for n in range(len(labels))] and re.fullmatch(
        _OWN_NAME, file.path.name
    )
    if options.ones and not layout.is_occupancy:
        raise file.error(
            "--ones is for tables of 0 and 1, and this one holds other numbers; leave it out"
        )
    if layout.is_occupancy and not (options.ones or is_own):
        raise file.error(
            "in this table of 0 and 1, a 1 could mean idle or busy; settle it with --ones "
            "idle or --ones busy"
        )
    if layout.is_occupancy:
        return options.ones or "idle"
    return None


def _layout(file: Measurement, options: BandOptions) -> _Layout:
    separator = _separator(file.head)
    is_header = partial(_is_header, file.head)
    form = TableFormat(_is_data, _from_first_full_row, is_header, _has_header_of_numbers)
    found = read_table(file.path, file.head[:500], form, separator)
    if found is None or _is_header_alone(found):
        raise _no_readings(file, separator)
    width = found.width
    names = found.names[-width:]
    if _names_empty_columns(file.head, found.names, found):
        names = found.names[:width]
    table = _record_values(found)
    columns = columns_of(file, names, found.padded(found.records[0][1]), table, options.columns)
    values = table[:, columns.channels]
    values = values[np.isfinite(values)]
    if not columns.channels:
        raise file.error(
            "not a spectrum sweep: each of its columns looks like times, row numbers or text. "
            "For the times of packets, use `dsaq fit traffic`; if some columns do hold a channel's "
            "readings, name them with --columns"
        )
    if not len(values):
        raise file.error(
            "the channels' first rows hold no number; remove the rows that have no reading, or "
            "choose other --columns",
            found.records[0][0],
        )
    is_occupancy = bool(np.isin(values, (0, 1)).all()) and not options.powers
    if not is_occupancy:
        _check_scale(file, values, [names[n] for n in columns.channels], options.powers)
    return _Layout(separator, _first_line(found), width, names, columns, is_occupancy)


def _separator(lines: list[str]) -> str:
    """In a lone column of powers such as -92,1 the comma is decimal: 1 is no second channel."""
    separator = separator_of(lines)
    with_comma = [line.strip() for line in lines[:200] if "," in line and not is_comment(line)]
    decimal = sum(bool(re.fullmatch(r"-\d+,\d+", line)) for line in with_comma)
    has_two_names = any(re.fullmatch(r"[^\W\d][^, ]*,[^, ]+", line) for line in with_comma[:1])
    if separator == "," and decimal > 0.8 * len(with_comma) and not has_two_names:
        return ";"
    return separator


def _is_header_alone(found: Table) -> bool:
    """Whether the only row of numbers holds frequencies."""
    if len(found.records) > 1 or found.header:
        return False
    row = _record_values(found)[0]
    row = row[np.isfinite(row)]
    return len(row) > 1 and bool(row[0] > _MOST_DB and (np.diff(row) > 0).all())


def _no_readings(file: Measurement, separator: str) -> InputError:
    """Why no row holds readings: there are no rows, or their cells are not numbers."""
    lines = file.head[:500]
    rows = list(split_rows(file.path, lines, separator))
    if not rows:
        return file.error("it has no rows of readings; record it again")
    shapes = [re.sub(r"[\W\d]", "", "".join(row)) for _, row in rows[-2:]]
    if len(rows) == 1 or (shapes[0] != shapes[1] and len(rows) < _MOST_HEADER_LINES):
        return file.error(
            "this is a header, and no row of readings follows it; record it again", rows[-1][0]
        )
    line, row = rows[min(len(rows) - 1, _MOST_HEADER_LINES)]
    odd = next((cell for cell in row if not _is_data([cell, "0"])), None)
    if odd is None:
        return file.error("its rows have times, and no readings; record it again", line)
    return file.error(
        f"not a spectrum sweep: {quoted(odd.strip())} is not a number or a time. Give the CSV "
        "output of rtl_power, hackrf_sweep or soapy_power, or a table with a row a time and a "
        "column a channel, and numbers as in -92.1",
        line,
    )


def _check_scale(file: Measurement, values: Floats, names: list[str], powers: str | None) -> None:
    """Refuse numbers that may not be dB, unless the user has said what they are."""
    is_signed = np.mean(values < 0) > 0.01
    if powers == "linear":
        if is_signed:
            raise file.error("it has negative numbers, which no linear power is; give --powers db")
        return
    if np.mean(np.abs(values) > _MOST_DB) > 0.2:
        cure = "If some columns are no channels, name the others with --columns"
        if not is_signed:
            cure += "; if these are linear powers, give --powers linear"
        raise file.error(
            f"not a spectrum sweep in dB: it has numbers such as {np.abs(values).max():g}. {cure}"
        )
    if powers or values.min() < 0:
        return
    if np.median(values) < 0.01 and (values % 1).any():
        raise file.error("these look like linear powers, not dB; if so, give --powers linear")
    if len(names) == 1 and not re.search(_POWER, names[0].lower()):
        raise file.error(
            "not a spectrum sweep, by the look of it: one column, without a negative number. "
            "For packets, use `dsaq fit traffic`; for one channel's power, give --powers db or "
            "--powers linear"
        )


def _is_data(row: list[str]) -> bool:
    def is_reading(cell: str) -> bool:
        return (
            cells.is_number(cell)
            or is_missing(cell)
            or cell.strip().lower() in ("true", "false", "")
        )

    is_dated = any(cells.is_date(cell) or cells.is_time_of_day(cell) for cell in row[:2])
    readings = sum(map(is_reading, row[:200]))
    if readings == 1 and len(row) == 2 and re.match(r"\s*-\d", row[0]):  # a power and a remark
        return True
    return readings > 0 and (is_dated or (is_reading(row[0]) and readings > len(row[:200]) / 2))


def _from_first_full_row(table: Table) -> list[Row]:
    """A short row of numbers above the table is a title or a setting."""
    return list(dropwhile(lambda row: len(row[1]) <= table.width / 2, table.data_rows))


def _is_header(lines: list[str], row: list[str], table: Table) -> bool:
    """It may lack the name of the row labels, or name last columns that are empty in `lines`."""
    fits = len(row) in (table.width - 1, table.width) or _names_empty_columns(lines, row, table)
    return fits and not _is_data(row) and not _is_damaged_record(row, table)


def _names_empty_columns(lines: list[str], header: list[str], table: Table) -> bool:
    """Whether the header is longer than the records just by their empty cells at the end."""
    if table.separator == BLANKS:
        return False
    written_width = lines[table.records[0][0] - 1].count(table.separator) + 1
    return table.width < len(header) == written_width


def _is_damaged_record(row: list[str], table: Table) -> bool:
    """Whether it starts with a spoilt number, such as `~0.5`, and goes on as the records do."""
    if len(row) != table.width or len(row) < 2 or not re.search(r"\d", row[0]):
        return False
    own = _numbers(row[1:], table.separator)
    if np.isnan(own).any():
        return False
    usual = _record_values(table)[:, 1:]
    usual = usual[np.isfinite(usual)]
    if not len(usual):
        return False
    slack = 0.1 * np.ptp(usual)
    return bool(usual.min() - slack <= own.min() and own.max() <= usual.max() + slack)


def _first_line(table: Table) -> int:
    """A damaged record at the top is read as one further down would be."""
    first = table.records[0][0]
    for line, row in reversed(table.preamble):
        if (line, row) == table.header or not _is_damaged_record(row, table):
            break
        first = line
    return first


def _record_values(table: Table) -> Floats:
    return np.array([_numbers(table.padded(row), table.separator) for _, row in table.records])


def _has_header_of_numbers(found: Table) -> bool:
    """Whether the first row has frequencies or column numbers, which rise evenly."""
    if found.header or len(found.records) < 2:
        return False
    table = _record_values(found)
    first = table[0]
    if np.isnan(first[0]) or len(first) > 3:
        first = first[1:]
    steps = np.diff(first)
    is_unlike = bool(
        np.nanmin(first, initial=np.inf)
        > max(_MOST_DB, np.nanmax(np.abs(table[1:, -1]), initial=0))
    )
    rises = len(steps) > 1 and first[0] >= 0 and steps[0] > 0
    if is_unlike or not rises:
        return is_unlike
    next_steps = np.diff(table[1, -len(first) :])
    is_even = np.allclose(steps, steps[0], rtol=0.01, atol=0)
    return is_even and not np.allclose(next_steps, steps, rtol=0.01, atol=0)


def _frequency(label: str) -> float:
    """A bare number could be in any unit, unless it is so large that it must be hertz."""
    with suppress(ValueError):
        frequency = hertz(label)
        if frequency >= 1e6:
            return frequency
    return np.nan


def _numbers(texts: list[str] | pa.Array, separator: str) -> Floats:
    texts = pa.array(texts, pa.string())
    if separator != ",":
        texts = pc.replace_substring(texts, ",", ".")
    values = cells.floats(texts)
    if np.isnan(values).any():
        texts = pc.replace_substring(pc.utf8_lower(texts), "−", "-")
        values = cells.floats(
            pc.replace_substring(pc.replace_substring(texts, "true", "1"), "false", "0")
        )
    return values


def _are_words(rows: pa.Array, values: Floats) -> Bools:
    """Which rows are no scans: a header again, a row of units, or the totals at the foot."""
    is_words = np.array(pc.match_substring_regex(rows, _SUMMARY), dtype=bool)
    is_unread = np.isnan(values).all(axis=1)
    if is_unread.any():
        is_words |= is_unread & np.array(pc.match_substring_regex(rows, _HEADING))
    return is_words


def _blocks(
    file: Measurement, layout: _Layout, times: _Times
) -> Iterator[tuple[np.ndarray, Floats]]:
    """Each row's line and readings; its time goes to `times`.

    A row of another width is skipped, and told of.
    """
    line = layout.first_line
    skipped = list[int]()
    total = 0
    for index, text in enumerate(file.texts()):
        if index == 0:
            text = text.split("\n", line - 1)[-1]
        lines = text.removesuffix("\n").split("\n")
        rows = pc.ascii_trim(pc.replace_substring(pa.array(lines), '"', ""), " ")
        is_blank = np.array(pc.match_substring_regex(rows, r"^(#|%|[\s,;]*$)"))
        is_blank &= ~np.array(pc.match_substring_regex(rows, SPREADSHEET_ERROR))
        if layout.separator == BLANKS:
            split = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(rows))
        else:
            split = pc.split_pattern(rows, layout.separator)
        offsets = split.offsets.to_numpy()
        texts = split.flatten()
        filled = np.cumsum(
            np.append(0, np.array(pc.utf8_length(pc.ascii_trim_whitespace(texts))) > 0)
        )
        has_more = (
            filled[offsets[1:]] > filled[np.minimum(offsets[:-1] + layout.width, offsets[1:])]
        )
        is_row = (np.diff(offsets) >= layout.width) & ~has_more & ~is_blank
        places = offsets[:-1][is_row, None] + np.array(layout.columns.channels)
        values = _numbers(texts.take(places.ravel()), layout.separator).reshape(places.shape)
        is_words = _are_words(rows.filter(is_row), values)
        is_row[np.flatnonzero(is_row)[is_words]] = False
        skipped += (line + np.flatnonzero(~is_row & ~is_blank)).tolist()
        total += int(is_row.sum())
        times.add(texts, offsets[:-1][is_row])
        yield line + np.flatnonzero(is_row), values[~is_words]
        line += len(lines)
    if len(skipped) > max(_MOST_SKIPPED_SHARE * total, 2) or not total:
        raise file.error(
            f"this row, and {len(skipped):,} in all, do not have {layout.width} cells; "
            "complete them",
            next(iter(skipped), None),
        )
    if skipped:
        file.notices.append(
            f"skipped {len(skipped):,} unreadable rows, the first on line {skipped[0]}"
        )
