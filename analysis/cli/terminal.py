"""Results to standard output; progress and notices to standard error. No text is markup."""

import json
import logging
import math
import os
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.padding import Padding
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table as RichTable
from rich.text import Text

from analysis.cli.spelling import as_shown

if TYPE_CHECKING:
    import pandas as pd

    from analysis.wording.tables import Table

_Column = tuple[str, ...]
"""Its heading, and then its cells."""

_UNLIMITED_WIDTH = 10_000
_SECONDS_BETWEEN_LINES = 10
_SECONDS_BETWEEN_FRAMES = 0.1
_BOX = box.Box(str(box.SIMPLE_HEAD), ascii=True)  # its rule is spelt out, where need be
_LABELS = ("policy", "D_max", "method")


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """The reader has gone, as `head` does. The work goes on, unheard."""
        os.dup2(os.open(os.devnull, os.O_WRONLY), self.file.fileno())
        self._buffer.clear()


def _console(stderr: bool = False) -> Console:
    is_terminal = (sys.stderr if stderr else sys.stdout).isatty()
    width = None if is_terminal else _UNLIMITED_WIDTH
    return _Console(stderr=stderr, width=width, markup=False, emoji=False, highlight=False)


@cache
def _errors() -> Console:
    """One console, so that a notice goes above the progress bar and not through it."""
    return _console(stderr=True)


def say(text: str = "", style: str = "") -> None:
    _console().print(Text(text, style))


def notice(message: str, kind: str = "notice") -> None:
    line = Text.assemble((f"{kind}: ", "bold red" if kind == "error" else "yellow"), message)
    _errors().print(line, soft_wrap=True)


class NoticeHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        notice(record.getMessage())


def show_list(title: str, lines: Iterable[str]) -> None:
    lines = list(lines)
    if lines:
        say(title, "bold")
        for line in lines:
            if scrolls():
                _console().print(Padding(Text(line), (0, 0, 0, 2), expand=False))
            else:
                _console().print(Text(f"  {line}"))
        say()


def scrolls() -> bool:
    """Whether the output goes to a screen, where its top may be out of sight by the end."""
    return sys.stdout.isatty()


def show_table(table: "Table") -> None:
    if not table.rows:
        return
    console = _console()
    cells = [
        [as_shown(cell, sys.stdout.encoding) for cell in row] for row in (table.header, *table.rows)
    ]
    say(table.title, "bold")
    for index, columns in enumerate(_in_pieces(list(zip(*cells, strict=True)), console.width)):
        grid = RichTable(box=_BOX, show_edge=False, pad_edge=False, collapse_padding=True)
        for name, width in zip(*_fitted(columns, console.width), strict=True):
            grid.add_column(Text(name), width=width, overflow="fold")
        for row in list(zip(*columns, strict=True))[1:]:
            grid.add_row(*map(Text, row))
        if index:
            console.print(Padding(grid, (1, 0, 0, 0), expand=False))
        else:
            console.print(grid)
    say(f"{table.footnote}\n" if table.footnote else "")


def _in_pieces(columns: list[_Column], room: int) -> Iterator[list[_Column]]:
    """A table that is too wide even when wrapped goes on below, with its labels again."""

    def fits(piece: list[_Column]) -> bool:
        return sum(_least_width(column) + 2 for column in piece) - 2 <= room

    last = max((n for n, column in enumerate(columns[:-1]) if column[0] in _LABELS), default=0)
    labels = columns[: last + 1]
    piece = list[_Column]()
    for column in columns:
        if piece and not fits([*piece, column]):
            yield piece
            piece = list(labels) if len(piece) > last and fits([*labels, column]) else []
        piece.append(column)
    yield piece


def _wrappable(name: str) -> str:
    return re.sub(r"(?<=[a-z])\.(?=[a-z])", ". ", name.replace("_as_", " as "))


def _least_width(column: _Column) -> int:
    cells = (_wrappable(column[0]), *column[1:])
    return max((cell_len(word) for cell in cells for word in cell.split()), default=1)


def _fitted(columns: list[_Column], room: int) -> tuple[list[str], list[int]]:
    """The header and the columns' widths. In a narrow terminal, cells wrap between words."""
    room -= 2 * (len(columns) - 1)
    widths = [max(map(cell_len, column)) for column in columns]
    if sum(widths) <= room:
        return [column[0] for column in columns], widths
    header = [_wrappable(column[0]) for column in columns]
    least = list(map(_least_width, columns))
    while sum(widths) > room:
        slack = [width - needed for width, needed in zip(widths, least, strict=True)]
        if max(slack) <= 0:
            break
        widths[slack.index(max(slack))] -= 1
    return header, widths


def show_json(table: "pd.DataFrame") -> None:
    """Strict JSON: ∞ is "inf", and what is missing is null."""

    def strict(column: str, value: Any) -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            if value > 0:
                return "inf"
            return None
        if value == "":
            return None
        if column in ("thresholds", "matrix"):
            return json.loads(value)
        return value

    rows = [
        {key: strict(key, value) for key, value in row.items()} for row in table.to_dict("records")
    ]
    print("[\n" + ",\n".join(f"  {json.dumps(row, allow_nan=False)}" for row in rows) + "\n]")


def _count(done: int, total: int) -> str:
    if total:
        return f"{done:,} of {total:,}"
    if done:
        return f"{done:,}"
    return ""


@contextmanager
def progress_bar(quiet_seconds: float = 0) -> Iterator[Callable[[str, int, int], None]]:
    """A bar on a terminal, which the stage "" takes away; in a log, a line for each tenth of a
    stage, or every 10 s, once `quiet_seconds` have passed. It has no thread of its own, so that
    workers can be forked.
    """
    from sim.support.progress import steps_to  # `sim` is slow to import

    console = _errors()
    name = TextColumn("{task.description}", markup=False)
    columns = (name, BarColumn(), "{task.fields[count]}", TimeElapsedColumn())
    bar = Progress(
        *columns, console=console, transient=True, auto_refresh=False, redirect_stdout=False
    )
    task = bar.add_task("Starting", total=None, count="")
    said = set[object]()
    began = drawn = time.monotonic()

    def show(stage: str, done: int, total: int) -> None:
        nonlocal drawn
        is_new = stage != bar.tasks[0].description
        count = _count(done, total)
        bar.update(task, description=stage, completed=done, total=total or done + 1, count=count)
        bar.tasks[0].total = total or None  # which `update` cannot set; the bar then pulses
        if stage:
            bar.start()
        else:
            bar.stop()
        if stage and (is_new or time.monotonic() > drawn + _SECONDS_BETWEEN_FRAMES):
            bar.refresh()
            drawn = time.monotonic()

    def log(stage: str, done: int, total: int) -> None:
        step = (stage, total, done * (10 if total >= 100 else 1) // max(total, 1))
        spell = (time.monotonic() - began) // _SECONDS_BETWEEN_LINES
        if stage and time.monotonic() >= began + quiet_seconds and not said >= {step, spell}:
            said.update((step, spell))
            console.print(": ".join(filter(None, [stage, _count(done, total)])))

    report = show if console.is_terminal else log
    try:
        with steps_to(report):
            yield report
    finally:
        if console.is_terminal:
            bar.stop()
