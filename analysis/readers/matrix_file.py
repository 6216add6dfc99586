"""A table of numbers from a CSV file as a spreadsheet saves it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from analysis.errors import InputError, quoted
from analysis.readers.archives import MEGABYTE
from analysis.readers.quantities import number
from analysis.readers.table import Row, Table, TableFormat, is_missing, read_table
from analysis.readers.text import read_text
from analysis.readers.tree import Node, Source
from sim.support.numeric import Bools

MAX_BYTES = 64 * MEGABYTE


@dataclass(frozen=True)
class Matrix:
    """Rows of numbers, which may be ragged, with their `labels` if they had any."""

    rows: Node
    labels: list[str]
    notices: list[str]


def read_matrix(path: Path, states: Sequence[str] = ()) -> Matrix:
    """Headers are dropped. Labelled rows take the order of `states`, or else of the columns."""
    lines = read_text(path, MAX_BYTES).splitlines(keepends=True)
    form = TableFormat(_is_data, starts_with_header=_has_header_of_numbers, has_margin=True)
    table = read_table(path, lines, form)
    if table is None:
        raise InputError(f"{path}: no rows of numbers; write one row of the matrix a line")
    labels, body = _labels_and_body(table)
    labels = list(map(_label, labels))
    source = Source(str(path), path.parent)
    width = max(len(cells) for _, cells in body)
    columns = [list(map(_label, header[-width:])) for _, header in table.preamble]
    order = _row_order(path, body, labels, [list(states), *columns])
    notices = []
    if order != sorted(order):
        names = ", ".join(quoted(labels[row]) for row in order[:8])
        if len(order) > 8:
            names += ", …"
        notices.append(f"{path}: its rows are taken by their labels, in the order {names}")
    rows = [Node(_numbers(path, body[row]), source, body[row][0]) for row in order]
    return Matrix(Node(rows, source, body[0][0]), labels and [labels[n] for n in order], notices)


def zeros_and_ones(mask: Bools) -> str:
    """CSV rows, quickly enough for millions of entries."""
    letters = np.full((len(mask), 2 * mask.shape[1]), ord(","), dtype=np.uint8)
    letters[:, ::2] = mask.astype(np.uint8) + ord("0")
    letters[:, -1] = ord("\n")
    return letters.tobytes().decode()


def _label(cell: str) -> str:
    """`From Busy` and `to busy` name the same state, and so do `k=1` and `1.0`."""
    word = re.sub(r"^((from|to)[\s_:]+|[a-z]\s*=\s*)", "", cell.strip().casefold())
    value = _value(word)
    if value is None:
        return word
    return f"{value:g}"


def _row_order(
    path: Path, body: list[Row], labels: list[str], orders: list[list[str]]
) -> list[int]:
    """By the first of `orders` that has the rows' labels, or else as they stand."""
    place = {label: row for row, label in enumerate(labels)}
    for order in orders:
        if labels and sorted(order) == sorted(place) and len(place) == len(labels):
            return [place[label] for label in order]
    numbered = sorted(labels, key=lambda label: _value(label) or 0)
    if _counts_up(numbered):
        orders = [*orders, numbered]
    for order in orders:
        if len(order) != len(labels):
            continue
        for row, label in enumerate(labels):
            if label in order and order[row] != label:
                raise InputError(
                    f"{path}, line {body[row][0]}: row {quoted(label)} is out of order; give the "
                    "rows the same labels as the columns, or put them in order"
                )
    return list(range(len(body)))


def _labels_and_body(table: Table) -> tuple[list[str], list[Row]]:
    """The rows' labels, if they have any, and the rows of numbers."""
    rows = table.body
    labels = [cells[0] for _, cells in rows]
    has_empty_corner = table.header is not None and not table.header[1][0].strip()
    has_spare_column = len(rows[-1][1]) == len(rows) + 1 and _counts_up(
        sorted(labels, key=lambda label: _value(label) or 0)
    )
    if (
        all(_value(label) is None and not is_missing(label) for label in labels)
        or (has_empty_corner and len(rows[-1][1]) > 1)
        or (table.header and has_spare_column)
    ):
        return labels, [(line, cells[1:] or cells) for line, cells in rows]
    return [], rows


def _has_header_of_numbers(table: Table) -> bool:
    """Whether the first row numbers the columns, as in ",0,1,2", "k,0,1,2" or "0,1,2"."""
    rows = table.body
    if len(rows) < 2:
        return False
    first = rows[0][1]
    second = rows[1][1]
    if _value(first[0]) is not None:
        return len(rows) == len(first) + 1 > 2 and _counts_up(first)
    labels = sorted(cells[0] for _, cells in rows[1:])
    if sorted(first[1:]) == labels and (not first[0].strip() or len(set(labels)) > 1):
        return True
    is_corner = not first[0].strip() or _value(second[0]) is not None or len(rows) == len(first)
    return is_corner and not is_missing(first[0]) and len(first) > 2 and _counts_up(first[1:])


def _is_data(cells: list[str]) -> bool:
    return any(_value(cell) is not None or is_missing(cell) for cell in cells[:50])


def _counts_up(cells: list[str]) -> bool:
    values = [_value(cell) for cell in cells]
    return bool(values) and values in (list(range(len(values))), list(range(1, len(values) + 1)))


@lru_cache(maxsize=4096)
def _value(cell: str) -> float | None:
    try:
        return _parse(cell)
    except ValueError:
        return None


def _parse(cell: str) -> float:
    truth = {"true": 1.0, "false": 0.0}.get(cell.strip().lower())
    if truth is None:
        return number(cell.replace(",", "."))
    return truth


def _numbers(path: Path, row: Row) -> list[float]:
    line, cells = row
    values = []
    for column, cell in enumerate(cells, 1):
        value = _value(cell)
        if value is None:
            try:
                value = _parse(cell)
            except ValueError as error:
                problem = "the cell is empty: write 0 if that is meant"
                if cell.strip():
                    problem = str(error)
                raise InputError(f"{path}, line {line}, column {column}: {problem}") from None
        values.append(value)
    return values
