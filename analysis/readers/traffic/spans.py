"""Tells when each row of a table covers a span of time, from a start to an end."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from analysis.readers.traffic.columns import Column, words_of

_START = r"\b(t?start|begin|from|first|stime)"
_END = r"\b(t?end|stop|to|until|last|finish|[el]time)(\b|time)"
_DURATION = r"\b(duration|dur)\b"
_LEAST_SHARE = 0.95


@dataclass(frozen=True)
class Spans:
    """`end` holds the ends or the durations. If the spans are the cells of one grid, as intervals
    of counting are, `width` is theirs in the unit of `start`.
    """

    start: Column
    end: Column
    width: float | None


def spans_in(columns: list[Column]) -> Spans | None:
    timed = [c for c in columns if c.is_clock or c.role in ("time", "interval_start")]
    for start in _named(columns, _START):
        if start not in timed and not (start.is_ordered or not start.is_whole):
            continue
        for end in _named(columns, _END):
            if end.is_clock == start.is_clock and len(end.sample) == len(start.sample):
                widths = end.sample - start.sample
                if np.mean(widths >= 0) >= _LEAST_SHARE and widths.any():
                    return Spans(start, end, _grid_width(start, widths))
    # Whatever their names, two neighbours give themselves away by marking out a grid.
    for start, end in pairwise(columns):
        is_pair = start.is_clock == end.is_clock and len(start.sample) == len(end.sample) > 7
        if is_pair and start.is_ordered and {start.role, end.role} <= {"", "time"}:
            width = _grid_width(start, end.sample - start.sample)
            if width and np.isin(end.sample, start.sample).any():
                return Spans(start, end, width)
    # A packet has a duration too, but no number of packets.
    durations = _named(columns, _DURATION)
    starts = [c for c in timed or _named(columns, _START) if c not in durations]
    has_counts = any(column.counts_packets for column in columns)
    if starts and durations and has_counts and not starts[0].is_regular:
        return Spans(starts[0], durations[0], _grid_width(starts[0], durations[0].sample))
    return None


def _named(columns: list[Column], pattern: str) -> list[Column]:
    return [column for column in columns if re.search(pattern, words_of(column.name))]


def _grid_width(start: Column, widths: np.ndarray) -> float | None:
    width = float(f"{np.median(widths):.5g}")
    if not width > 1e-12 or np.mean(np.abs(widths / width - 1) < 0.02) < _LEAST_SHARE:
        return None
    steps = np.diff(np.unique(start.sample)) / width
    is_on_grid = (np.abs(steps - np.rint(steps)) < 0.05) & (steps > 0.5)
    if len(steps) and is_on_grid.mean() < _LEAST_SHARE:
        return None
    return width
