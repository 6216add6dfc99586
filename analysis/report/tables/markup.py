"""Sheets of cells, written as LaTeX or as Markdown."""

import textwrap
from dataclasses import dataclass, field

from analysis.report.tables import cells
from analysis.report.tables.cells import Cell

_POINTS_PER_LETTER, _POINTS_BETWEEN = 4.1, 12
"""At 8 pt, generously."""
_POINTS_BETWEEN_IN_A_GRID = 7
_LONGEST_CELL = 20
_EXTRAPOLATED = "Extrapolated beyond the recording."


@dataclass
class Sheet:
    """A header, and the rows under each title.

    In a grid, the last columns come in `groups` of `group_size`, and their header holds values of
    the key `across`.
    """

    header: list[Cell]
    blocks: dict[Cell, list[list[Cell]]] = field(default_factory=dict)
    groups: list[Cell] = field(default_factory=list)
    across: Cell = cells.EMPTY
    group_size: int = 1

    def add(self, title: Cell, row: list[Cell]) -> None:
        self.blocks.setdefault(title, []).append(row)

    @property
    def rows(self) -> list[list[Cell]]:
        return [row for rows in self.blocks.values() for row in rows]

    @property
    def ungrouped(self) -> int:
        """How many columns come before the groups."""
        return len(self.header) - len(self.groups) * self.group_size

    @property
    def gap(self) -> int:
        """Between columns, in points."""
        return _POINTS_BETWEEN_IN_A_GRID if self.groups else _POINTS_BETWEEN

    @property
    def has_dagger(self) -> bool:
        return any(cells.DAGGER in cell.latex for row in self.rows for cell in row)


def fits(sheet: Sheet, room: float) -> bool:
    """Whether its LaTeX is at most so many points wide."""
    return sum(_widths(sheet)) + sheet.gap * len(sheet.header) <= room


def markdown(sheets: list[Sheet], caption: str) -> str:
    """A table for each sheet, and then the caption."""
    paragraphs = []
    for sheet in sheets:
        header = [cell.markdown for cell in sheet.header]
        for place in range(sheet.ungrouped, len(header)):
            group = sheet.groups[(place - sheet.ungrouped) // sheet.group_size]
            header[place] = f"{group.markdown}, {sheet.across.markdown} = {header[place]}"
        lines = [["policy", *header], ["---"] * (len(header) + 1)]
        for title, rows in sheet.blocks.items():
            lines += [[cell.markdown for cell in (title, *row)] for row in rows]
        paragraphs.append("\n".join(f"| {' | '.join(line)} |" for line in lines))
    if any(sheet.has_dagger for sheet in sheets):
        paragraphs.append(f"† {_EXTRAPOLATED}")
    return "\n\n".join([*paragraphs, cells.text(caption).markdown]) + "\n"


def latex(sheets: list[Sheet], room: float, caption: str) -> str:
    """The caption as a comment, and then the sheets, one below the other."""
    comment = textwrap.wrap(f"Needs booktabs. For the caption: {caption}", 98)
    tabulars = [_tabular(sheet, room) for sheet in sheets]
    body = tabulars[0]
    if len(tabulars) > 1:
        stacked = " \\\\ \\addlinespace\n".join(tabulars)
        body = f"\\begin{{tabular}}{{@{{}}l@{{}}}}\n{stacked}\n\\end{{tabular}}"
    return "".join(f"% {line}\n" for line in comment) + f"{{\\footnotesize{body}}}\n"


def _widths(sheet: Sheet) -> list[float]:
    """Of the columns' content, in points. A heading can wrap, and so can a long name."""
    widths = []
    for title, *column in zip(sheet.header, *sheet.rows, strict=True):
        letters = [len(word) for word in title.markdown.split()]
        letters += [_unbroken_letters(cell) for cell in column]
        widths.append(_POINTS_PER_LETTER * max(letters))
    for number, group in enumerate(sheet.groups):
        start = sheet.ungrouped + number * sheet.group_size
        spanned = sum(widths[start : start + sheet.group_size]) + sheet.gap * (sheet.group_size - 1)
        letters_above = max(len(group.markdown), len(sheet.across.markdown))
        widths[start] += max(letters_above * _POINTS_PER_LETTER - spanned, 0)
    return widths


def _unbroken_letters(cell: Cell) -> int:
    is_number = cell.latex.startswith("$")
    return len(cell.markdown) if is_number else min(len(cell.markdown), _LONGEST_CELL)


def _tabular(sheet: Sheet, room: float) -> str:
    widths = _widths(sheet)
    count = len(widths)
    columns = zip(sheet.header, *sheet.rows, strict=True)
    wraps = [
        any(len(cell.markdown) * _POINTS_PER_LETTER > size + 1 for cell in column)
        for column, size in zip(columns, widths, strict=True)
    ]
    spare = (room - sheet.gap * (count - 1) - sum(widths)) / max(sum(wraps), 1)
    spec = "".join(
        f"p{{{size + min(spare, 30):.0f}pt}}" if does else "l"
        for does, size in zip(wraps, widths, strict=True)
    )

    def line(row: list[Cell]) -> str:
        texts = (
            rf"\raggedright {cell.latex}" if does else cell.latex
            for cell, does in zip(row, wraps, strict=True)
        )
        return " & ".join(texts) + (r" \tabularnewline" if wraps[-1] else r" \\")

    opening = rf"\begin{{tabular}}{{@{{}}{spec}@{{}}}}"
    if sheet.groups:
        opening = rf"\setlength{{\tabcolsep}}{{{sheet.gap / 2:g}pt}}{opening}"
    lines = [opening, r"\toprule", *_above_groups(sheet), line(sheet.header)]
    for title, rows in sheet.blocks.items():
        is_short = len(title.markdown) * _POINTS_PER_LETTER < room - 20
        kind = "l" if is_short else f"p{{{room - 20:.0f}pt}}"
        lines += [
            r"\midrule",
            rf"\multicolumn{{{count}}}{{@{{}}{kind}@{{}}}}{{\emph{{{title.latex}}}}} \\",
            *map(line, rows),
        ]
    lines.append(r"\bottomrule")
    if sheet.has_dagger:
        lines.append(rf"\multicolumn{{{count}}}{{@{{}}l@{{}}}}{{{cells.DAGGER}{_EXTRAPOLATED}}} \\")
    return "\n".join([*lines, r"\end{tabular}"])


def _above_groups(sheet: Sheet) -> list[str]:
    """Each group's name, a rule, and the key whose values stand below."""
    if not sheet.groups:
        return []
    size = sheet.group_size

    def spanning(titles: list[Cell]) -> str:
        spans = [rf"\multicolumn{{{size}}}{{c}}{{{title.latex}}}" for title in titles]
        return " & ".join([""] * sheet.ungrouped + spans) + r" \\"

    starts = range(sheet.ungrouped + 1, len(sheet.header) + 1, size)
    rules = "".join(rf"\cmidrule(lr){{{start}-{start + size - 1}}}" for start in starts)
    return [spanning(sheet.groups), rules, spanning([sheet.across] * len(sheet.groups))]
