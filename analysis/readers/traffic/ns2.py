"""Traces of ns-2: the wired format, and the old and the new wireless one, even in one file.

A packet has a line at each step of its way, so only one kind of line is counted. On a link it is
the entry into the queue. At a wireless node it is the sending by the highest layer that is traced.
"""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analysis.readers import cells
from analysis.readers.measurement import Measurement
from analysis.readers.traffic.capture import texts
from analysis.readers.traffic.capture.packets import key_of, text_keys
from analysis.readers.traffic.capture.repeats import Copies, Repeats
from analysis.readers.traffic.dump_lines import matches
from analysis.readers.traffic.left_out import LeftOut
from analysis.readers.traffic.records import Reading, Records, Sizes, TraceOptions
from analysis.readers.traffic.senders import Labels, chosen_senders, listed, named
from sim.support.numeric import Bools, Floats, Ints

NAME = "an ns-2 trace"
OPTIONS = ("device", "flow", "keep")

_TIME = r"\d[\d.e+-]*"
_ANY_EVENT = (
    rf"\s*([-+rdhe]\s+{_TIME}\s+\d+\s+\d+\s+[a-zA-Z]|[srfdD]\s+{_TIME}\s+_\d+_\s|"
    rf"[srfd]\s+-t\s+{_TIME}\s+-(Hs|Ni)\s)"
)
_SENDING = rf"^\s*(?P<event>[+sf])\s+(?:-t\s+)?(?P<time>{_TIME})\s+(?P<rest>(?:[_\d]|-Hs|-Ni).*)"
_WIRED = (
    r"^(?P<node>\d+) (?P<next>\d+) (?P<type>\S+) (?P<size>\d+)"
    r"(?: \S+ (?P<flow>\S+) (?P<packet>\S+ \S+ \S+ \S+))?"
)
_OLD = (
    r"^_(?P<node>\d+)_ (?:\([^)]*\) )?(?P<level>[A-Z]+) \S+ (?P<packet>\d+) (?P<type>\S+) "
    r"(?P<size>\d+)"
)
_NEW = {"node": "Ni", "level": "Nl", "type": "It", "size": "Il", "flow": "If", "packet": "Ii"}
_FIELDS = ("node", "next", "level", "type", "size", "flow", "packet")
_LEVELS = {"AGT": "agent", "RTR": "router", "MAC": "MAC"}
_CONTROL_TYPES = r"(?i)^(|aodv\w*|aomdv|dsr|message|tora|imep|olsr|zrp|arp|rts|cts|bcn|cm\d|sync)$"
_LONGEST_RETRY = 1.0
_LONGEST_WAY = 30.0
"""In seconds: how long a packet may take from one hop to another."""
_LEFT_OUT = {
    "forwarded": "packets that are forwarded for other nodes",
    "control": "routing and MAC control packets",
    "retries": "retries by the MAC",
    "copies": "further hops of packets that are counted already",
}


@dataclass(frozen=True, eq=False)
class _Events:
    """The lines on which something is sent. A flow is labelled "TYPE ID"; a link has no level."""

    lines: Ints
    times: Floats
    sizes: Floats
    packets: Ints
    is_forwarded: Bools
    is_control: Bools
    senders: Labels
    levels: Labels
    flows: Labels


def recognises(file: Measurement) -> bool:
    """Lines on movement, energy and routing tables may far outnumber those on packets."""
    events = sum(bool(re.match(_ANY_EVENT, line)) for line in file.head)
    return events > len(file.head) / 100


