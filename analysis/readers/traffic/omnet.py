"""Output vectors of OMNeT++ (.vec). Each value of the chosen vector is taken for a packet."""

import re
from collections import Counter

import numpy as np
import pyarrow as pa

from analysis.errors import quoted
from analysis.readers import cells
from analysis.readers.measurement import Measurement
from analysis.readers.traffic.capture import texts
from analysis.readers.traffic.dump_lines import matches
from analysis.readers.traffic.records import Reading, Records, Sizes, TraceOptions, cut_into_packets
from analysis.readers.traffic.senders import Labels
from sim.support.numeric import Floats

NAME = "a result file of OMNeT++"
OPTIONS = ("device", "packet_size")

_WORD = r'(?:"(?:[^"\\]|\\.)*"|\S+)'
_DECLARATION = rf"vector\s+\d+\s+{_WORD}\s+{_WORD}"
# A row is a vector's number, an event's number if those are recorded, the time and the value.
_LINE = (
    rf"^\s*(?:vector\s+(?P<declared>\d+)\s+(?P<module>{_WORD})\s+(?P<name>{_WORD})|"
    r"(?P<vector>\d+)\s+(?:(?P<event>\d+)\s+)?(?P<time>\d[\d.e+-]*)\s+(?P<value>\S+)\s*$)"
    r"(?:\s+(?P<columns>[ETV]+)\b)?"
)
_OF_PACKETS = r"(?i)sent|send|(packet|pk|frame|msg)s?(received|pushed|created|produced|from)|rcvdpk"
_OF_LEVELS = r"(?i)length|throughput|rate\b|state|queue|count\)|sum\(|window|cwnd|power|energy"
_EXPORT = "run,type,module,name,"
_MOST_LISTED = 30


def recognises(file: Measurement) -> bool:
    head = "".join(line[:300] for line in file.head)
    if head.startswith(_EXPORT):
        return True
    opening = r"^version\s+\d+\s*\nrun\s+\S|^run\s+\S+\s*\nattr\s"
    return bool(re.search(rf"{opening}|^{_DECLARATION}\s+(E?TV|1)\s*$", head, re.MULTILINE))


def read(file: Measurement, options: TraceOptions) -> Reading:
    if file.head[0].startswith(_EXPORT):
        raise file.error("this is an export by OMNeT++'s scavetool; give the .vec file itself")
    names: dict[str, str] = {}
    with_events: set[str] = set()
    vectors = Labels()
    blocks = [np.empty((4, 0))]
    for lines, groups in matches(file, _LINE, expected=r"^\s*\d"):
        is_row = texts.has(groups["vector"], ".")
        declared = (
            groups[key].filter(~is_row) for key in ("declared", "module", "name", "columns")
        )
        for number, module, name, columns in zip(*map(pa.Array.to_pylist, declared), strict=True):
            title = f"{module} {name}".replace('"', "")
            if names.setdefault(number, title) != title:
                raise file.error(
                    f"vector {number} is declared twice, as different things; give one run a file"
                )
            if "E" in columns:
                with_events.add(number)
        vectors.add(groups["vector"].filter(is_row))
        times, values = (cells.floats(groups[key]) for key in ("time", "value"))
        blocks.append(np.array([lines, times, values, texts.has(groups["event"], ".")])[:, is_row])
    lines, times, values, has_event = np.hstack(blocks)
    # In a row that is cut short, the event's number would pass for the time.
    is_sound = (np.abs(times) < 1e15) & ((has_event > 0) | ~vectors.where(with_events.__contains__))
    if not is_sound.all():
        file.notices.append(
            f"skipped {(~is_sound).sum():,} unreadable rows, the first on line "
            f"{lines[~is_sound][0]:.0f}"
        )
    chosen = _chosen(file, names, vectors.counts(is_sound), options.device)
    kept = is_sound & vectors.where(chosen.__contains__)
    titles = [names.get(number, "") for number in chosen]
    for number, title in zip(chosen, titles, strict=True):
        if not _is_of_packets(title):
            file.notices.append(
                f"each value of vector {number} counts as one packet, which is right only if it "
                "is recorded once for each; a queue's length or a throughput is not"
            )
    sizes = Sizes(options.packet_size)
    packets: Floats = np.ones(int(kept.sum()))
    meaning = "a packet for each value"
    if options.packet_size:
        if not ((values[kept] >= 0) & (values[kept] < 1e15)).all():
            raise file.error("the values of that vector are not bytes; leave out --packet-size")
        packets = cut_into_packets(values[kept], options.packet_size)
        meaning = f"bytes, cut into packets of {options.packet_size}"
    elif all("(packetBytes)" in title for title in titles):
        sizes.add(values[kept])
    records = Records(lines[kept].astype(np.int64), times[kept], packets)
    if len(chosen) > 1:  # each vector is written in blocks of its own
        records = records[times[kept].argsort(kind="stable")]
    which = ", ".join(_described(number, names) for number in chosen)
    return Reading(f"OMNeT++'s vector {which}: {meaning}", [records], sizes=sizes)


def _chosen(
    file: Measurement, names: dict[str, str], counts: Counter[str], device: str | None
) -> list[str]:
    if not counts:
        raise file.error(
            f"this is {NAME} without the values of a vector; give the .vec file of a run with "
            "vector-recording = true"
        )
    if device is None and len(counts) == 1:
        return list(counts)
    wanted = [number.strip() for number in (device or "").split(",")]
    if all(number in counts for number in wanted):
        return list(dict.fromkeys(wanted))
    likeliest = sorted(counts, key=lambda number: not _is_of_packets(names.get(number, "")))
    listed = ", ".join(
        f"{_described(number, names)} with {counts[number]:,} values"
        for number in likeliest[:_MOST_LISTED]
    )
    if len(counts) > _MOST_LISTED:
        listed += f", and {len(counts) - _MOST_LISTED:,} more, on the lines that start with vector"
    raise file.error(
        f"this is {NAME}, and its vectors are {listed}; choose one that has a value for each "
        "packet with --device N"
    )


def _is_of_packets(title: str) -> bool:
    name = title.partition(" ")[2]
    return bool(re.search(_OF_PACKETS, name)) and not re.search(_OF_LEVELS, name)


def _described(number: str, names: dict[str, str]) -> str:
    if number not in names:
        return number
    module, _, name = names[number].partition(" ")
    return f"{number} ({quoted(module)[1:-1]} {quoted(name)[1:-1]})"
