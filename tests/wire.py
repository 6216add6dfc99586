"""Made-up packets, built byte by byte, and captures in which not every frame is one packet."""

import ipaddress
import struct
from typing import NamedTuple

A, B, OTHER = "198.51.100.7", "203.0.113.9", "198.51.100.8"
A6, B6 = "2001:db8::7", "2001:db8::9"
MAC_A, MAC_B = "02:00:00:00:0a:07", "02:00:00:00:0b:09"
BEATS = 12
"""Each capture repeats its pattern so many times, 20 ms apart."""


def mac(text):
    return bytes.fromhex(text.replace(":", ""))


def udp(size=40, port=46000, to=46002, fill=b"v"):
    return struct.pack(">4H", port, to, 8 + size, 0) + fill * size


def tcp(size, seq=1, port=46000, to=46002, flags=0x10, options=b""):
    words = 5 + len(options) // 4
    header = struct.pack(">HHIIBBHI", port, to, seq, 1, words << 4, flags, 900, 0)
    return header + options + b"t" * size


def ip(body, n=0, protocol=17, source=A, to=B, ttl=64, offset=0, more=False, length=None):
    """Version 4 or 6, as the addresses are. `n` is the identification."""
    addresses = ipaddress.ip_address(source).packed + ipaddress.ip_address(to).packed
    if ":" in source:
        if offset or more:
            body = struct.pack(">BxHI", protocol, offset | more, n) + body
            protocol = 44
        return struct.pack(">IHBB", 6 << 28, len(body), protocol, ttl) + addresses + body
    if length is None:
        length = 20 + len(body)
    fragment = more << 13 | offset // 8
    return struct.pack(">BxHHHBBxx", 0x45, length, n, fragment, ttl, protocol) + addresses + body


def fragments(datagram, n, **ends):
    starts = range(0, len(datagram), 1232)
    return [
        ip(datagram[at : at + 1232], n, offset=at, more=at < starts[-1], **ends) for at in starts
    ]


def gtp(packet, n=0, extended=False):
    extra = b"\0\0\0\x85\x01\x10\x09\0" * extended  # 5G's PDU session container
    header = struct.pack(">BBHI", 0x30 + 4 * extended, 255, len(extra + packet), 1)
    body = header + extra + packet
    outer = struct.pack(">4H", 2152, 2152, 8 + len(body), 0)
    return ip(outer + body, n, source="10.9.0.1", to="10.9.0.2")


def ether_type(packet):
    return {4: b"\x08\x00", 6: b"\x86\xdd"}[packet[0] >> 4]


def ppp(packet):
    return {4: b"\0\x21", 6: b"\0\x57"}[packet[0] >> 4] + packet


def pppoe(packet):
    return struct.pack(">BBHH", 0x11, 0, 1, len(packet) + 2) + ppp(packet)


def snap(packet):
    return b"\xaa\xaa\x03\0\0\0" + ether_type(packet) + packet


def ethernet(packet, wrappers=None):
    return mac(MAC_B) + mac(MAC_A) + (wrappers or ether_type(packet)) + packet


def cooked(packet, kind=4):
    return struct.pack(">3H8s", kind, 1, 6, mac(MAC_A)) + ether_type(packet) + packet


def cooked_2(packet, interface, kind=4):
    return ether_type(packet) + struct.pack(">xxIHBB8s", interface, 1, kind, 6, mac(MAC_A)) + packet


def wifi(first, body=b"", n=0, flags=1, qos=0):
    header = bytes([first, flags, 0, 0]) + mac(MAC_B) + mac(MAC_A) + mac(MAC_B)
    header += struct.pack("<H", n << 4)
    if first & 0x8C == 0x88:
        header += bytes([qos, 0])
    return header + body


def radiotap(frame, flags=0):
    """With a second word of present fields, so that the timer before the flags needs padding."""
    return struct.pack("<BxHII4xQBBHH", 0, 30, 0x8000000F, 0, 5, flags, 12, 2412, 0xC0) + frame


def ppi(frame, link=105):
    return struct.pack("<BBHI", 0, 0, 8, link) + frame


