"""The recordings that method `replay` reads and the fits write: one period a row, whole numbers."""

import io
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from analysis.errors import InputError, quoted
from analysis.readers.archives import MEGABYTE
from analysis.readers.matrix_file import zeros_and_ones
from analysis.readers.quantities import whole
from analysis.readers.table import TableFormat, is_missing, stream_body
from analysis.readers.text import text_blocks
from sim.arrivals import MAX_BATCH
from sim.support.numeric import Bools, Ints

MAX_BYTES = 128 * MEGABYTE

_NUMERIC = re.compile(r"\s*[-+.]?\d[\d.,e+-]*\s*", re.IGNORECASE)


def read_counts(path: Path) -> Ints:
    """The packets of each period."""
    table = _read(path, MAX_BATCH, "a count of packets: write a whole number, 0 or more")
    if table.shape[1] != 1:
        raise InputError(
            f"{path}: {table.shape[1]} columns; keep only the packets of each period, "
            "or let `dsaq fit traffic` write the trace"
        )
    if not table.any():
        raise InputError(f"{path}: no packets ever arrive; give a trace that has some")
    return table[:, 0].astype(np.int64)


def read_channel_states(path: Path) -> Bools:
    """`[t, n]` says whether channel n is idle in period t."""
    return _read(path, 1, "a channel's state: write 1 for idle and 0 for busy").astype(bool)


def counts_text(counts: Ints) -> str:
    return "packets\n" + "".join(f"{count}\n" for count in counts.tolist())


def channel_states_text(states: Bools) -> str:
    header = ",".join(f"channel_{n}" for n in range(states.shape[1]))
    return f"{header}\n{zeros_and_ones(states)}"


def _read(path: Path, most: int, expected: str) -> np.ndarray:
    lines: Iterator[str] = chain.from_iterable(map(io.StringIO, text_blocks(path, MAX_BYTES)))
    empty_cells: set[int] = set()
    lines = _noting_empty_cells(lines, empty_cells)
    known: dict[str, int] = {}
    values: list[int] = []
    width = 0
    for line, cells in stream_body(path, lines, TableFormat(_is_data)):
        width = width or len(cells)
        if len(cells) != width:
            raise InputError(
                f"{path}, line {line}: {len(cells)} values, but the rows above have {width}; "
                "complete the row or remove it"
            )
        if width == 1 and line - 1 in empty_cells:
            raise InputError(f"{path}, line {line - 1}: an empty cell is not {expected}")
        for cell in cells:
            if cell not in known:
                known[cell] = _count(cell)
                if not 0 <= known[cell] <= most:
                    raise InputError(f"{path}, line {line}: {quoted(cell)} is not {expected}")
            values.append(known[cell])
    if not values:
        raise InputError(f"{path}: no rows of numbers; write one period a row")
    return np.array(values, dtype=np.int32).reshape(-1, width)


def _noting_empty_cells(lines: Iterator[str], numbers: set[int]) -> Iterator[str]:
    """In a lone column pandas writes a missing value as "", which would pass for an empty row."""
    for number, line in enumerate(lines, 1):
        if line == '""\n':
            numbers.add(number)
        yield line


def _is_data(cells: list[str]) -> bool:
    return any(_NUMERIC.fullmatch(cell) or is_missing(cell) for cell in cells)


def _count(cell: str) -> int:
    """−1 if it is none. 1,000 and 1.000 could be one or a thousand, so they are none."""
    if re.fullmatch(r"\s*[1-9]\d{0,2}[.,]000\s*", cell):
        return -1
    try:
        return whole({"true": "1", "false": "0"}.get(cell.strip().lower(), cell.replace(",", ".")))
    except ValueError:
        return -1
