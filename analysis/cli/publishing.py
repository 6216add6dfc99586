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
    list[Path],
    typer.Argument(metavar="DIR...", help="A folder that dsaq run wrote, or several to compare."),
]
_Width = Annotated[
    str,
    typer.Option(
        metavar="SIZE",
        help="The printed width: column (3.5in), page (7.16in), or a length such as 8cm.",
    ),
]
_Policies = Annotated[
    list[str] | None,
    typer.Option(
        "--policy", metavar="NAME", help="Show only this policy. Repeat it to show several."
    ),
]
_Methods = Annotated[
    list[str] | None,
    typer.Option(
        "--method", metavar="NAME", help="Show only this method. Repeat it to show several."
    ),
]
_Point = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        help="Show this point of a sweep. N is its number in the point column of the result "
        "tables. A figure across a sweep holds the keys that it does not draw at their values at "
        "this point.",
    ),
]
_Deadline = Annotated[
    str | None,
    typer.Option(metavar="D", help="Show only this one of the run's deadlines, given in periods."),
]
_Labels = Annotated[
    list[str] | None,
    typer.Option(
        "--label",
        metavar="NAME=TEXT",
        help="Show TEXT in place of NAME, as in optimal=Proposed. NAME is a run, a policy, a "
        "method or a swept key, or in a figure the axis x or y. Can be repeated.",
    ),
]


def figure(
    folders: _Folders,
    out: Annotated[
        Path,
        typer.Option(metavar="FILE", help="The file to write. It must end in .pdf, .svg or .png."),
    ],
    kind: Annotated[
        str,
        typer.Option(
            "--kind",
            metavar="KIND",
            help="The figure to draw: delay_tail, ld_accuracy, approximations, policy_matrix, "
            "decision_graph, exponent_curves, sweep_curves, sweep_ratio, sweep_map, "
            "sweep_ld_accuracy or sweep_collisions.",
        ),
    ] = "delay_tail",
    width: _Width = "column",
    height: Annotated[
        str | None,
        typer.Option(
            metavar="SIZE",
            help="The printed height, such as 6cm. Default: chosen to suit the width and the "
            "legend.",
        ),
    ] = None,
    policies: _Policies = None,
    methods: _Methods = None,
    point: _Point = None,
    d_max: _Deadline = None,
    x: Annotated[
        str,
        typer.Option(
            "--x",
            metavar="WHAT",
            help="The horizontal axis. For a figure against the delay: periods or time. For a "
            "sweep: a swept key, load (the offered load) or offered (the traffic's rate).",
        ),
    ] = "",
    y: Annotated[
        str,
        typer.Option(
            "--y",
            metavar="WHAT",
            help="What --kind sweep_curves draws: late (the share of late packets), mean (the "
            "mean delay), jitter, lost (the share of packets lost), carried (the packets "
            "delivered a period) or collided (the share of channel time lost to collisions "
            "between radios).",
        ),
    ] = "late",
    labels: _Labels = None,
    math: Annotated[
        bool, typer.Option("--math", help="Typeset $…$ in the text of a --label as mathematics.")
    ] = False,
    panels: Annotated[
        str,
        typer.Option(
            metavar="KEY",
            help="Draw one panel for each value of KEY, which is a swept key or d_max.",
        ),
    ] = "",
) -> None:
    """Draw a figure for a paper, at its printed size.

    The figure has no title. The command prints text for its caption instead.
    """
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
        str,
        typer.Option("--format", metavar="FORMAT", help="The table's format: latex or markdown."),
    ] = "latex",
    width: _Width = "column",
    policies: _Policies = None,
    methods: _Methods = None,
    point: _Point = None,
    labels: _Labels = None,
    d_max: _Deadline = None,
    ratios: Annotated[
        bool,
        typer.Option(
            "--ratios",
            help="Divide each approximation and bound by the value of the most trustworthy method.",
        ),
    ] = False,
    layout: Annotated[
        str,
        typer.Option(
            "--layout",
            metavar="LAYOUT",
            help="How to lay out a sweep: grid (one swept key down, and another across) or list "
            "(one row for each point).",
        ),
    ] = "grid",
) -> None:
    """Print the shares of late packets as a LaTeX or Markdown table."""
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
