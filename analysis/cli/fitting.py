"""`dsaq fit`: measurement files to config sections."""

import gc
import re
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


def _optional(option: str, parser: Callable[[str], _Value], text: str | None) -> _Value | None:
    if not text:
        return None
    return parsed(option, parser, text)


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


_File = Annotated[
    Path, typer.Argument(metavar="FILE", help="Plain or packed; the manual lists the formats.")
]
_Out = Annotated[
    Path, typer.Option(metavar="YAML", help="The section file. Its trace and figure go beside it.")
]
_Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace files that are not an untouched fit.")
]
_Text = str | None
_From = Annotated[
    _Text,
    _option(
        "T",
        "Fit from here on: a time from the start, or for spectrum a number of sweeps.",
        "--from",
    ),
]
_To = Annotated[_Text, _option("T", "Fit up to here.", "--to")]
_Table = Annotated[_Text, _option("NAME", "The array or sheet, in a file that has several.")]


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
    host: Annotated[_Text, _option("ADDRESS", "In a capture, keep this host's packets.")] = None,
    port: Annotated[int | None, _option("N", "In a capture, keep this port's packets.")] = None,
    direction: Annotated[
        _Text, _option("WAY", "from or to that host and port. Default: both.")
    ] = None,
    device: Annotated[
        _Text,
        _option("SENDER", "A simulator's node, device, link, IMSI or vector; or an interface."),
    ] = None,
    flow: Annotated[
        _Text, _option("FLOW", "In ns-2, a flow's number or type. In LTE, an LCID.", "--flow")
    ] = None,
    keep: Annotated[
        list[str] | None,
        _option("WHAT", "Count copies, retries, control, damaged, forwarded, whole or all."),
    ] = None,
    mtu: Annotated[
        int | None, _option("BYTES", "Cut a capture's offloaded segments to this. Default: 1500.")
    ] = None,
    where: Annotated[
        list[str] | None, _option("COLUMN=VALUE", "In a table, keep these rows. VALUE may be all.")
    ] = None,
    gaps: Annotated[
        _Text, _option("MEANING", "In counts, a row that is not there is zero or missing.")
    ] = None,
    table: _Table = None,
    start: _From = None,
    end: _To = None,
    overlay: Annotated[
        bool,
        typer.Option("--overlay", help="Where the clock restarts, the runs were simultaneous."),
    ] = False,
    trust_times: Annotated[
        bool,
        typer.Option("--trust-times", help="Packets with the same round time did come at once."),
    ] = False,
    overwrite: _Overwrite = False,
) -> None:
    """Fit an arrivals section to a traffic trace."""
    from analysis.fit import TraceOptions, fit_traffic, read_trace
    from analysis.fit.output import Output
    from analysis.fit.traffic import section
    from analysis.readers.quantities import seconds

    output = Output(file, out, section.TABLES)
    output.check(overwrite)
    options = TraceOptions(
        kind and kind.lower(),
        unit,
        time_column,
        count_column,
        size_column,
        packet_size,
        day_first,
        host,
        port,
        direction and direction.lower(),
        device,
        table,
        _offset("--from", start),
        _offset("--to", end),
        overlay,
        trust_times,
        flow,
        tuple(keep or ()),
        mtu,
        tuple(where or ()),
        gaps and gaps.lower(),
    )
    _collect_garbage_often()
    with terminal.progress_bar():
        trace = read_trace(file, parsed("--period", seconds, period), options)
        fit = fit_traffic(trace.counts, states)
    section.write_traffic(output, trace, fit)
    _report(section.traffic_summary(trace, fit), [*trace.notices, *fit.warnings], output.files)


@fit_app.command()
def spectrum(
    file: _File,
    channel_width: Annotated[
        _Text,
        _option("HZ", "The width of a channel, such as 1MHz. A table of channels needs none."),
    ] = None,
    out: _Out = Path("link.yaml"),
    band: Annotated[_Text, _option("LOW:HIGH", "Keep this band, such as 430MHz:440MHz.")] = None,
    threshold: Annotated[
        _Text, _option("DB", "Idle is below this power. Default: above the noise floor.")
    ] = None,
    best: Annotated[int | None, _option("N", "Keep the N channels that are idle most.")] = None,
    regimes: Annotated[
        str, _option("N", "The band's regimes; 1 is independent channels. Default: auto.")
    ] = "auto",
    period: Annotated[_Text, _option("TIME", "The radio's period. Default: one sweep.")] = None,
    sweep_time: Annotated[
        _Text, _option("TIME", "From one sweep to the next, if the file has no times.")
    ] = None,
    ones: Annotated[
        _Text, _option("STATE", "What 1 means in a table of 0 and 1: idle or busy.")
    ] = None,
    powers: Annotated[_Text, _option("SCALE", "What a table's numbers are: db or linear.")] = None,
    columns: Annotated[
        _Text, _option("A,B", "A table's channels, by name or by number from 1. Default: found.")
    ] = None,
    table: _Table = None,
    start: _From = None,
    end: _To = None,
    overwrite: _Overwrite = False,
) -> None:
    """Fit a link section to a spectrum sweep."""
    from analysis.fit import fit_spectrum
    from analysis.fit.output import Output
    from analysis.fit.spectrum import section
    from analysis.readers import quantities

    output = Output(file, out, section.TABLES)
    output.check(overwrite)
    _collect_garbage_often()
    with terminal.progress_bar():
        fit = fit_spectrum(
            file,
            _optional("--channel-width", quantities.hertz, channel_width),
            band=_optional("--band", quantities.band, band),
            threshold=_optional("--threshold", quantities.decibels, threshold),
            best=best,
            regimes=int(regimes) if re.fullmatch("[0-9]{1,9}", regimes) else regimes.lower(),
            period=_optional("--period", quantities.seconds, period),
            sweep_time=_optional("--sweep-time", quantities.seconds, sweep_time),
            ones=ones and ones.lower(),
            powers=powers and powers.lower(),
            columns=columns,
            start=start,
            end=end,
            table=table,
        )
    section.write_spectrum(output, fit)
    _report(section.spectrum_summary(fit), fit.notices, output.files)


def _offset(option: str, text: str | None) -> float | None:
    """Seconds from the start of a trace."""
    from analysis.readers.quantities import seconds

    if text is None:
        return None
    if re.fullmatch(r"0+\.?0*\s*[a-z]*", text.strip()):
        return 0.0
    return parsed(option, seconds, text)


def _report(summary: list[str], notices: list[str], files: list[Path]) -> None:
    for message in notices:
        terminal.notice(message)
    for line in (*summary, f"Wrote {', '.join(map(str, files[::-1]))}"):
        terminal.say(line)


def _collect_garbage_often() -> None:
    """Now that the imports are done: pandas leaves each block of a file behind in a cycle."""
    gc.freeze()
    gc.set_threshold(700)
