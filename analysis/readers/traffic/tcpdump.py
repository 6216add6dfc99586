"""What tcpdump prints, with any of its time formats."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analysis.readers.measurement import Measurement
from analysis.readers.traffic.capture import on_air, texts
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
from analysis.readers.traffic.dump_lines import TIME, packets_of
from analysis.readers.traffic.records import Reading, TraceOptions
from sim.support.numeric import Bools, Floats, Ints

NAME = "tcpdump's text"
OPTIONS = (*on_air.OPTIONS, "kind")

_LINE = rf"^ *(?:\d+  +)?{TIME}(?: |$)(?P<rest>.*)"
_INTERFACE = r"(?:\S+ +)?(?:In|Out|[BMP]) +(?:ifindex \d+ )?"
_WIFI_CONTROL = (
    r"(?:Beacon|Probe Request|(?:Re)?Assoc Request) \(|Probe Response|(?:Re)?Assoc Response|"
    r"(?:De)?Authentication|Disassociation|Action(?: \(|:)|ATIM|Request-To-Send|Clear-To-Send|"
    r"Acknowledgment|BAR?(?: RA:| *$)|BAR CTL|CF-End|Power Save-Poll|Control Wrapper"
)
_RADIO = r"\d+us tsft |[\d.]+ Mb/s |\d+ MHz "
_OF_WIFI = rf"{_RADIO}|(BSSID|[RDST]A):[0-9a-f]{{2}}:|Data IV:|^({_WIFI_CONTROL})"
_ARP = r"(?P<all>ARP, .*)"
_TELLING = (
    rf"({_INTERFACE})?(IP6? [(\w]|ARP, |PPPoE |MPLS \(|[0-9a-f:]{{17}} ((\(.*?\) )?> |ethertype )|"
    rf"{_RADIO}|([\w+]+ )*(BSSID|[RDST]A):[0-9a-f]{{2}}:|Data IV:|{_WIFI_CONTROL})"
)
_ENDS = r"(?P<source>\S+) > (?P<destination>\S+?): (?P<told>.*)"
_LATER_FRAGMENT = r"^(ip-proto-\d+|udp|tcp|icmp) *$|^frag \((0x\w+:)?[1-9]"
# A frame without data leaves nothing but what its radio and its addresses say.
_EMPTY_FRAME = (
    r"^(\S*(us|dBm?|Mb/s|MHz|GI|\d)|tsft|signal|noise|antenna|11\w+|ht/\S+|MCS|short|long|preamble|"
    r"Retry|Pwr|Mgmt|More|Data|CF|\+?QoS|(BSSID|[RDST]A):\S+|\[bit|\d+\]| )*$"
)


def recognises(file: Measurement) -> bool:
    return file.share_matching(rf" *(\d+  +)?({TIME} +)?{_TELLING}") > 0.005


def read(file: Measurement, options: TraceOptions) -> Reading:
    if not file.share_matching(_LINE):
        raise file.error("this is tcpdump's text without times; print it again with -tt")
    return packets_of(file, options, NAME, _LINE, _decode, continued=r"^    \S+ > ")


def _decode(lines: Ints, times: Floats, rests: pa.Array, mtu: int) -> Packets:
    sources, destinations, told = texts.groups(rests, _ENDS)
    identity = text_keys(texts.group(rests, r"(?:, id |frag \(0x)(?P<id>\w+)[,:]"))
    payload = texts.number(told, r"(?:\blength|^tcp) (?P<bytes>\d+)")
    is_tcp = texts.has(told, r"^(Flags \[|tcp \d)")
    is_later = texts.has(told, _LATER_FRAGMENT) | texts.has(rests, r", offset [1-9]")
    may_be_head = ~is_tcp & ~(payload < LEAST_FRAGMENTED_BYTES)
    ends = _ends(sources, destinations, told, identity, is_later, may_be_head)

    is_v6 = texts.has(rests, r"\b(IP6|IPv6) ")
    pieces = pieces_of_payload(payload, mtu, is_v6, is_tcp, texts.has(told, "TS val"))

    unchecked = pc.replace_substring_regex(
        told, r"cksum 0x\w+ \([^)]*\)|\[[^\]]*sum [^\]]*\]|\s", ""
    )
    said = text_keys(texts.first_filled([unchecked, texts.group(rests, _ARP)], len(told)))
    content = key_of(ends.source, ends.destination, ends.source_port, identity, said) * (said != 0)
    interface = texts.group(rests, rf"^ *(?P<interface>{_INTERFACE})")
    place = None
    if texts.has(interface, ".").any():
        place = text_keys(interface)
    packets = Packets(
        lines,
        times,
        np.zeros(len(lines)),
        {"ip": ends},
        np.where(texts.has(rests, _RADIO), 1, pieces),
        np.zeros(len(lines)),
        content=content,
        place=place,
        head_lies="backward",
        heads_look_whole=True,
    )
    if texts.has(rests, _OF_WIFI).any():
        return _with_wifi(packets, rests)
    return packets


def _with_wifi(packets: Packets, rests: pa.Array) -> Packets:
    """tcpdump shows no sequence number, but a retry repeats the cipher's counter, or the packet.
    It shows the flags Retry and Protected only with -e -v.
    """
    above = packets.layers["ip"]
    transmitters = texts.group(rests, r"\b[TS]A:(?P<address>[0-9a-f:]{17})")
    receivers = texts.group(rests, r"\b[RD]A:(?P<address>[0-9a-f:]{17})")
    ends = Ends(
        host_keys(transmitters),
        host_keys(receivers),
        above.source_port,
        above.destination_port,
        lambda row: transmitters[row].as_py(),
    )
    counter = text_keys(texts.group(rests, r"Data (?P<counter>IV: *\w+)"))
    may_be_retry = (counter != 0) & ~texts.has(rests, "Protected ")
    is_control = texts.has(rests, rf"(^| )({_WIFI_CONTROL})|{_EMPTY_FRAME}")
    assert packets.content is not None
    return replace(
        packets,
        layers={"wifi": ends, "ip": above},
        is_control=is_control & (above.source == 0),
        is_damaged=texts.has(rests, r"\bbad-fcs "),
        is_retry=may_be_retry | texts.has(rests, r"(^| )Retry "),
        frame=np.where(counter != 0, key_of(ends.source, counter), packets.content),
    )


def _ends(
    sources: pa.Array,
    destinations: pa.Array,
    told: pa.Array,
    identity: Ints,
    is_later: Bools,
    may_be_head: Bools,
) -> Ends:
    in_fragment = texts.groups(told, r"^frag \(\S+\) (?P<a>\d+) > (?P<b>\d+):")
    source_hosts, source_port = _hosts_and_ports(sources, in_fragment[0])
    destination_hosts, destination_port = _hosts_and_ports(destinations, in_fragment[1])
    source = host_keys(source_hosts)
    destination = host_keys(destination_hosts)
    is_head = may_be_head & ~is_later & (source_port != NO_PORT)
    return Ends(
        source,
        destination,
        source_port,
        destination_port,
        lambda row: source_hosts[row].as_py(),
        key_of(source, destination, identity) * (is_head | is_later),
        is_head,
    )


def _hosts_and_ports(ends: pa.Array, other_ports: pa.Array) -> tuple[pa.Array, Ints]:
    """A port follows the address after a point, which an address without one has too."""
    hosts, ports = texts.groups(ends, r"^(?P<host>.+)\.(?P<port>[^.]*)$")
    has_no_port = texts.has(hosts, r"^(\d+\.\d+\.\d+)?$")
    ports = pc.if_else(has_no_port, other_ports, ports)
    return pc.if_else(has_no_port, ends, hosts), texts.ports(ports)
