"""A tool's text with a line for each packet, matched against a pattern a block at a time."""

from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analysis.readers import cells
from analysis.readers.measurement import Measurement
from analysis.readers.traffic.capture.on_air import OnAir
from analysis.readers.traffic.capture.packets import Packets
from analysis.readers.traffic.records import (
    Reading,
    Records,
    TraceOptions,
    are_gaps,
    summed,
    through_midnight,
)
from sim.support.numeric import Floats, Ints

TIME = (
    r"(?P<time>(?:\d{4}-\d\d-\d\d[T ])?\d\d:\d\d:\d\d(?:[.,]\d+)?Z?|(?:\d+h +)?(?:\d+m "
    r"+)?\d+[.,]\d+s?)"
)
_STARTS_WITH_A_TIME = r"^( ?| *\d+ +)\d+[:.]\d\d"


def matches(
    file: Measurement, pattern: str, continued: str = "", expected: str = _STARTS_WITH_A_TIME
) -> Iterator[tuple[Ints, dict[str, pa.Array]]]:
    """The numbers of the lines that match, and each named group.

    A line that starts as `continued` says joins the one before. One that starts as `expected`
    says, and yet does not match, is told of.
    """
    line = 1
    lost = list[int]()
    for text in file.texts():
        lines = pa.array(text.replace("\N{NO-BREAK SPACE}", " ").split("\n"))
        if continued:
            following = pa.concat_arrays([lines[1:], pa.array([""])])
            joined = pc.binary_join_element_wise(lines, following, "")
            lines = pc.if_else(pc.match_substring_regex(following, continued), joined, lines)
        found = pc.extract_regex(lines, pattern)
        is_match = found.is_valid()
        groups = dict(
            zip((field.name for field in found.type), found.filter(is_match).flatten(), strict=True)
        )
        if found.null_count < len(found):
            yield line + np.flatnonzero(is_match), groups
        is_lost = pc.and_not(pc.match_substring_regex(lines, expected), is_match)
        lost += (line + np.flatnonzero(is_lost)).tolist()
        line += len(lines) - 1
    if lost:
        file.notices.append(f"skipped {len(lost):,} unreadable rows, the first on line {lost[0]}")


def packets_of(
    file: Measurement,
    options: TraceOptions,
    name: str,
    pattern: str,
    decode: Callable[[Ints, Floats, pa.Array, int], Packets],
    continued: str = "",
) -> Reading:
    """`pattern` has the groups `time` and `rest`. `decode` takes the lines' numbers, their times,
    their rest and the MTU.
    """
    if options.kind not in (None, "timestamps", "intervals"):
        raise file.error(f"this is {name}, which has a packet a line; leave out --kind")
    air = OnAir(file, options)
    is_clock = False
    is_delta = options.kind == "intervals"

    def blocks() -> Iterator[Packets]:
        nonlocal is_clock, is_delta
        elapsed = 0.0
        for block, (lines, groups) in enumerate(matches(file, pattern, continued)):
            is_clock = is_clock or ":" in groups["time"][0].as_py()
            times = _seconds(groups["time"], is_clock)
            is_timed = np.abs(times) < 1e15
            if not is_timed.any():
                continue
            times = times[is_timed]
            if block == 0 and options.kind is None:
                is_delta = are_gaps(times)
            if is_delta:
                times = summed(np.append(elapsed, times))[1:]
                elapsed = times[-1]
            yield decode(lines[is_timed], times, groups["rest"].filter(is_timed), air.mtu)

    pieces = [[packets.lines, packets.times, amounts] for packets, amounts in air.counted(blocks())]
    air.finish()
    lines, times, amounts = np.hstack([np.empty((3, 0)), *pieces])
    description = f"{name}, a packet a line"
    if is_delta:
        description = f"{name}, with the time since the packet before"
    elif is_clock:
        times = through_midnight(times)
    records = Records(lines.astype(np.int64), times, amounts)[amounts > 0]
    return Reading(description, [records], is_clock)


def _seconds(times: pa.Array, is_clock: bool) -> Floats:
    if is_clock:
        return cells.clock_seconds(times, False)
    return cells.numbers(pc.replace_substring(times, ",", "."), False)
