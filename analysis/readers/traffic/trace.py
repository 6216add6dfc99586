"""Reads a traffic file into the packets of each period.

A format is a module with `recognises(file)`, `read(file, options)`, its `NAME`, and the `OPTIONS`
that it heeds. A new one is such a module, and a line in this table.
"""

import os
from dataclasses import asdict, dataclass, field, replace
from importlib import import_module
from pathlib import Path
from types import ModuleType

from analysis.errors import InputError, quoted, suggestion
from analysis.readers.archives import MEGABYTE
from analysis.readers.measurement import Measurement
from analysis.readers.traffic import left_out
from analysis.readers.traffic.binning import binned
from analysis.readers.traffic.records import TraceOptions
from sim.support.numeric import Ints

__all__ = ["Trace", "TraceOptions", "read_trace"]

MAX_BYTES = 65_536 * MEGABYTE

_FORMATS = [
    import_module(f"{__package__}.{name}")
    for name in (
        "pcap",
        "iperf3",
        "ffprobe",
        "ns3",
        "ns2",
        "lte",
        "omnet",
        "wireshark",
        "tcpdump",
        "tshark",
        "table",
    )
]
_FOR_ALL = ("table", "start", "end", "overlay", "trust_times")
_FOR_TABLES = ("kind", "unit", "time_column", "count_column", "size_column", "where")
_LEAST_MTU = 128


@dataclass(frozen=True, eq=False)
class Trace:
    """Measured traffic, as `read_trace` returns it.

    Attributes
    ----------
    counts : int array, shape (periods,)
        The packets that arrived in each period.
    period : float
        In seconds.
    description : str
        What the file was read as, with the columns that were used.
    notices : list of str
        What was skipped or is in doubt.
    packet_size : int or None
        In bytes: what frames were cut to, or else the packets' mean, if the file says.
    """

    counts: Ints
    period: float
    description: str
    notices: list[str] = field(default_factory=list)
    packet_size: int | None = None


def read_trace(
    path: str | os.PathLike[str], period: float, options: TraceOptions | None = None
) -> Trace:
    """Read a traffic file, and count the packets of each period.

    Parameters
    ----------
    path : str or path
        A pcap or pcapng capture; the output of tcpdump, tshark, Wireshark, iperf3, ffprobe,
        ns-2, ns-3 or OMNeT++; or a table of times, intervals or counts. It may be compressed.
    period : float
        The length of a period, in seconds.
    options : TraceOptions, optional
        What the file leaves open, and which packets to keep. By default, each packet that a
        radio would carry counts once.

    Returns
    -------
    Trace
        Its `counts` are what `fit_traffic` takes.

    Raises
    ------
    InputError
        If the file cannot be read, or could be read in two ways. It names the option to give.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("times.txt").write_text("0\\n3\\n12\\n31\\n35\\n40\\n")
    >>> read_trace("times.txt", 0.01, TraceOptions(unit="ms")).counts[:4].tolist()
    [2, 1, 0, 2]
    """
    options = _checked(options or TraceOptions())
    if not 1e-9 <= period <= 1e7:
        raise InputError(f"--period: {period:g} s is out of range; use 1ns to 100 days")
    file = Measurement(Path(path), MAX_BYTES, options.table)
    given = [
        key for key, value in asdict(options).items() if value is not None and key not in _FOR_ALL
    ]
    own = next(each for each in _FORMATS if each.recognises(file))
    as_table = [key for key in given if key in _FOR_TABLES and key not in own.OPTIONS]
    if own is _FORMATS[0] or not as_table:
        return _read_as(own, file, period, options, given)
    # The user has said how to read it, but what is known of the format is then lost.
    flags = " and ".join(map(_flag, as_table))
    hint = f"this is {own.NAME}, and is read as such if you leave out {flags}"
    try:
        trace = _read_as(_FORMATS[-1], file, period, options, given)
    except InputError as error:
        raise InputError(f"{error}. But {hint}") from None
    trace.notices.append(f"it was read as a plain table, but {hint}")
    return trace


def _read_as(
    form: ModuleType, file: Measurement, period: float, options: TraceOptions, given: list[str]
) -> Trace:
    for key in given:
        if key not in form.OPTIONS:
            raise file.error(
                f"this is read as {form.NAME}, which has no use for {_flag(key)}; leave it out"
            )
    reading = form.read(file, options)
    counts = binned(file, reading, period, options)
    if not counts.any():
        raise file.error("the trace holds no packets; check the file and its columns")
    description = reading.description
    if file.container:
        description = f"{file.container} of {description}"
    return Trace(counts, period, description, file.notices, reading.sizes.usual)


def _flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def _checked(options: TraceOptions) -> TraceOptions:
    """With a number as text, and a lone word as a tuple, where Python's callers may give those."""
    if options.packet_size is not None and not 1 <= options.packet_size <= 1e9:
        raise InputError(
            f"--packet-size: {options.packet_size} is out of range; use bytes, as in 1500"
        )
    if options.mtu is not None and not _LEAST_MTU <= options.mtu <= 1e9:
        raise InputError(f"--mtu: {options.mtu} is out of range; use bytes, as in 1500")
    if options.gaps not in (None, "zero", "missing"):
        raise InputError(f"--gaps: write zero or missing, not {quoted(options.gaps)}")
    keep = [kind.strip().lower() for each in _several(options.keep) for kind in each.split(",")]
    for kind in keep:
        if kind not in left_out.KINDS:
            raise InputError(
                f"--keep: unknown kind {quoted(kind)}: {suggestion(kind, left_out.KINDS)}"
            )
    return replace(
        options,
        device=_text(options.device),
        flow=_text(options.flow),
        keep=tuple(keep) or None,
        where=_several(options.where) or None,
    )


def _several(texts: str | tuple[str, ...] | None) -> tuple[str, ...]:
    if isinstance(texts, str):
        return (texts,)
    return tuple(texts or ())


def _text(value: str | int | None) -> str | None:
    if value is None:
        return None
    return str(value).strip()
