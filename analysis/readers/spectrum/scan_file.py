"""Streams the readings of an rtl_power, hackrf_sweep or soapy_power file, a block at a time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analysis.errors import InputError
from analysis.readers.cells import floats
from analysis.readers.measurement import Measurement
from analysis.readers.quantities import time_unit_of
from analysis.readers.spectrum.stamps import Stamps
from analysis.readers.table import BLANKS, separator_of
from sim.support.numeric import Floats, Ints

_HOP_FIELDS = 4
"""hz_low, hz_high, hz_step and samples."""
_HACKRF_HOP = 5e6
"""In Hz: a quarter of its sample rate. No RTL-SDR takes in that much at once."""
_MOST_JUNK_LINES = 10_000
_FORMAT = "rows of `date, time, hz_low, hz_high, hz_step, samples, dB, dB, …`"


@dataclass(frozen=True, eq=False)
class Readings:
    """One entry a bin: its scan, its centre and width in Hz, and its power in dB or nan."""

    scan: Ints
    centre: Floats
    width: Floats
    power: Floats


class ScanFile:
    """Iterate for the readings; `tool`, `times` and `notices` are complete after that."""

    def __init__(self, file: Measurement) -> None:
        self.path = file.path
        self._file = file
        self.tool = "rtl_power"
        self._stamps = Stamps()
        self._unix_times: list[Floats] = [np.zeros(0)]
        self._extra: int | None = None
        self._separator = ""
        self._lead = 0
        self._lines = self._rows = self._skipped = self._first_skipped = self._scan = 0
        self._is_cut = False
        self._hops_seen: set[float] = set()

    @property
    def notices(self) -> list[str]:
        notices = []
        if self._skipped:
            notices.append(
                f"skipped {self._skipped:,} unreadable rows, "
                f"the first on line {self._first_skipped}"
            )
        if self._is_cut:
            notices.append("dropped the last row, which is cut off")
        return notices

    @property
    def times(self) -> Floats:
        """When each scan starts, in seconds; nan where that cannot be read."""
        seconds = self._stamps.seconds()
        return np.where(np.isnan(seconds), np.concatenate(self._unix_times), seconds)

    def looks_right(self) -> bool:
        """Whether the first lines are mostly hops, with about as many bins as their width holds."""
        lines = [line.rstrip("\n") for line in self._file.head[:200]]
        if not lines:
            return False
        self._learn_layout(lines)
        values, starts, ends, is_empty = self._cells(lines)
        return self._hops(values, starts, ends, self._lead) > 0.3 * int((~is_empty).sum())

    def __iter__(self) -> Iterator[Readings]:
        previous = ""
        for block in self._file.texts():
            whole, _, last = block.rpartition("\n")
            if last.strip() and _is_shorter(last, whole or previous):
                self._is_cut = True
                block = whole
            if block:
                readings = self._parse(block)
                if readings:
                    yield readings
            previous = block
            if not self._rows and self._skipped > _MOST_JUNK_LINES:
                break
        if not self._rows:
            raise InputError(
                f"{self.path}, line {self._first_skipped or 1}: not a spectrum sweep; give the CSV "
                f"output of rtl_power, hackrf_sweep or soapy_power: {_FORMAT}"
            )

    def _parse(self, block: str) -> Readings | None:
        lines = block.removesuffix("\n").split("\n")
        self._lines += len(lines)
        if not self._rows:
            self._learn_layout(lines[:200])
        values, starts, ends, is_empty = self._cells(lines)
        last = len(values) - 1
        low, high, step = (values[np.minimum(starts + self._lead + n, last)] for n in range(3))
        first = starts + self._lead + _HOP_FIELDS
        is_hop = (low >= 0) & (high > low) & (high < 1e13) & (step >= 1e-3) & (ends > first)
        for row in np.flatnonzero(~is_hop & ~is_empty)[:1]:
            self._first_skipped = self._first_skipped or self._lines - len(lines) + 1 + int(row)
        self._skipped += int((~is_hop & ~is_empty).sum())
        if not is_hop.any():
            return None
        low = low[is_hop]
        high = high[is_hop]
        step = step[is_hop]
        first = first[is_hop]
        ends = ends[is_hop]
        before = -1
        if self._rows:
            before = self._scan
        self._rows += len(low)
        nominal = np.maximum(np.rint((high - low) / step), 1).astype(np.int64)
        hop_lines = np.flatnonzero(is_hop)
        if self._extra is None:
            surplus = ends - first - nominal
            self._extra = _extra_bins(values, ends, surplus, nominal)
            if np.median(surplus) <= 0:
                rate = step[0] * values[first[0] - 1]
                self.tool = _tool_without_repeats(lines[hop_lines[0]], high[0] - low[0], rate)
        bins = np.minimum(nominal + (self._extra or 0), ends - first)
        low_edge = low
        if self._extra:
            low_edge = (low + high - (nominal + self._extra) * step) / 2
        if self.tool == "soapy_power":  # its hz_low is the centre of a bin
            low_edge = low - step / 2
        row = np.repeat(np.arange(len(bins)), bins)
        place = np.arange(len(row)) - (np.cumsum(bins) - bins)[row]
        centre = low_edge[row] + (place + 0.5) * step[row]
        power = values[first[row] + place]
        power[np.abs(power) > 300] = np.nan
        scans = self._scans_of(low)
        self._note_times([lines[n] for n in hop_lines[np.diff(scans, prepend=before) > 0]])
        return Readings(scans[row], centre, step[row], power)

    def _note_times(self, lines: list[str]) -> None:
        """Of each scan's first row: a date and a clock time, or a Unix time."""
        starts = pa.array([line[:60] for line in lines], pa.string())
        if self._separator != ",":
            starts = pc.replace_substring_regex(starts, r"(\d),(\d)", r"\1.\2")
        pattern = r"^(?P<time>.*?\d:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AaPp][Mm])?)"
        stamps = pc.extract_regex(starts, pattern).flatten()[0]
        stamps = pc.replace_substring_regex(stamps.fill_null(""), r'["\s,;|]+', " ")
        # A spreadsheet may have turned the date into a number. The time of day will do.
        self._stamps.add(pc.replace_substring_regex(stamps, r"^ ?[\d.]{5,7} (\d+:)", r"\1"))
        numbers = floats(pc.extract_regex(starts, r'^["\s]*(?P<time>\d{9}[\d.]*)').flatten()[0])
        unit = time_unit_of("", float(np.nanmax(numbers, initial=0)))
        self._unix_times.append(numbers * (unit or np.nan))

    def _learn_layout(self, lines: list[str]) -> None:
        """The separator, and how many cells the date and the time take."""
        self._separator = separator_of(lines)
        values, starts, ends, _ = self._cells(lines)
        self._lead = max((2, 1, 3, 4), key=partial(self._hops, values, starts, ends))

    @staticmethod
    def _hops(values: Floats, starts: Ints, ends: Ints, lead: int) -> int:
        at, ends = (own[ends > starts + lead + _HOP_FIELDS] for own in (starts + lead, ends))
        low = values[at]
        high = values[at + 1]
        step = values[at + 2]
        with np.errstate(all="ignore"):
            bins = (high - low) / step
        cells = ends - at - _HOP_FIELDS
        is_hop = (
            (step > 0) & (bins >= 0.99) & (high > 1e3) & (bins / 4 <= cells) & (cells <= bins + 9)
        )
        return int(np.count_nonzero(is_hop & (values[at + 3] >= 0)))

    def _cells(self, lines: list[str]) -> tuple[Floats, Ints, Ints, np.ndarray]:
        """Every cell as a number, where each row starts and ends, and which rows say nothing."""
        rows = pc.ascii_trim(
            pc.replace_substring(pa.array(lines), '"', ""), f" \t{self._separator}"
        )
        is_empty = pc.match_substring_regex(rows, r"^(#|sep=|$)").to_numpy(zero_copy_only=False)
        if self._separator != ",":
            rows = pc.replace_substring(rows, ",", ".")
        if self._separator == BLANKS:
            split = pc.ascii_split_whitespace(rows)
        else:
            split = pc.split_pattern(rows, self._separator)
        offsets = split.offsets.to_numpy().astype(np.int64)
        starts = offsets[:-1]
        ends = offsets[1:]
        cells = split.flatten()
        # Blanking the dates lets the quick parser take the rest.
        is_date = np.zeros(len(cells), dtype=bool)
        if self._rows:
            for place in range(self._lead):
                is_date[np.minimum(starts + place, ends - 1)] = True
        values = floats(pc.if_else(is_date, None, cells))
        return values, starts, np.where(is_empty, starts, ends), is_empty

    def _scans_of(self, lows: Floats) -> Ints:
        """A scan ends when a hop comes round again. Neither times nor frequency order tell."""
        starts = np.zeros(len(lows), dtype=np.int64)
        seen = self._hops_seen
        for row, low in enumerate(lows.tolist()):
            if low in seen:
                seen.clear()
                starts[row] = 1
            seen.add(low)
        scans = self._scan + np.cumsum(starts)
        self._scan = int(scans[-1])
        return scans


