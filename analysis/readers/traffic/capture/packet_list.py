"""The columns that Wireshark and tshark show, turned into `Packets` as far as they tell."""

from collections import defaultdict

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analysis.readers import cells
from analysis.readers.traffic.capture import texts
from analysis.readers.traffic.capture.offload import pieces_of_payload
from analysis.readers.traffic.capture.packets import (
    LEAST_FRAGMENTED_BYTES,
    NO_PORT,
    Ends,
    Packets,
    host_keys,
    key_of,
    text_keys,
)
from sim.support.numeric import Bools, Floats, Ints

ARROW = r"(?:→|->|>|â†’|ΓåÆ)"
"""As it is, in ASCII, and as two Windows consoles garble it."""

TITLES = {
    "source": r"source( address)?|src|ip(v6)?\.src(_host)?|wlan\.[st]a|eth\.src",
    "source_port": r"(source|src).?port|(tcp|udp)\.srcport",
    "destination": r"destination( address)?|dst|ip(v6)?\.dst(_host)?|wlan\.[dr]a|eth\.dst",
    "destination_port": r"(destination|dst|dest).?port|(tcp|udp)\.dstport",
    "protocol": r"protocol",
    "length": r"length|frame\.len",
    "payload": r"tcp\.len",
    "info": r"info",
    "interface": r"interface( id| name| index)?|sll\.ifindex|frame\.interface_(id|name)",
    "direction": r"sll\.pkttype",
    "identity": r"ip\.id|ipv6\.fraghdr\.ident",
    "offset": r"ip\.frag_offset|ipv6\.fraghdr\.offset",
    "has_more": r"ip\.flags\.mf|ipv6\.fraghdr\.more",
    "wifi_type": r"wlan\.fc\.type",
    "wifi_subtype": r"wlan\.fc\.type_subtype",
    "wifi_retry": r"wlan\.fc\.retry",
    "wifi_number": r"wlan\.seq",
}
"""The columns that are of use, and the titles or field names under which they come."""

_TRUE = r"(?i)^(1|true|set)$"
_FRAGMENT = r"^(Fragmented IP protocol|IPv6 fragment) \("
_WIFI_DATA = r"^(QoS )?Data\b|^Fragmented IEEE"
_DATA_SUBTYPES = r"(?i)^(0x0*2[0-389ab]|3[2-5]|4[0-3]|(qos )?data\b.*|)$"
_MOST_LINK_BYTES = 200
_MOST_HEADER_BYTES = 80
"""Of the link, IPv4 and TCP together, for a row that shows only the frame's length."""

Shown = dict[str, pa.Array]


def packets_in_list(lines: Ints, times: Floats, columns: Shown, mtu: int) -> Packets:
    """`columns` has some of the keys of `TITLES`."""
    shown = defaultdict(lambda: pa.repeat("", len(lines)), columns)
    info = shown["info"]
    layers = _layers(shown)
    ends = layers["ip"]
    is_wifi = texts.has(shown["protocol"], r"^(IEEE )?802\.11$")
    has_no_data = is_wifi & texts.has(info, ".") & ~texts.has(info, _WIFI_DATA)
    has_no_data |= texts.has(shown["wifi_type"], r"^([013]$|Man|Con)")
    has_no_data |= ~texts.has(shown["wifi_subtype"], _DATA_SUBTYPES)
    number = texts.first_filled(
        [shown["wifi_number"], texts.group(info, r"SN=(?P<number>\d+, FN=\d+)")], len(lines)
    )
    is_retry = texts.has(shown["wifi_retry"], _TRUE) | texts.has(info, r"Flags=\S{4}R")
    sizes = np.nan_to_num(cells.floats(shown["length"]))
    is_on_air = is_wifi | texts.has(shown["wifi_type"], ".") | texts.has(shown["wifi_subtype"], ".")

    # Wireshark takes a copy for a retransmission, and says so in brackets.
    plain = pc.replace_substring_regex(info, r"^(\[TCP [^\]]*\] )+", "")
    marks = [text_keys(column) for column in (plain, shown["identity"], shown["offset"], number)]
    content = key_of(ends.source, ends.destination, ends.source_port, *marks)
    place = None
    if "interface" in columns or "direction" in columns:
        place = key_of(text_keys(shown["interface"]), text_keys(shown["direction"]))
    else:
        content = key_of(content, sizes.clip(0, 1e9)) * (ends.source != 0)
    # When it puts a datagram together, it shows the ports on the fragment that comes last.
    head_lies = "backward"
    has_late_ports = (cells.floats(shown["offset"]) > 0) & (ends.source_port != NO_PORT)
    if has_late_ports.any() or texts.has(info, _FRAGMENT + r".*\boff=0\b").any():
        head_lies = "forward"
    return Packets(
        lines,
        times,
        sizes,
        layers,
        np.where(is_on_air, 1, _pieces(shown, sizes, mtu)),
        np.zeros(len(lines)),
        is_control=has_no_data,
        is_retry=is_retry,
        frame=key_of(ends.source, ends.destination, marks[-1]) * texts.has(number, "."),
        content=content,
        place=place,
        head_lies=head_lies,
    )


