"""Results to standard output; progress and notices to standard error. No text is markup."""

import json
import logging
import math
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
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn
from rich.table import Table as RichTable
from rich.text import Text

if TYPE_CHECKING:
    import pandas as pd

    from analysis.wording.tables import Table

_UNLIMITED_WIDTH = 10_000
_SECONDS_BETWEEN_LINES = 10


def _console(stderr: bool = False) -> Console:
    is_terminal = (sys.stderr if stderr else sys.stdout).isatty()
    width = None if is_terminal else _UNLIMITED_WIDTH
    return Console(stderr=stderr, width=width, markup=False, emoji=False, highlight=False)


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
    if lines := list(lines):
        say(title, "bold")
        for line in lines:
            _console().print(
                Padding(Text(line), (0, 0, 0, 2), expand=False) if scrolls() else Text(f"  {line}")
            )
        say()


def scrolls() -> bool:
    """Whether the output goes to a screen, where its top may be out of sight by the end."""
    return sys.stdout.isatty()


def show_table(table: "Table") -> None:
    if not table.rows:
        return
    grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name, width in zip(*_fitted(table, _console().width), strict=True):
        grid.add_column(Text(name), width=width, overflow="fold")
    for row in table.rows:
        grid.add_row(*map(Text, row))
    say(table.title, "bold")
    _console().print(grid)
    say(f"{table.footnote}\n" if table.footnote else "")


def _fitted(table: "Table", room: int) -> tuple[list[str], list[int]]:
    """The header and the columns' widths. In a narrow terminal, cells wrap between words."""
    room -= 2 * (len(table.header) - 1)
    columns = list(zip(table.header, *table.rows, strict=True))
    widths = [max(map(cell_len, column)) for column in columns]
    if sum(widths) <= room:
        return table.header, widths
    header = [name.replace("_as_", " as ").replace(".", ". ") for name in table.header]
    least = [
        max(cell_len(word) for cell in (name, *column[1:]) for word in cell.split())
        for name, column in zip(header, columns, strict=True)
    ]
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
            return "inf" if value > 0 else None
        if value == "":
            return None
        return json.loads(value) if column in ("thresholds", "matrix") else value

    rows = [
        {key: strict(key, value) for key, value in row.items()} for row in table.to_dict("records")
    ]
    print("[\n" + ",\n".join(f"  {json.dumps(row, allow_nan=False)}" for row in rows) + "\n]")


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """A bar on a terminal; in a log, a line for each tenth of a stage, or every 10 s."""
    console = _errors()
    columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    task, said = bar.add_task("Starting", total=None), set[object]()
    began = time.monotonic()

    def report(stage: str, done: int, total: int) -> None:
        bar.update(task, description=stage, completed=done, total=total or 1)
        step = (stage, total, done * (10 if total >= 100 else 1) // max(total, 1))
        spell = (time.monotonic() - began) // _SECONDS_BETWEEN_LINES
        if not console.is_terminal and not said >= {step, spell}:
            said.update((step, spell))
            console.print(
                f"{stage}: {done:,} of {total:,}"
                if total
                else f"{stage}: {done:,}"
                if done
                else stage
            )

    if not console.is_terminal:
        yield report
        return
    with bar:
        yield report
