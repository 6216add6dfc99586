"""The unit of work: small enough to lose, and the same wherever it runs."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True, eq=False)
class Task:
    """`function(*arguments)` returns a value that JSON can hold; `key` names it in the journal.

    A task that `logs` also takes the stem of the files to write. `seconds` is a rough cost.
    """

    key: str
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    seconds: float
    logs: bool = False

    def run(self, folder: Path | None) -> Any:
        if self.logs and folder:
            return self.function(*self.arguments, folder / self.key)
        return self.function(*self.arguments)
