"""tshark's summary lines. Its `-T fields` tables are read as Wireshark's exports are."""

import pyarrow as pa
import pyarrow.compute as pc

from analysis.readers.measurement import Measurement
from analysis.readers.traffic.capture import on_air, texts
from analysis.readers.traffic.capture.packet_list import ARROW, packets_in_list
from analysis.readers.traffic.capture.packets import Packets
from analysis.readers.traffic.dump_lines import TIME, packets_of
from analysis.readers.traffic.records import Reading, TraceOptions
from sim.support.numeric import Floats, Ints

NAME = "tshark's summary"
OPTIONS = (*on_air.OPTIONS, "kind")

_LINE = rf"^ *(?:\d+ +)?{TIME} +(?P<rest>.*)"
_REMARKS = r"(?: \(\S*\))*"  # as behind a Wi-Fi address
_COLUMNS = (
    rf"^(?P<source>\S*){_REMARKS} *{ARROW} (?P<destination>\S*){_REMARKS} *"
    r"(?P<protocol>(?:GTP <[^>]*>|IEEE 802\.11|\S*)) *(?:(?P<length>\d+) )?(?P<info>.*)"
)


def recognises(file: Measurement) -> bool:
    return file.share_matching(rf" *(\d+ +)?{TIME} +\S*{_REMARKS} *{ARROW} ") > 0.3


def read(file: Measurement, options: TraceOptions) -> Reading:
    return packets_of(file, options, NAME, _LINE, _decode)


def _decode(lines: Ints, times: Floats, rests: pa.Array, mtu: int) -> Packets:
    source, destination, protocol, length, info = texts.groups(rests, _COLUMNS)
    # Old versions print no length, so the number after the protocol is the source's port.
    is_port = texts.has(info, rf"^{ARROW} ")
    if is_port.any():
        info = pc.if_else(is_port, pc.binary_join_element_wise(length, info, " "), info)
        length = pc.if_else(is_port, "", length)
    columns = {
        "source": source,
        "destination": destination,
        "protocol": protocol,
        "length": length,
        "info": info,
    }
    return packets_in_list(lines, times, columns, mtu)
