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


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


_File = Annotated[Path, typer.Argument(metavar="FILE", help="Plain, gzipped or zipped.")]
_Out = Annotated[
    Path, typer.Option(metavar="YAML", help="The section file. Its trace and figure go beside it.")
]
_Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace files that are not an untouched fit.")
]
_Text = str | None


@fit_app.command()
def traffic(
    file: _File,
    period: Annotated[str, _option("TIME", "The length of a period, such as 20ms.")],
    out: _Out = Path("arrivals.yaml"),
    states: Annotated[int | None, _option("N", "The chain's states. Default: chosen.")] = None,
    kind: Annotated[_Text, _option("KIND", "timestamps, intervals or counts.", "--kind")] = None,
    unit: Annotated[_Text, _option("UNIT", "Of the times: s, ms, us or ns.", "--unit")] = None,
    time_column: Annotated[_Text, _option("COLUMN", "Its name, or its number from 1.")] = None,
    count_column: Annotated[_Text, _option("COLUMN", "The packets of each interval.")] = None,
    size_column: Annotated[_Text, _option("COLUMN", "Bytes, to be cut into packets.")] = None,
    packet_size: Annotated[
        int | None, _option("BYTES", "Cut sizes into such packets. Default for frames: 1500.")
    ] = None,
    day_first: Annotated[
        bool | None, typer.Option("--day-first/--month-first", help="How to read 01/02/2024.")
    ] = None,
    overwrite: _Overwrite = False,
) -> None:
    """Fit an arrivals section to a traffic trace."""
    from analysis.fit import TraceOptions, fit_traffic, read_trace, sections
    from analysis.readers.quantities import seconds

    output = sections.Output(file, out, sections.TRAFFIC_TABLES)
    output.check(overwrite)
    options = TraceOptions(
        kind and kind.lower(), unit, time_column, count_column, size_column, packet_size, day_first
    )
    trace = read_trace(file, parsed("--period", seconds, period), options)
    fit = fit_traffic(trace.counts, states)
    sections.write_traffic(output, trace, fit)
    _report(sections.traffic_summary(trace, fit), [*trace.notices, *fit.warnings], output.files)


@fit_app.command()
def spectrum(
    file: _File,
    channel_width: Annotated[str, _option("HZ", "The width of a channel, such as 1MHz.")],
    out: _Out = Path("link.yaml"),
    band: Annotated[_Text, _option("LOW:HIGH", "Keep this band, such as 430MHz:440MHz.")] = None,
    threshold: Annotated[
        _Text, _option("DB", "Idle is below this power. Default: above the noise floor.")
    ] = None,
    best: Annotated[int | None, _option("N", "Keep the N channels that are idle most.")] = None,
    overwrite: _Overwrite = False,
) -> None:
    """Fit a link section to a spectrum sweep."""
    from analysis.fit import fit_spectrum, sections
    from analysis.readers import quantities

    output = sections.Output(file, out, sections.SPECTRUM_TABLES)
    output.check(overwrite)
    fit = fit_spectrum(
        file,
        parsed("--channel-width", quantities.hertz, channel_width),
        band=parsed("--band", quantities.band, band) if band else None,
        threshold=parsed("--threshold", quantities.decibels, threshold) if threshold else None,
        best=best,
    )
    sections.write_spectrum(output, fit)
    _report(sections.spectrum_summary(fit), fit.notices, output.files)


def _report(summary: list[str], notices: list[str], files: list[Path]) -> None:
    for message in notices:
        terminal.notice(message)
    for line in (*summary, f"Wrote {', '.join(map(str, files[::-1]))}"):
        terminal.say(line)
