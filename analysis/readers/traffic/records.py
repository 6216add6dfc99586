"""What every traffic format is given, and what it gives back."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from analysis.readers import cells
from sim.support.numeric import Floats, Ints

USUAL_PACKET_BYTES = 1500


@dataclass(frozen=True)
class TraceOptions:
    """How `read_trace` is to read a file. What is left as None is taken from the file.

    Parameters
    ----------
    kind : {"timestamps", "intervals", "counts"}, optional
        Whether a row gives a packet's time, the time since the last one, or a number of packets.
    unit : {"s", "ms", "us", "ns", "min", "h", "day"}, optional
        The unit of the times.
    time_column, count_column, size_column : str or int, optional
        The column of times, of packets, and of bytes to cut into packets: its name, or its
        number from 1.
    packet_size : int, optional
        Sizes are cut into packets of this many bytes. For frames the default is 1500.
    day_first : bool, optional
        Whether 01/02/2024 is in February.
    host : str, optional
        In a capture, keep the packets of this address.
    port : int, optional
        In a capture, keep the packets of this port.
    direction : {"from", "to"}, optional
        Keep only the packets from, or to, that host and port. By default, both.
    device : str, optional
        The sender: "NODE/DEVICE" or "NODE" in an ns-3 trace, "FROM/TO" or "NODE" in one of ns-2,
        an IMSI in ns-3's LTE statistics, or "all". In OMNeT++ it is a vector's number, and in a
        capture an interface's.
    table : str, optional
        The array or sheet, in a .npz, .mat or .xlsx file that has several.
    start, end : float, optional
        Keep this span, in seconds from the start of the trace. By default, all of it.
    overlay : bool, default False
        Where the clock restarts, take the runs as simultaneous.
    trust_times : bool, default False
        Take packets with the same round time to have come at once.
    flow : str, optional
        In an ns-2 trace, keep this flow: its number, or its type, such as "cbr". In ns-3's LTE
        statistics, keep this LCID.
    keep : tuple of str, optional
        Count what is otherwise left out: "copies" on other interfaces or hops, Wi-Fi's "retries",
        "control" frames, "damaged" ones, or the packets that an ns-2 node has "forwarded". With
        "whole", an offloaded segment is one packet. "all" is all of these.
    mtu : int, optional
        In a capture, IP packets of more bytes than this are cut up. The default is 1500.
    where : tuple of str, optional
        In a table, keep the rows that meet each "COLUMN=VALUE". VALUE may be several values with
        commas between them, or "all".
    gaps : {"zero", "missing"}, optional
        In counts, whether an interval that has no row had no packets, or was not measured.
    """

    kind: str | None = None
    unit: str | None = None
    time_column: str | int | None = None
    count_column: str | int | None = None
    size_column: str | int | None = None
    packet_size: int | None = None
    day_first: bool | None = None
    host: str | None = None
    port: int | None = None
    direction: str | None = None
    device: str | None = None
    table: str | None = None
    start: float | None = None
    end: float | None = None
    overlay: bool = False
    trust_times: bool = False
    flow: str | None = None
    keep: tuple[str, ...] | None = None
    mtu: int | None = None
    where: tuple[str, ...] | None = None
    gaps: str | None = None


@dataclass(frozen=True, eq=False)
class Records:
    """Each row's line, its time in seconds (None if rows are periods) and its packets."""

    lines: Ints
    times: Floats | None
    packets: Floats

    def __getitem__(self, rows: slice | np.ndarray) -> "Records":
        if self.times is None:
            return Records(self.lines[rows], None, self.packets[rows])
        return Records(self.lines[rows], self.times[rows], self.packets[rows])


@dataclass
class Sizes:
    """What is known of the packets' size, once the blocks have been read: that they were `cut` to,
    or their sum.
    """

    cut: int | None = None
    total: float = 0.0
    packets: int = 0

    def add(self, sizes: Floats, packets: Floats | None = None) -> None:
        """Each size is that of one packet, or of so many `packets` together."""
        if packets is None:
            packets = np.ones(len(sizes))
        is_known = (sizes > 0) & (sizes < 1e9)
        self.total += float(sizes[is_known].sum())
        self.packets += int(packets[is_known].sum())

    @property
    def usual(self) -> int | None:
        if self.cut:
            return self.cut
        if self.packets:
            return max(round(self.total / self.packets), 1)
        return None


@dataclass(frozen=True, eq=False)
class Reading:
    """`blocks` hold packets, or if `are_counts` one row an interval. `is_clock` means dates or
    times of day.

    Counts may state their `interval` in seconds, and a `spacing_cure` for one that is too long.
    If `is_overlaid`, the rows are of several sources that ran at the same time.
    """

    description: str
    blocks: Iterable[Records]
    is_clock: bool = False
    are_counts: bool = False
    sizes: Sizes = field(default_factory=Sizes)
    interval: float | None = None
    gaps_are_zero: bool | None = None
    is_overlaid: bool = False
    spacing_cure: str = ""


def cut_into_packets(sizes: Floats, packet_size: int) -> Floats:
    return np.ceil(sizes / packet_size)


def summed(gaps: Floats) -> Floats:
    """Whole nanoseconds add up without drift."""
    return np.cumsum(np.rint(gaps * 1e9)) / 1e9


def through_midnight(times: Floats) -> Floats:
    """Times of day go on counting into the next day."""
    if len(times) and times.max() < cells.DAY:
        return np.unwrap(times, period=cells.DAY)
    return times


def are_gaps(times: Floats) -> bool:
    """Whether times that a tool may write either way are those between packets: they often fall."""
    steps = np.diff(times[np.isfinite(times)][:2000])
    if len(steps) > 2 and times[0] == 0 and times[1] > 0 and not steps[1:].any():
        return True
    return bool(
        len(steps) > 1
        and (steps < 0).sum() > 0.3 * np.count_nonzero(steps)
        and np.nanmin(times) < 1e5
    )
