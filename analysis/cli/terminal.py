"""Results to standard output; progress and notices to standard error. No text is markup."""

import json
import logging
import math
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn
from rich.table import Table as RichTable
from rich.text import Text

if TYPE_CHECKING:
    import pandas as pd

    from analysis.summary import Table

_UNLIMITED_WIDTH = 10_000


def _console(stderr: bool = False) -> Console:
    is_terminal = (sys.stderr if stderr else sys.stdout).isatty()
    width = None if is_terminal else _UNLIMITED_WIDTH
    return Console(stderr=stderr, width=width, markup=False, emoji=False, highlight=False)


def say(text: str = "", style: str = "") -> None:
    _console().print(Text(text, style))


def notice(message: str, kind: str = "notice") -> None:
    line = Text.assemble((f"{kind}: ", "bold red" if kind == "error" else "yellow"), message)
    _console(stderr=True).print(line, soft_wrap=True)


class NoticeHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        notice(record.getMessage())


def show_list(title: str, lines: Iterable[str]) -> None:
    if lines := list(lines):
        say(title, "bold")
        for line in lines:
            say(f"  {line}")
        say()


def show_table(table: "Table") -> None:
    if not table.rows:
        return
    grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in table.header:
        grid.add_column(Text(name), overflow="fold")
    for row in table.rows:
        grid.add_row(*map(Text, row))
    say(table.title, "bold")
    _console().print(grid)
    say(f"{table.footnote}\n" if table.footnote else "")


def show_json(table: "pd.DataFrame") -> None:
    """Strict JSON: ∞ is "inf", and what is missing is null."""

    def strict(column: str, value: Any) -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            return "inf" if value > 0 else None
        if value == "":
            return None
        return json.loads(value) if column == "thresholds" else value

    rows = [
        {key: strict(key, value) for key, value in row.items()} for row in table.to_dict("records")
    ]
    print("[\n" + ",\n".join(f"  {json.dumps(row, allow_nan=False)}" for row in rows) + "\n]")


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """A bar on a terminal; in a log, a line for each tenth of a stage."""
    console = _console(stderr=True)
    columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    task, said = bar.add_task("Starting", total=None), set()

    def report(stage: str, done: int, total: int) -> None:
        bar.update(task, description=stage, completed=done, total=total or 1)
        step = (stage, total, done * (10 if total >= 100 else 1) // max(total, 1))
        if not console.is_terminal and step not in said:
            said.add(step)
            console.print(f"{stage}: {done:,} of {total:,}" if total else stage)

    if not console.is_terminal:
        yield report
        return
    with bar:
        yield report