def _extra_bins(values: Floats, ends: Ints, surplus: Ints, nominal: Ints) -> int:
    """How many bins a row has beyond those that its width holds.

    rtl_power ends a row with a repeat, though one fork writes none. With -c it keeps up to two
    bins more than the hop's width holds, always an even number, and these are centred on the hop.
    """
    last, second, third = (np.nan_to_num(values[ends - back]) for back in (1, 2, 3))
    count = int(np.median(surplus))
    bins = int(np.median(nominal))
    if count <= 0 or bins <= 1:
        return 0
    repeats = np.mean(last == second) > 0.9
    repeats_twice = repeats and np.mean(second == third) > 0.9 and (bins + count) % 2 == 0
    extra = count
    if repeats or (bins + count) % 2 == 1:
        extra = count - 1
    if extra > 2 or repeats_twice:
        return 0
    return extra


def _tool_without_repeats(line: str, hop: float, rate: float) -> str:
    """`hop` is a row's width in Hz, and `rate` its hz_step times its samples.

    hackrf_sweep writes its FFT's size as the samples, so there `rate` is its sample rate. Only
    its later versions write microseconds. soapy_power writes its frequencies with decimals.
    """
    if hop == _HACKRF_HOP and abs(rate / (4 * _HACKRF_HOP) - 1) < 1e-3:
        return "hackrf_sweep"
    if re.search(r"\d{5}[.,]\d+\W+\d{5,}[.,]\d+\W+\d+[.,]\d", line):
        return "soapy_power"
    if hop == _HACKRF_HOP or re.search(r":\d\d[.,]\d{6}", line):
        return "hackrf_sweep"
    return "rtl_power"


def _is_shorter(line: str, previous: str) -> bool:
    """Whether a last line without an end has fewer cells, or digits, than the line before it."""
    before = previous.rstrip().rpartition("\n")[2]
    own, usual = (re.findall(r"[^\s,;\"]+", text) for text in (line, before))
    if len(own) != len(usual):
        return len(own) < len(usual)
    powers = [cell for cell in usual[6:] if re.fullmatch(r"-?\d+\.\d+", cell)]
    decimals = set(map(_decimals, powers))
    if not decimals or not re.fullmatch(r"-?[\d.]*", own[-1]):
        return False
    if len(decimals) == 1:
        return _decimals(own[-1]) < min(decimals)
    return _decimals(own[-1]) == 0


def _decimals(cell: str) -> int:
    return len(cell.partition(".")[2])
