"""Streams the readings of an rtl_power, hackrf_sweep or soapy_power file, a block at a time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analysis.errors import InputError
from analysis.readers.cells import floats
from analysis.readers.delimited import BLANKS, separator_of
from analysis.readers.text import MEGABYTE, text_blocks
from sim.numeric import Floats, Ints

MAX_BYTES = 16_384 * MEGABYTE

_HOP_FIELDS = 4
"""hz_low, hz_high, hz_step and samples."""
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
    """Iterate for the readings; `notices` is complete after that."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._separator, self._lead = "", 0
        self._lines = self._rows = self._skipped = self._first_skipped = self._scan = 0
        self._is_cut = False
        self._hops_seen: set[float] = set()

    @property
    def notices(self) -> list[str]:
        skipped = (
            f"skipped {self._skipped:,} unreadable rows, the first on line {self._first_skipped}"
        )
        return [skipped] * bool(self._skipped) + [
            "dropped the last row, which is cut off"
        ] * self._is_cut

    def __iter__(self) -> Iterator[Readings]:
        previous = ""
        for block in text_blocks(self.path, MAX_BYTES):
            is_unfinished = not block.endswith("\n") and bool(block.strip())
            if is_unfinished and _is_shorter(block, previous):
                self._is_cut = True
            elif readings := self._parse(block):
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
        low, high, step = low[is_hop], high[is_hop], step[is_hop]
        first, ends = first[is_hop], ends[is_hop]
        self._rows += len(low)
        # Bins past the hop's width are rtl_power's duplicates.
        bins = np.minimum(np.maximum(np.rint((high - low) / step), 1), ends - first).astype(
            np.int64
        )
        row = np.repeat(np.arange(len(bins)), bins)
        place = np.arange(len(row)) - (np.cumsum(bins) - bins)[row]
        centre = low[row] + (place + 0.5) * step[row]
        power = values[first[row] + place]
        power[np.abs(power) > 300] = np.nan
        return Readings(self._scans_of(low)[row], centre, step[row], power)

    def _learn_layout(self, lines: list[str]) -> None:
        """The separator, and how many cells the date and the time take."""
        self._separator = separator_of(lines)
        values, starts, ends, _ = self._cells(lines)
        scores = {}
        for lead in (2, 1, 3, 4):
            at = starts[ends > starts + lead + _HOP_FIELDS] + lead
            low, high, step = values[at], values[at + 1], values[at + 2]
            scores[lead] = np.count_nonzero(
                (high > low) & (step > 0) & (step <= 1.01 * (high - low)) & (high > 1e3)
            )
        self._lead = max(scores, key=scores.__getitem__)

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
        starts, ends, cells = offsets[:-1], offsets[1:], split.flatten()
        # Blanking the dates lets the quick parser take the rest.
        is_date = np.zeros(len(cells), dtype=bool)
        for place in range(self._lead if self._rows else 0):
            is_date[np.minimum(starts + place, ends - 1)] = True
        values = floats(pc.if_else(is_date, None, cells))
        return values, starts, np.where(is_empty, starts, ends), is_empty

    def _scans_of(self, lows: Floats) -> Ints:
        """A scan ends when a hop comes round again. Neither times nor frequency order tell."""
        starts, seen = np.zeros(len(lows), dtype=np.int64), self._hops_seen
        for row, low in enumerate(lows.tolist()):
            if low in seen:
                seen.clear()
                starts[row] = 1
            seen.add(low)
        scans = self._scan + np.cumsum(starts)
        self._scan = int(scans[-1])
        return scans


def _is_shorter(line: str, previous: str) -> bool:
    """Whether a last line without an end has fewer cells, or digits, than the line before it."""
    before = previous.rstrip().rpartition("\n")[2]
    own, usual = (re.findall(r"[^\s,;\"]+", text) for text in (line, before))
    if len(own) != len(usual):
        return len(own) < len(usual)
    is_decimal = re.compile(r"-?\d+\.(\d+)").fullmatch
    decimals = {len(match[1]) for cell in usual[6:] if (match := is_decimal(cell))}
    if not decimals or not re.fullmatch(r"-?[\d.]*", own[-1]):
        return False
    return len(own[-1].partition(".")[2]) < (min(decimals) if len(decimals) == 1 else 1)
