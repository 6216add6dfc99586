"""The traces that method `replay` reads and the fits write: one period a row, whole numbers."""

import io
import re
from itertools import chain, islice
from pathlib import Path

import numpy as np

from analysis.errors import InputError, quoted
from analysis.inputs.delimited import separator_of, split_rows
from analysis.inputs.matrix_file import zeros_and_ones
from analysis.inputs.text import MEGABYTE, text_blocks
from sim.arrivals import MAX_BATCH
from sim.numeric import Bools, Ints

MAX_BYTES = 128 * MEGABYTE

_WHOLE = re.compile(r"\s*(\d{1,9})([.,]0*)?\s*", re.ASCII)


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
    lines = chain.from_iterable(map(io.StringIO, text_blocks(path, MAX_BYTES)))
    head = list(islice(lines, 200))
    known: dict[str, int] = {}
    values: list[int] = []
    width = 0
    for line, cells in split_rows(path, chain(head, lines), separator_of(head)):
        if not width and not re.match(r"\s*[-+.]?\d[\d.,e+-]*\s*$", cells[0]):
            continue  # a title or the header
        width = width or len(cells)
        if len(cells) != width:
            raise InputError(
                f"{path}, line {line}: {len(cells)} values, but the rows above have {width}; "
                "complete the row or remove it"
            )
        for cell in cells:
            if cell not in known:
                match = _WHOLE.fullmatch(cell)
                if not match or int(match[1]) > most:
                    raise InputError(f"{path}, line {line}: {quoted(cell)} is not {expected}")
                known[cell] = int(match[1])
            values.append(known[cell])
    if not values:
        raise InputError(f"{path}: no rows of numbers; write one period a row")
    return np.array(values, dtype=np.int32).reshape(-1, width)