def read(file: Measurement, options: TraceOptions) -> Reading:
    events = _events(file)
    left_out = LeftOut(file, options, _LEFT_OUT)
    levels = events.levels.counts(~events.is_control & ~events.is_forwarded)
    level = next((level for level in _LEVELS if level in levels), "AGT")
    is_wired = events.levels.where(lambda name: not name)
    is_own = is_wired | (events.levels.where(level.__eq__) & ~events.is_forwarded)
    is_extra = np.zeros(len(is_own), dtype=bool)
    if level != "MAC":
        is_extra = events.levels.where("RTR".__eq__) & (events.is_forwarded | events.is_control)
    rows = is_own | is_extra
    if not rows.any():
        raise file.error(
            "this is an ns-2 trace, and nothing is sent in it; trace the links, or run it with "
            "-agentTrace ON"
        )
    rows &= _of_the_flow(file, events, rows, options.flow)

    # A node that only forwards is no sender, unless it is asked for or there is no other.
    offered = rows & is_own & ~events.is_control
    if options.keep or not offered.any():
        offered = rows
    elif options.device in events.senders.counts(rows & ~events.is_control):
        offered = rows & ~events.is_control
    noun = "node"
    form = "NODE"
    if is_wired[offered].any():
        noun = "link"
        form = "FROM/TO (or NODE, for all that it sends)"
    subject = f"this is an ns-2 trace, and the {noun}s that send are"
    if options.flow is not None:
        subject = f"this is an ns-2 trace, and the {noun}s that send that flow are"
    places = events.senders.codes.astype(np.int64)
    packets = events.packets * (rows & ~events.is_control)
    is_retry = np.zeros(len(rows), dtype=bool)
    if level == "MAC":
        is_retry = Repeats(_LONGEST_RETRY).among(
            key_of(packets, places) * (packets != 0), events.times
        )
    offered = offered & ~is_retry
    _, chosen = chosen_senders(file, events.senders, offered, options.device, subject, form)
    kept = rows & events.senders.where(set(chosen).__contains__)
    kept = left_out.without("control", events.is_control, kept)
    kept = left_out.without("forwarded", events.is_forwarded, kept)
    kept = left_out.without("retries", is_retry, kept)
    if len(chosen) > 1 and not left_out.keeps("forwarded"):
        is_copy = Copies(_LONGEST_WAY).among(packets * kept, places, events.times)
        kept = left_out.without("copies", is_copy, kept)
    left_out.finish(int(kept.sum()))
    flows = events.flows.counts(kept)
    if len(flows) > 1 and options.flow is None:
        file.notices.append(
            f"these flows all count: {listed(flows)}; --flow chooses one by its type or number"
        )
    what = f"that enter the queue of {named('link', chosen)}"
    if not is_wired[kept].any():
        what = f"sent by the {_LEVELS[level]} of {named('node', chosen)}"
    if events.is_forwarded[kept].any():
        what += ", or forwarded"
    if options.flow is not None:
        what += f", in flow {options.flow}"
    sizes = Sizes()
    sizes.add(events.sizes[kept])
    records = Records(events.lines, events.times, np.ones(len(kept)))[kept]
    return Reading(f"{NAME}: the packets {what}", [records], sizes=sizes)


def _of_the_flow(file: Measurement, events: _Events, rows: Bools, wanted: str | None) -> Bools:
    if wanted is None:
        return rows
    words = set(wanted.lower().split())
    is_wanted = events.flows.where(lambda flow: words <= set(flow.lower().split()))
    if not (is_wanted & rows).any():
        flows = listed(events.flows.counts(rows & ~events.is_forwarded))
        raise file.error(f"its flows are {flows}; give --flow the type or number of one")
    return is_wanted


def _events(file: Measurement) -> _Events:
    senders = Labels()
    levels = Labels()
    flows = Labels()
    blocks = []
    for lines, groups in matches(file, _SENDING, expected=r"^\s*[+sf]\s"):
        times = cells.floats(groups["time"])
        fields = _fields(pc.replace_substring_regex(groups["rest"], r"\s\s+|\t", " "))
        is_sound = texts.has(fields["node"], r"^\d+$") & (np.abs(times) < 1e15)
        if not is_sound.all():
            file.notices.append(
                f"skipped {(~is_sound).sum():,} unreadable rows, the first on line "
                f"{lines[~is_sound][0]}"
            )
        fields = {name: column.filter(is_sound) for name, column in fields.items()}
        senders.add(_joined(fields["node"], fields["next"], "/"))
        levels.add(fields["level"])
        flows.add(_joined(fields["type"], fields["flow"], " "))
        # The MAC's ACK is in capitals, and TCP's is not.
        is_control = texts.has(fields["type"], _CONTROL_TYPES) | texts.has(fields["type"], "^ACK$")
        blocks.append(
            (
                lines[is_sound],
                times[is_sound],
                cells.floats(fields["size"]),
                text_keys(fields["packet"]),
                texts.has(groups["event"], "f")[is_sound],
                is_control & texts.has(fields["level"], "RTR|MAC"),
            )
        )
    if not blocks:
        raise file.error(
            "this is an ns-2 trace, and nothing is sent in it; give one that has its + or s lines"
        )
    lines, times, sizes, packets, is_forwarded, is_control = map(
        np.concatenate, zip(*blocks, strict=True)
    )
    return _Events(lines, times, sizes, packets, is_forwarded, is_control, senders, levels, flows)


def _fields(rests: pa.Array) -> dict[str, pa.Array]:
    """From what follows the time, in whichever format each line is."""
    found: dict[str, list[pa.Array]] = {name: [] for name in _FIELDS}
    for start, pattern in ((r"^\d", _WIRED), ("^_", _OLD)):
        if texts.has(rests, start).any():
            columns = texts.groups(rests, pattern)
            for name, column in zip(re.compile(pattern).groupindex, columns, strict=True):
                found[name].append(column)
    if texts.has(rests, "^-").any():
        for name, tag in _NEW.items():
            found[name].append(texts.group(rests, rf"-{tag} (?P<value>\S+)"))
    if texts.has(rests, "^_").any():
        # The old format has no flow number, but each agent of a node has its own port.
        found["flow"].append(texts.group(rests, r"^_.*-- \[\d+:(?P<port>\d+) "))
    return {name: texts.first_filled(columns, len(rests)) for name, columns in found.items()}


def _joined(first: pa.Array, second: pa.Array, mark: str) -> pa.Array:
    return pc.ascii_trim(pc.binary_join_element_wise(first, second, mark), mark)
