"""Rows of cells from CSV-like text, whatever its separator and decimal mark."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

from analysis.errors import InputError

BLANKS = " "
"""As a separator: any run of spaces and tabs."""

Row = tuple[int, list[str]]
"""A line number and its cells."""

SPREADSHEET_ERROR = r"^#(DIV/0!|N/A|VALUE!|REF!|NUM!)"
_COMMENT_MARKS = ("#", "%", "//")
_MOST_LINES_IN_A_CELL = 5
_MISSING = re.compile(r"[+-]?(nan|inf|infinity)|n/?a|null|none|#[A-Z/0]+[!?]?", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[+-]?\d+(,\d+(e[+-]?\d+)?)?%?", re.IGNORECASE)


def is_comment(line: str) -> bool:
    bare = line.lstrip(' \t"')
    return bare.startswith(_COMMENT_MARKS) and not re.match(SPREADSHEET_ERROR, bare)


def is_missing(cell: str) -> bool:
    """Whether the cell stands where a number should, so that its row is data and not a header."""
    return bool(_MISSING.fullmatch(cell.strip()))


def separator_of(lines: Iterable[str]) -> str:
    """The separator that most of these lines use. A comma counts last, as it may be decimal."""
    sample = [line.strip("\n ") for line in lines if line.strip() and not is_comment(line)]
    if sample and re.fullmatch(r'"?sep=.', sample[0].rstrip('"')):
        return sample[0].rstrip('"')[-1]
    bare = [re.sub(r'"[^"]*"', "x", line) for line in sample if re.search(r"\d", line)]
    for separator in ";\t|":
        if sum(separator in line for line in bare) > len(bare) / 2:
            return separator
    with_comma = [line for line in bare if "," in line]
    if len(with_comma) <= len(bare) / 2 and len(with_comma) < len(bare) - 1:
        return BLANKS
    spaced = [line.split() for line in with_comma if len(line.split()) > 1]
    decimal = sum(all(map(_DECIMAL_COMMA.fullmatch, cells)) for cells in spaced)
    return BLANKS if decimal > len(with_comma) / 2 else ","


def split_rows(
    path: Path, lines: Iterable[str], separator: str, first_line: int = 1
) -> Iterator[Row]:
    """Each row that is not empty or a comment, without its empty cells at the end."""
    mark, padding = (None, " \t\n") if separator == BLANKS else (separator, f" \t\n{separator}")
    lines, number = iter(lines), first_line - 1
    for line in lines:
        number += 1
        # Most lines of a long file start with a digit and have no quotes: they go the quick way.
        if not "0" <= line[:1] <= "9" and (is_comment(line) or line.startswith(("sep=", '"sep='))):
            continue
        if '"' not in line:
            if line := line.rstrip(padding):
                yield number, line.split(mark)
            continue
        first = line.replace("\t", " ").strip() if separator == BLANKS else line
        reader = csv.reader(chain([first], lines), delimiter=separator, skipinitialspace=True)
        try:
            cells = next(reader)
        except csv.Error:
            cells = []
        if reader.line_num > _MOST_LINES_IN_A_CELL or not cells:
            raise InputError(f"{path}, line {number}: a quote is never closed; close it")
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            yield number, cells
        number += reader.line_num - 1


def usual_width(rows: Iterable[Row]) -> int:
    """The commonest number of cells; of two as common, the larger."""
    widths = Counter(len(cells) for _, cells in rows)
    return max(widths, key=lambda width: (widths[width], width))