def pcap(link, pattern, snap_length=1 << 18):
    """`pattern` gives the frames of beat n, which are 10 µs apart."""
    parts = [struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, snap_length, link)]
    for n in range(BEATS):
        for place, frame in enumerate(pattern(n)):
            stored = frame[:snap_length]
            time = divmod(1_700_000_000_000_000 + 20_100 * n + 10 * place, 10**6)
            parts.append(struct.pack("<4I", *time, len(stored), len(frame)) + stored)
    return b"".join(parts)


def block(kind, body):
    body += bytes(-len(body) % 4)
    return struct.pack("<II", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12)


def pcapng(links, pattern):
    """`pattern` gives the interface, the delay in µs and the bytes of each frame of beat n."""
    parts = [block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))]
    parts += [block(1, struct.pack("<HHI", link, 0, 0)) for link in links]
    frames = [
        (20_100 * n + delay, own, data) for n in range(BEATS) for own, delay, data in pattern(n)
    ]
    for time, interface, data in sorted(frames):
        ticks = divmod(1_700_000_000_000_000 + time, 2**32)
        parts.append(block(6, struct.pack("<5I", interface, *ticks, len(data), len(data)) + data))
    return b"".join(parts)


LINKS = {
    "Ethernet": (1, ethernet),
    "VLAN": (1, lambda p: ethernet(p, b"\x81\0\0\x05" + ether_type(p))),
    "two VLAN tags": (1, lambda p: ethernet(p, b"\x88\xa8\0\x07\x81\0\0\x05" + ether_type(p))),
    "MPLS": (1, lambda p: ethernet(p, b"\x88\x47\0\x01\x00\x40\0\x02\x01\x40")),
    "LLC": (1, lambda p: ethernet(snap(p), struct.pack(">H", len(p) + 8))),
    "PPPoE": (1, lambda p: ethernet(pppoe(p), b"\x88\x64")),
    "PPPoE in a VLAN": (1, lambda p: ethernet(pppoe(p), b"\x81\0\0\x05\x88\x64")),
    "bare PPPoE": (51, pppoe),
    "PPP as ns-3 writes it": (9, ppp),
    "PPP with HDLC": (9, lambda p: b"\xff\x03" + ppp(p)),
    "compressed PPP": (9, lambda p: ppp(p)[1:]),
    "serial PPP": (50, lambda p: b"\xff\x03" + ppp(p)),
    "PPP with a direction": (204, lambda p: b"\x01\xff\x03" + ppp(p)),
    "Cisco HDLC": (104, lambda p: b"\x0f\0" + ether_type(p) + p),
    "raw": (101, lambda p: p),
    "loopback": (0, lambda p: struct.pack("<I", {4: 2, 6: 24}[p[0] >> 4]) + p),
    "cooked": (113, cooked),
    "cooked 2": (276, lambda p: cooked_2(p, 2)),
    "Wi-Fi": (105, lambda p: wifi(0x08, snap(p))),
    "radiotap": (127, lambda p: radiotap(wifi(0x88, snap(p)))),
    "padded radiotap": (127, lambda p: radiotap(wifi(0x88, b"\0\0" + snap(p)), 0x20)),
    "Prism": (119, lambda p: struct.pack("<II136x", 0x44, 144) + wifi(0x08, snap(p))),
    "AVS": (163, lambda p: struct.pack(">II56x", 0x80211001, 64) + wifi(0x08, snap(p))),
    "PPI of Wi-Fi": (192, lambda p: ppi(wifi(0x88, snap(p)))),
    "PPI of Ethernet": (192, lambda p: ppi(ethernet(p), 1)),
    "GTP-U": (1, lambda p: ethernet(gtp(p))),
    "GTP-U with an extension": (1, lambda p: ethernet(gtp(p, extended=True))),
}


def conversation(name):
    """In each beat A sends one packet over IPv4 and two over IPv6, and B answers."""
    link, wrap = LINKS[name]

    def pattern(n):
        over_6 = [ip(udp(50 + k + 2 * n), source=A6, to=B6) for k in range(2)]
        return map(wrap, [ip(udp(), n), *over_6, ip(udp(port=46002, to=46000), n, source=B, to=A)])

    return pcap(link, pattern)


