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
    help="Fit part of a config to measured traffic or spectrum.",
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
    Path,
    typer.Argument(
        metavar="FILE",
        help="The measurement file, which may be compressed. The manual's page 'Measurement "
        "files' lists the formats.",
    ),
]
_Out = Annotated[
    Path,
    typer.Option(
        metavar="YAML",
        help="The file to write the fitted section to. A trace for replay and a figure are "
        "written next to it.",
    ),
]
_Overwrite = Annotated[
    bool,
    typer.Option(
        "--overwrite",
        help="Replace the output files even if you have edited the fit, or no fit wrote them.",
    ),
]
_Text = str | None
_From = Annotated[
    _Text,
    _option(
        "T",
        "Fit only the part after T, which is a time from the start, such as 10s. For spectrum, T "
        "may also be a number of sweeps.",
        "--from",
    ),
]
_To = Annotated[
    _Text, _option("T", "Fit only the part before T, which is written as for --from.", "--to")
]
_Table = Annotated[_Text, _option("NAME", "The array or sheet to read, if the file has several.")]


@fit_app.command()
def traffic(
    file: _File,
    period: Annotated[str, _option("TIME", "The length of your radio's period, such as 20ms.")],
    out: _Out = Path("arrivals.yaml"),
    states: Annotated[
        int | None,
        _option(
            "N", "The number of states in the Markov chain, 1 to 32. Default: the fit chooses."
        ),
    ] = None,
    kind: Annotated[
        _Text,
        _option(
            "KIND",
            "What a table's rows hold: timestamps, intervals (the times between packets) or "
            "counts (of packets). Default: detected.",
            "--kind",
        ),
    ] = None,
    unit: Annotated[
        _Text,
        _option("UNIT", "The unit of a table's times: s, ms, us, ns, min, h or day.", "--unit"),
    ] = None,
    time_column: Annotated[
        _Text,
        _option(
            "COLUMN", "The column of times. Give a column by its name, or by its number from 1."
        ),
    ] = None,
    count_column: Annotated[
        _Text, _option("COLUMN", "The column that holds the number of packets in each row.")
    ] = None,
    size_column: Annotated[
        _Text, _option("COLUMN", "The column of sizes in bytes, which are to be cut into packets.")
    ] = None,
    packet_size: Annotated[
        int | None,
        _option(
            "BYTES",
            "Cut sizes into packets of this many bytes. Default for video frames and byte "
            "counts: 1500.",
        ),
    ] = None,
    day_first: Annotated[
        bool | None,
        typer.Option(
            "--day-first/--month-first",
            help="Whether a date such as 01/02/2024 starts with the day or the month.",
        ),
    ] = None,
    host: Annotated[
        _Text, _option("ADDRESS", "In a capture, count only the packets from or to this host.")
    ] = None,
    port: Annotated[
        int | None, _option("N", "In a capture, count only the packets from or to this port.")
    ] = None,
    direction: Annotated[
        _Text,
        _option("WAY", "Count only one direction of --host and --port: from or to. Default: both."),
    ] = None,
    device: Annotated[
        _Text,
        _option(
            "SENDER",
            "In a simulator's trace, the sender whose packets count: a node, device, link, "
            "IMSI or vector. In a capture, the number of the interface to read.",
        ),
    ] = None,
    flow: Annotated[
        _Text,
        _option(
            "FLOW",
            "Count only this flow. In an ns-2 trace, give a flow id or a packet type. In "
            "ns-3's LTE statistics, give an LCID.",
            "--flow",
        ),
    ] = None,
    keep: Annotated[
        list[str] | None,
        _option(
            "WHAT",
            "Also count packets that are left out by default: copies (seen on another "
            "interface or hop), retries, control, damaged or forwarded. With whole, a packet "
            "larger than --mtu counts as one. all means all of these. Can be repeated.",
        ),
    ] = None,
    mtu: Annotated[
        int | None,
        _option(
            "BYTES",
            "In a capture, cut larger IP packets to this size, as a network card with "
            "segmentation offload would. Default: 1500.",
        ),
    ] = None,
    where: Annotated[
        list[str] | None,
        _option(
            "COLUMN=VALUE",
            "In a table, count only the rows with this value in this column. VALUE may be "
            "several values separated by commas, or all. Can be repeated.",
        ),
    ] = None,
    gaps: Annotated[
        _Text,
        _option(
            "MEANING",
            "In a table of counts, what an interval without a row means: zero (it had no "
            "packets) or missing (it was not measured).",
        ),
    ] = None,
    table: _Table = None,
    start: _From = None,
    end: _To = None,
    overlay: Annotated[
        bool,
        typer.Option(
            "--overlay",
            help="If the file's clock restarts, take its runs as simultaneous and add them up. "
            "By default they are joined end to end.",
        ),
    ] = False,
    trust_times: Annotated[
        bool,
        typer.Option(
            "--trust-times",
            help="Accept a clock that ticks less often than once a period, because packets with "
            "the same time really did arrive together.",
        ),
    ] = False,
    overwrite: _Overwrite = False,
) -> None:
    """Fit a config's arrivals section to a traffic trace.

    It counts the packets in each period, and fits a Markov chain to the counts.
    """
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
        _option(
            "HZ",
            "Group the frequency bins into channels of this width, such as 1MHz. Not "
            "needed for a table that has a column for each channel.",
        ),
    ] = None,
    out: _Out = Path("link.yaml"),
    band: Annotated[
        _Text, _option("LOW:HIGH", "Fit only this range of frequencies, such as 430MHz:440MHz.")
    ] = None,
    threshold: Annotated[
        _Text,
        _option(
            "DB",
            "A channel is idle if its power is below this. Default: a margin above the "
            "noise floor.",
        ),
    ] = None,
    best: Annotated[
        int | None, _option("N", "Keep only the N channels that are idle most often.")
    ] = None,
    regimes: Annotated[
        str,
        _option(
            "N",
            "The number of regimes, 1 to 32. These are hidden states of the whole band, such "
            "as quiet and crowded. With 1, the channels are independent. Default: auto.",
        ),
    ] = "auto",
    period: Annotated[
        _Text, _option("TIME", "The length of your radio's period. Default: one sweep of the band.")
    ] = None,
    sweep_time: Annotated[
        _Text, _option("TIME", "The time from one sweep to the next, if the file has no times.")
    ] = None,
    ones: Annotated[
        _Text, _option("STATE", "What 1 means in a table of 0 and 1: idle or busy.")
    ] = None,
    powers: Annotated[
        _Text, _option("SCALE", "The scale of a table's powers: db or linear. Default: db.")
    ] = None,
    columns: Annotated[
        _Text,
        _option(
            "A,B",
            "The columns of a table that are channels, by name or by number from 1. "
            "Default: detected.",
        ),
    ] = None,
    table: _Table = None,
    start: _From = None,
    end: _To = None,
    overwrite: _Overwrite = False,
) -> None:
    """Fit a config's link section to a spectrum recording.

    It estimates how often each channel is idle, and whether channels are busy together.
    """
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
