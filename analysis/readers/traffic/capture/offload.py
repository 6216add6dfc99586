"""How many packets a network card makes of a segment that is too large for the link.

With segmentation or receive offload, a capture on the host shows such segments whole.
"""

import numpy as np

from analysis.readers.traffic.capture.frames import Frames
from analysis.readers.traffic.capture.ip import TCP, UDP, Headers
from analysis.readers.traffic.capture.packets import key_of
from sim.support.numeric import Bools, Floats, Ints

_SYN = 2
_MSS_OPTION = 0x0204
_LEAST_MSS = 88
_MOST_CONNECTIONS = 1_000_000


def pieces_of_payload(
    payload: Floats, mtu: int, is_v6: Bools, is_tcp: Bools | bool, has_timestamps: Bools | bool
) -> Floats:
    """For a tool's text, which shows no headers: they are taken to be of the usual lengths."""
    headers = np.where(is_v6, 40, 20) + np.where(is_tcp, 20, 8) + np.where(has_timestamps, 12, 0)
    return np.fmax(np.ceil(payload / (mtu - headers)), 1)


class Segments:
    """Cuts to the MTU, or to the smaller size that a TCP receiver asked for in its handshake."""

    def __init__(self, mtu: int) -> None:
        self._mtu = mtu
        self._largest: dict[int, int] = {}

    def cut(self, frames: Frames, ip: Headers) -> tuple[Floats, Ints]:
        """The packets of each frame, and the bytes of the headers that each of them repeats."""
        is_tcp = ip.carries(TCP)
        tcp_bytes = np.maximum(4 * (frames.number(ip.transport + 12, 1) >> 4), 20)
        self._note_handshakes(frames, ip, tcp_bytes)
        headers = ip.transport - ip.at + is_tcp * tcp_bytes + 8 * ip.carries(UDP)
        length = np.minimum(ip.length, frames.bytes_from(ip.at))
        is_large = ip.is_ip & (length > self._mtu) & ~ip.is_fragment
        room = np.maximum(self._mtu - headers, 8)
        rows = np.flatnonzero(is_large & is_tcp)
        if self._largest and len(rows):
            ports = frames.number(ip.transport, 4)[rows]
            ways = key_of(ip.source[rows], ip.destination[rows], ports >> 16, ports & 0xFFFF)
            asked = np.array([self._largest.get(way, self._mtu) for way in ways.tolist()])
            room[rows] = np.minimum(room[rows], asked - (tcp_bytes[rows] - 20))
        pieces = np.where(is_large, np.ceil((length - headers) / room), 1)
        return np.maximum(pieces, 1), ip.at - frames.starts + headers

    def _note_handshakes(self, frames: Frames, ip: Headers, tcp_bytes: Ints) -> None:
        """Every common stack puts the maximum segment size first among its options."""
        is_syn = ip.carries(TCP) & (frames.number(ip.transport + 13, 1) & _SYN > 0)
        rows = np.flatnonzero(is_syn & (tcp_bytes > 20))
        if not len(rows):
            return
        at = ip.transport[rows]
        ports = frames[rows].number(at, 4)
        option = frames[rows].number(at + 20, 4)
        ways_back = key_of(ip.destination[rows], ip.source[rows], ports & 0xFFFF, ports >> 16)
        sizes = option & 0xFFFF
        is_size = (option >> 16 == _MSS_OPTION) & (sizes >= _LEAST_MSS)
        if len(self._largest) > _MOST_CONNECTIONS:
            self._largest.clear()
        self._largest.update(zip(ways_back[is_size].tolist(), sizes[is_size].tolist(), strict=True))