def on_wifi(n):
    """Two data frames, of which the capture has one twice, and the other only as a retry."""
    secret = struct.pack("<BBBBI", n + 1, 0, 0, 0x20, 0) + bytes(60)
    other = struct.pack("<BBBBI", n + 101, 0, 0, 0x20, 0) + bytes(60)
    return [
        wifi(0x80, bytes(8) + b"\x64\0\x01\0\0\x03net", 900 + n, flags=0),  # a beacon
        b"\xb4\0\0\0" + mac(MAC_B) + mac(MAC_A),  # RTS
        b"\xc4\0\0\0" + mac(MAC_A),  # CTS
        wifi(0x88, secret, 2 * n, flags=0x41),
        wifi(0x88, secret, 2 * n, flags=0x49),
        b"\xd4\0\0\0" + mac(MAC_A),  # ACK
        wifi(0x88, other, 2 * n + 1, flags=0x49),
        b"\x94\0\0\0" + mac(MAC_A) + mac(MAC_B) + b"\x04\0" + bytes(10),  # a block ACK
        wifi(0x48, n=500 + n),  # null
        wifi(0xC8, n=600 + n),  # QoS null
    ]


def fragmented(n, order=slice(None), **ends):
    """Three fragments from port 46000, and then two from port 46100."""
    own = fragments(udp(3000), 2 * n + 1, **ends)[order]
    return map(ethernet, own + fragments(udp(2000, port=46100), 2 * n + 2, **ends)[order])


def aggregate(n):
    packets = [snap(ip(udp(41 + k), 3 * n + k)) for k in range(3)]
    subframes = [mac(MAC_B) + mac(MAC_A) + struct.pack(">H", len(p)) + p for p in packets]
    return [wifi(0x88, b"".join(s + bytes(-len(s) % 4) for s in subframes), n, qos=0x80)]


def after_a_handshake(n):
    """B asks for segments of 1,000 bytes."""
    syn = ip(tcp(0, n, 46002, 46000, 0x12, b"\x02\x04\x03\xe8"), n, 6, source=B, to=A)
    return map(ethernet, [syn, ip(tcp(7000, 7000 * n), n, 6)])


class Case(NamedTuple):
    """The packets of each beat, with these options; and the frames, which `keep` counts."""

    content: bytes
    packets: int
    options: dict
    keep: str = ""
    frames: int = 0


