"""Wireshark's packet list as CSV, and tshark's fields under a header: any columns, any time
format.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from analysis.readers.measurement import Measurement
from analysis.readers.traffic import table
from analysis.readers.traffic.capture import on_air, texts
from analysis.readers.traffic.capture.packet_list import TITLES, packets_in_list
from analysis.readers.traffic.capture.packets import Packets
from analysis.readers.traffic.cell_blocks import CellBlock
from analysis.readers.traffic.columns import Column, Columns
from analysis.readers.traffic.layout import detect_layout
from analysis.readers.traffic.records import Reading, TraceOptions, are_gaps
from analysis.readers.traffic.row_choice import RowChoice
from sim.support.numeric import Floats

NAME = "Wireshark's packet list"
OPTIONS = (*table.OPTIONS, *on_air.OPTIONS)

_FIELD = r"\b(frame|_ws\.col|ip|ipv6|tcp|udp|wlan|eth)\.[a-zA-Z_]+\b"
_TITLE = r'(?:^|[,;\t])[ "]*(No\.|Source|Destination|Protocol|Info)[ "]*(?=[,;\t]|$)'


def recognises(file: Measurement) -> bool:
    def is_header(line: str) -> bool:
        titles = set(re.findall(_TITLE, line.strip()))
        if len(set(re.findall(_TITLE, line.strip(), re.IGNORECASE))) > 3:
            return True
        is_field = re.match(rf'"?{_FIELD}', line) is not None
        return is_field or len(titles) > 1 or (titles == {"No."} and '"Time"' in line)

    return any(is_header(line[:1000]) for line in file.head[:10])


def read(file: Measurement, options: TraceOptions) -> Reading:
    choice = RowChoice(file, options)
    found = choice.columns
    if options.time_column:
        time = _named(found, str(options.time_column))
    else:
        time = _time(file, found)
    if time and not options.count_column:
        options = _with_time(options, time)
    layout = detect_layout(file, options, choice, is_capture=True)
    if layout.amount:  # the user has said what a row stands for
        options = replace(options, keep=(*(options.keep or ()), "whole"))
    air = on_air.OnAir(file, options)
    names = [name.lower().removeprefix("_ws.col.") for name in found.names]
    places = {
        meaning: [place for place, name in enumerate(names) if re.fullmatch(titles, name)]
        for meaning, titles in TITLES.items()
    }

    def decoded(blocks: Iterator[CellBlock]) -> Iterator[Packets]:
        elapsed = 0.0
        for block in blocks:
            times = np.nan_to_num(table.seconds_in(block, layout, options)).clip(-1e15, 1e15)
            if layout.kind == "intervals":
                times = elapsed + np.cumsum(times)
                elapsed = times.max(initial=elapsed)
            columns = {
                meaning: texts.first_filled([block.columns[place] for place in own], len(times))
                for meaning, own in places.items()
                if own
            }
            yield packets_in_list(block.lines, times, columns, air.mtu)

    def weigh(blocks: Iterator[CellBlock]) -> Iterator[Floats]:
        for _, amounts in air.counted(decoded(blocks)):
            yield amounts
        air.finish()

    needed = [place for own in places.values() for place in own]
    layout = replace(layout, others=(*layout.others, *needed))
    reading = table.reading(file, layout, options, choice, weigh)
    return replace(reading, description=f"{NAME}, with {reading.description}")


def _with_time(options: TraceOptions, time: Column) -> TraceOptions:
    """With that column of times, and with its kind and unit where the user gave none."""
    kind = "timestamps"
    if time.role == "interval" or are_gaps(time.sample):
        kind = "intervals"
    unit = None
    if time.name == "Time" or time.name.startswith(("frame.", "_ws.")):
        unit = "s"
    return replace(
        options, time_column=time.cells[0] + 1, kind=options.kind or kind, unit=options.unit or unit
    )


def _named(found: Columns, name_or_number: str) -> Column | None:
    for column in found.columns:
        if name_or_number.lower() in (column.name.lower(), str(column.cells[0] + 1)):
            return column
    return None


def _time(file: Measurement, found: Columns) -> Column:
    """The first that is a time since some start; else the time since the packet before."""
    own = [c for c in found.columns if not re.match(r"(tcp|udp|dns|http|icmp|rtp)\.", c.name)]
    for roles in (("time",), ("interval",)):
        for column in sorted(own, key=lambda c: "displayed" not in c.name):
            if column.role in roles or (column.is_clock and "time" in roles):
                return column
    raise file.error(
        "this is Wireshark's packet list, but no column holds a time that can be read; add "
        "the column "
        "Time (for tshark, -e frame.time_epoch), or name one with --time-column"
    )
