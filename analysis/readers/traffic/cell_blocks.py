"""A traffic file's data rows as columns of text, a block at a time."""

import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from analysis.readers.table import BLANKS, split_rows
from analysis.readers.traffic.layout import Layout
from sim.support.numeric import Ints

_ROWS_TO_COMPARE = 30
_TOTAL = re.compile(r'(?<=\n)"?(grand )?(total|sum)\b.*', re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class CellBlock:
    """Each row's line number, and the columns that are in use, by their place."""

    lines: Ints
    columns: dict[int, pa.Array]

    def text(self, places: tuple[int, ...]) -> pa.Array:
        """Those columns, joined with a space."""
        return pc.binary_join_element_wise(*(self.columns[place] for place in places), " ")


def cell_blocks(
    path: Path, texts: Iterable[str], layout: Layout, notices: list[str]
) -> Iterator[CellBlock]:
    """From blocks of whole lines. A last line that was cut off is dropped with a notice."""
    places = [
        place
        for column in (layout.time, layout.amount, layout.sizes)
        if column
        for place in column.cells
    ]
    places = list(dict.fromkeys([*places, *layout.others]))
    line = layout.first_line
    previous = ""
    for index, text in enumerate(texts):
        if index == 0:
            text = text.split("\n", line - 1)[-1]
        whole, _, last = text.rpartition("\n")
        if last.strip() and _looks_cut(path, (previous + whole)[-20_000:], last, layout):
            notices.append(f"dropped line {line + text.count(chr(10))}, which is cut off")
            text = whole
        text = text[:-2000] + _TOTAL.sub("total", text[-2000:])  # so that it is skipped
        if text.strip():
            lines = text.removesuffix("\n").split("\n")
            columns = _regular_columns(text, lines, layout, places)
            if columns:
                yield CellBlock(line + np.arange(len(lines)), columns)
            else:
                yield _row_by_row(path, text, line, layout, places)
        line = line + text.count("\n")
        previous = text


def _regular_columns(
    text: str, lines: list[str], layout: Layout, places: list[int]
) -> dict[int, pa.Array] | None:
    """The quick way, for a block in which every line is a row of the same width."""
    array = pa.array(lines)
    if not pc.all(pc.match_substring_regex(array, r'^[\s"]*[\w.+-]')).as_py():
        return None
    if layout.separator == BLANKS:
        rows = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(array))
        if '"' in text or pc.min(pc.list_value_length(rows)).as_py() <= max(places):
            return None
        return {place: pc.list_element(rows, place) for place in places}
    names = [f"f{place}" for place in places]
    try:
        table = csv.read_csv(
            pa.BufferReader(text.encode()),
            csv.ReadOptions(autogenerate_column_names=True, use_threads=False),
            csv.ParseOptions(delimiter=layout.separator),
            csv.ConvertOptions(
                include_columns=names, column_types=dict.fromkeys(names, pa.string())
            ),
        )
    except pa.ArrowException:
        return None
    if len(table) != len(lines) or f'{layout.separator} "' in text:
        return None
    return {place: table[f"f{place}"].combine_chunks() for place in places}


def _row_by_row(path: Path, text: str, line: int, layout: Layout, places: list[int]) -> CellBlock:
    lines = []
    columns = {place: list[str]() for place in places}
    for number, row in split_rows(path, io.StringIO(text), layout.separator, line):
        lines.append(number)
        for place, cells in columns.items():
            if place < len(row):
                cells.append(row[place])
            else:
                cells.append("")
    arrays = {place: pa.array(cells, pa.string()) for place, cells in columns.items()}
    return CellBlock(np.array(lines, dtype=np.int64), arrays)


def _looks_cut(path: Path, before: str, last: str, layout: Layout) -> bool:
    """Whether a last line without an end is shorter than those before it, which are all alike."""
    if last.count('"') % 2:
        return True
    lines = [
        line for line in before.split("\n")[1:][-_ROWS_TO_COMPARE:] if line.count('"') % 2 == 0
    ]
    rows = [row for _, row in split_rows(path, lines, layout.separator)]
    own = next((row for _, row in split_rows(path, [last], layout.separator)), None)
    if not own or not rows:
        return False
    if len(own) < min(map(len, rows)):
        return True
    ends = [row[-1].strip() for row in (*rows, own)]
    *usual, decimals = (len(re.sub(r"^[^.,]*", "", end)) for end in ends)
    if any(usual):
        return len(rows) > 4 and len(set(usual)) == 1 and decimals < usual[0]
    is_time = layout.kind == "timestamps" and layout.time and layout.time.cells[-1] == len(own) - 1
    return bool(is_time) and len(ends[-1]) < len(ends[-2])
