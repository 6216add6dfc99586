"""`dsaq figure` and `dsaq table`: results for a paper."""

import io
import sys
from pathlib import Path
from typing import Annotated

import typer

from analysis.cli import terminal
from analysis.cli.fitting import parsed
from analysis.errors import InputError, quoted

_Folders = Annotated[
    list[Path], typer.Argument(metavar="DIR...", help="One result folder, or several.")
]
_Width = Annotated[
    str,
    typer.Option(metavar="SIZE", help="column (3.5in), page (7.16in), or a length such as 8cm."),
]
_Policies = Annotated[
    list[str] | None, typer.Option("--policy", metavar="NAME", help="Show this policy. Repeatable.")
]
_Methods = Annotated[
    list[str] | None, typer.Option("--method", metavar="NAME", help="Show this method. Repeatable.")
]
_Point = Annotated[
    int | None, typer.Option(metavar="N", help="A point of the sweep, as in the tables.")
]
_Deadline = Annotated[str | None, typer.Option(metavar="D", help="Show this deadline, in periods.")]
_Labels = Annotated[
    list[str] | None,
    typer.Option(
        "--label",
        metavar="NAME=TEXT",
        help="Rename a run, policy, method or key, or the axis x or y. Repeatable.",
    ),
]


def figure(
    folders: _Folders,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Ends in .pdf, .svg or .png.")],
    kind: Annotated[
        str,
        typer.Option("--kind", metavar="KIND", help="delay_tail, sweep_curves, approximations, …"),
    ] = "delay_tail",
    width: _Width = "column",
    height: Annotated[
        str | None, typer.Option(metavar="SIZE", help="A length. Default: to suit.")
    ] = None,
    policies: _Policies = None,
    methods: _Methods = None,
    point: _Point = None,
    d_max: _Deadline = None,
    x: Annotated[
        str,
        typer.Option("--x", metavar="WHAT", help="periods or time; load, offered or a swept key."),
    ] = "",
    y: Annotated[
        str,
        typer.Option(
            "--y",
            metavar="WHAT",
            help="For sweep_curves: late, mean, jitter, lost, carried or collided.",
        ),
    ] = "late",
    labels: _Labels = None,
    math: Annotated[
        bool, typer.Option("--math", help="Read $…$ in labels as mathematics.")
    ] = False,
    panels: Annotated[
        str, typer.Option(metavar="KEY", help="A panel for each value of a swept key, or of d_max.")
    ] = "",
) -> None:
    """Draw a figure at its printed size, for a journal."""
    from analysis.report import save_figure

    shows = save_figure(
        folders,
        out,
        kind.lower(),
        width=width,
        height=height,
        policies=policies or (),
        methods=methods or (),
        point=point,
        d_max=_periods(d_max),
        x=x.lower(),
        labels=_renamed(labels),
        math=math,
        panels=panels,
        y=y.lower(),
    )
    terminal.say(f"Wrote {out}. For its caption: {shows}")


def table(
    folders: _Folders,
    format: Annotated[
        str, typer.Option("--format", metavar="FORMAT", help="latex or markdown.")
    ] = "latex",
    width: _Width = "column",
    policies: _Policies = None,
    methods: _Methods = None,
    point: _Point = None,
    labels: _Labels = None,
    d_max: _Deadline = None,
    ratios: Annotated[
        bool, typer.Option("--ratios", help="Divide each approximation by the reference.")
    ] = False,
    layout: Annotated[
        str,
        typer.Option("--layout", metavar="LAYOUT", help="For a sweep: grid, or list."),
    ] = "grid",
) -> None:
    """Print the table of late shares, ready to paste into a paper."""
    from analysis import report

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # what LaTeX and Markdown files are read as
    text = report.table(
        folders,
        format.lower(),
        width=width,
        policies=policies or (),
        methods=methods or (),
        point=point,
        labels=_renamed(labels),
        d_max=_periods(d_max),
        ratios=ratios,
        layout=layout.lower(),
    )
    print(text, end="")


def _periods(d_max: str | None) -> float | None:
    from analysis.readers.quantities import number

    return parsed("--d-max", number, d_max) if d_max else None


def _renamed(labels: list[str] | None) -> dict[str, str]:
    renamed = {}
    for label in labels or ():
        split = label.find("=", 1)  # a name may begin with one
        if split < 0:
            raise InputError(
                f"--label {quoted(label)}: write NAME=TEXT, as in --label optimal=Proposed"
            )
        renamed[label[:split]] = label[split + 1 :]
    return renamed
