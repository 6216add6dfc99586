"""Rows of cells from CSV-like text, whatever its separator and decimal mark."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from analysis.errors import InputError

BLANKS = " "
"""As a separator: any run of spaces and tabs."""

Row = tuple[int, list[str]]
"""A line number and its cells."""

_COMMENT_MARKS = ("#", "%", "//")
_DECIMAL_COMMA = re.compile(r"[+-]?\d+(,\d+(e[+-]?\d+)?)?%?", re.IGNORECASE)


def is_comment(line: str) -> bool:
    return line.lstrip(' \t"').startswith(_COMMENT_MARKS)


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


def split_rows(path: Path, lines: Iterable[str], separator: str) -> Iterator[Row]:
    """Each row that is not empty or a comment, without its empty cells at the end."""
    kept = ("" if is_comment(line) or line.startswith("sep=") else line for line in lines)
    if separator == BLANKS:
        kept = (line.replace("\t", " ").strip() for line in kept)
    reader = csv.reader(kept, delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            while cells and not cells[-1].strip():
                cells.pop()
            if cells:
                yield start, cells
            start = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{path}, line {start}: a quote is never closed; close it") from None


def usual_width(rows: Iterable[Row]) -> int:
    """The commonest number of cells; of two as common, the larger."""
    widths = Counter(len(cells) for _, cells in rows)
    return max(widths, key=lambda width: (widths[width], width))