def _layers(shown: Shown) -> dict[str, Ends]:
    """A field that occurs in a tunnel and inside it has both values, with a comma between."""
    if not texts.has(shown["source"], ",").any():
        return {"ip": _ends(shown, r" \(.*")}
    return {"tunnelled": _ends(shown, r".*,"), "ip": _ends(shown, r",.*")}


def _ends(shown: Shown, unwanted: str) -> Ends:
    sources, destinations, *named_ports = (
        pc.replace_substring_regex(shown[name], unwanted, "")
        for name in ("source", "destination", "source_port", "destination_port")
    )
    # TCP and UDP start their Info with both ports. A protocol above them shows none.
    in_info = texts.groups(shown["info"], rf"\b(?P<a>\d+) +{ARROW} +(?P<b>\d+)(?:$|[^\w.:])")
    source_port, destination_port = (
        texts.ports(texts.first_filled([named, told], len(sources)))
        for named, told in zip(named_ports, in_info, strict=True)
    )
    source = host_keys(sources)
    destination = host_keys(destinations)
    has_ports = source_port != NO_PORT
    return Ends(
        source,
        destination,
        source_port,
        destination_port,
        lambda row: sources[row].as_py(),
        key_of(source, destination, text_keys(shown["identity"]))
        * _may_be_fragments(shown, has_ports),
        has_ports,
    )


def _may_be_fragments(shown: Shown, has_ports: Bools) -> Bools:
    """The summary does not mark the fragment that shows the ports, so any large datagram may be."""
    is_marked = texts.has(shown["info"], _FRAGMENT) | texts.has(shown["has_more"], _TRUE)
    is_marked |= cells.floats(shown["offset"]) > 0
    is_small = texts.number(shown["info"], r"\bLen=(?P<bytes>\d+)") < LEAST_FRAGMENTED_BYTES
    return is_marked | (has_ports & ~is_small & ~texts.has(shown["protocol"], "^TCP"))


def _pieces(shown: Shown, sizes: Floats, mtu: int) -> Floats:
    info = shown["info"]
    told = texts.first_filled([shown["payload"], texts.group(info, r"\bLen=(?P<n>\d+)")], len(info))
    payload = cells.floats(told)
    is_v6 = texts.has(shown["source"], ":")
    is_tcp = texts.has(info, r"\b(Seq|Win)=") | texts.has(shown["payload"], ".")
    # Only TCP's payload is surely of this frame alone: UDP's may be that of all its fragments.
    is_told = (is_tcp & (payload >= 0)) | (payload < sizes)
    by_payload = pieces_of_payload(payload, mtu, is_v6, is_tcp, texts.has(info, "TSval="))
    by_frame = pieces_of_payload(sizes - _MOST_HEADER_BYTES - 20 * is_v6, mtu, is_v6, True, False)
    return np.select([is_told, sizes > mtu + _MOST_LINK_BYTES], [by_payload, by_frame], 1)
