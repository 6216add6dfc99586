"""`dsaq fit`: measurement files to config sections."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from analysis.cli import terminal
from analysis.errors import InputError

fit_app = typer.Typer(
    help="Turn a traffic trace or a spectrum sweep into a config section.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

_Value = TypeVar("_Value")


def parsed(option: str, parser: Callable[[str], _Value], text: str) -> _Value:
    try:
        return parser(text)
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None