FROM_A = {"host": A, "direction": "from"}
V6 = {"source": A6, "to": B6}
TIMESTAMPS = b"\x01\x01\x08\x0a" + struct.pack(">II", 5, 6)
BACKWARDS = slice(None, None, -1)
CASES = {
    "two interfaces of any": Case(
        pcap(276, lambda n: [cooked_2(ip(udp(), n), 3, 0), cooked_2(ip(udp(), n, ttl=63), 4)]),
        *(1, FROM_A, "copies", 2),
    ),
    "three interfaces, and the same packet twice on each": Case(
        pcap(276, lambda n: [cooked_2(ip(udp(), **V6), own) for own in (1, 1, 2, 3, 2, 3)]),
        *(2, {}, "copies", 6),
    ),
    "in and out, with no interface numbers": Case(
        pcap(113, lambda n: [cooked(ip(udp(), n), kind) for kind in (3, 4)]), 1, {}, "copies", 2
    ),
    "a bridge and its port, with no interface numbers": Case(
        pcap(113, lambda n: [cooked(ip(udp(), n))] * 2), 1, {}, "copies", 2
    ),
    "a router that changes the address": Case(
        pcap(
            276,
            lambda n: [
                cooked_2(ip(udp(), n), 3, 0),
                cooked_2(ip(udp(port=61000), n, source=OTHER, ttl=63), 4),
            ],
        ),
        *(1, {"port": 46002}, "copies", 2),
    ),
    "two links of a pcapng, with a queue between": Case(
        pcapng([1, 9], lambda n: [(0, 0, ethernet(ip(udp(), n))), (1, 90_000, ppp(ip(udp(), n)))]),
        *(1, {}, "copies", 2),
    ),
    "in a tunnel and beyond it": Case(
        pcap(1, lambda n: [ethernet(gtp(ip(udp(), n), n)), ethernet(ip(udp(), n))]),
        *(1, FROM_A, "copies", 2),
    ),
    "the same payload on one interface": Case(pcap(1, lambda n: [ethernet(ip(udp()))] * 3), 3, {}),
    "the same payload on one interface of any": Case(
        pcap(276, lambda n: [cooked_2(ip(udp()), 2)] * 3), 3, {}
    ),
    "a retransmission, with no interface numbers": Case(
        pcap(113, lambda n: [cooked(ip(tcp(90, n), 2 * n + k, 6)) for k in range(2)]), 2, {}
    ),
    "two senders that say the same on two interfaces": Case(
        pcap(276, lambda n: [cooked_2(ip(udp(), n), 1), cooked_2(ip(udp(), n, source=OTHER), 2)]),
        *(2, {}),
    ),
    "Wi-Fi": Case(pcap(105, on_wifi), 2, {}, "control,retries", 10),
    "Wi-Fi by its sender": Case(
        pcap(127, lambda n: map(radiotap, on_wifi(n))),
        *(2, {"host": MAC_A, "direction": "from"}, "retries", 3),
    ),
    "Wi-Fi in PPI": Case(pcap(192, lambda n: map(ppi, on_wifi(n))), 2, {}, "control", 9),
    "a damaged Wi-Fi frame": Case(
        pcap(127, lambda n: [radiotap(wifi(0x08, bytes(40), 2 * n + k), k << 6) for k in range(2)]),
        *(1, {}, "damaged", 2),
    ),
    "an A-MSDU": Case(pcap(105, aggregate), 3, FROM_A, "whole", 1),
    "a large Wi-Fi frame": Case(
        pcap(105, lambda n: [wifi(0x08, snap(ip(udp(2200), n)), n)]), 1, {}
    ),
    "fragments": Case(pcap(1, fragmented), 3, {"port": 46000}),
    "fragments, cut short": Case(pcap(1, fragmented, 64), 3, {"port": 46000}),
    "fragments backwards": Case(pcap(1, lambda n: fragmented(n, BACKWARDS)), 3, {"port": 46000}),
    "fragments whose numbers come again": Case(
        pcap(1, lambda n: map(ethernet, [*fragments(udp(3000, 46000 + n % 2), 1)] * 2)),
        *(6, {"port": 46002}),
    ),
    "IPv6 fragments": Case(pcap(1, lambda n: fragmented(n, **V6)), 3, {"port": 46000}),
    "IPv6 fragments backwards": Case(
        pcap(1, lambda n: fragmented(n, BACKWARDS, **V6)), 2, {"host": A6, "port": 46100}
    ),
    "fragments in a tunnel": Case(
        pcap(1, lambda n: [ethernet(gtp(each)) for each in fragments(udp(3000), n)]),
        *(3, {"host": A, "port": 46000}),
    ),
    "a full packet in a tunnel": Case(pcap(1, lambda n: [ethernet(gtp(ip(udp(1472), n)))]), 1, {}),
    "TCP offload": Case(
        pcap(1, lambda n: [ethernet(ip(tcp(7300, 7300 * n), n, 6))], 80), 5, FROM_A, "whole", 1
    ),
    "TCP offload with options": Case(
        pcap(1, lambda n: [ethernet(ip(tcp(2900, 2900 * n, options=TIMESTAMPS), n, 6))]),
        *(3, {}, "whole", 1),
    ),
    "TCP offload without a length": Case(
        pcap(1, lambda n: [ethernet(ip(tcp(7300, 7300 * n), n, 6, length=0))], 80), 5, {}
    ),
    "TCP offload over IPv6": Case(
        pcap(1, lambda n: [ethernet(ip(tcp(2900, 2900 * n), n, 6, **V6))]), 3, {}
    ),
    "TCP offload after a handshake": Case(pcap(1, after_a_handshake, 80), 7, FROM_A, "whole", 1),
    "UDP offload": Case(pcap(1, lambda n: [ethernet(ip(udp(4 * 1472), n))]), 4, {}, "whole", 1),
    "jumbo frames": Case(pcap(1, lambda n: [ethernet(ip(udp(8972), n))], 80), 1, {"mtu": 9000}),
}
