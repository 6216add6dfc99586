"""The frames of a pcap or pcapng file, taken apart into `Packets`."""

from collections import Counter
from dataclasses import replace

import numpy as np

from analysis.readers.traffic.capture import ip, links
from analysis.readers.traffic.capture.frames import Frames
from analysis.readers.traffic.capture.offload import Segments
from analysis.readers.traffic.capture.packets import Packets, key_of
from sim.support.numeric import Floats, Ints


class Decoder:
    """`undecoded` counts the frames of each link type that it does not know."""

    def __init__(self, mtu: int) -> None:
        self._segments = Segments(mtu)
        self.undecoded: Counter[int] = Counter()

    def packets(
        self, frames: Frames, lines: Ints, times: Floats, types: Ints, interface: Ints
    ) -> Packets:
        link = links.unwrap(frames, types, interface)
        self.undecoded.update(link.types[~np.isin(link.types, links.DECODED)].tolist())
        packets = Packets(
            lines,
            times,
            frames.lengths.astype(float),
            layers={},
            pieces=np.ones(len(lines)),
            header_bytes=np.zeros(len(lines)),
            content=_content_beside_ip(frames, link),
            place=link.place,
            interface=link.interface,
        )
        if (link.protocol == links.IP).any():
            packets = self._with_ip(packets, frames, link)
        return _with_wifi(packets, link)

    def _with_ip(self, packets: Packets, frames: Frames, link: links.Links) -> Packets:
        outer = ip.headers_at(frames, link.at, link.protocol == links.IP)
        layers = {"ip": ip.ends_of(frames, outer)}
        inner = ip.tunnelled(frames, outer, layers["ip"])
        own = ip.innermost(outer, inner)
        place = key_of(link.place, own.hops_left * own.is_ip)
        if inner is not None:
            layers = {"tunnelled": ip.ends_of(frames, inner), **layers}
            place = np.where(inner.is_ip, key_of(place, outer.source), place)
        pieces, header_bytes = self._segments.cut(frames, own)
        start = _start(frames, own)
        is_featureless = own.is_ip & (own.identity == 0) & (start == 0)
        body = _body(frames, own, start)
        content = key_of(body, own.source, own.destination, frames.number(own.transport, 4))
        assert packets.content is not None
        packets = replace(
            packets,
            layers=layers,
            pieces=pieces,
            header_bytes=header_bytes.astype(float),
            content=np.where(own.is_ip, content, packets.content),
            is_featureless=is_featureless,
            place=place,
        )
        is_cooked = own.is_ip & np.isin(link.types, (links.COOKED, links.COOKED_2))
        if not is_cooked.any():
            return packets
        return replace(
            packets,
            serial=content * (own.is_numbered & (link.types == links.COOKED)),
            translated=key_of(body, own.hops_left + link.is_outgoing)
            * (is_cooked & ~is_featureless),
            is_outgoing=link.is_outgoing,
        )


def _start(frames: Frames, own: ip.Headers) -> Ints:
    """The first 8 bytes of UDP's payload; else those behind the ports, such as TCP's numbers."""
    at = own.transport + np.where(own.carries(ip.UDP), 8, 4)
    # Ethernet pads a short packet, on one interface and not on the next.
    return frames.number(at, 8) * (at + 8 <= own.at + own.length)


def _body(frames: Frames, own: ip.Headers, start: Ints) -> Ints:
    """A key of what no router changes: so not the addresses, ports, hop count or checksums."""
    flags_and_window = frames.number(own.transport + 12, 4) * own.carries(ip.TCP)
    return key_of(own.protocol, own.length, own.identity, own.offset, start, flags_and_window)


def _content_beside_ip(frames: Frames, link: links.Links) -> Ints:
    """For ARP and the like, the first 28 bytes. An encrypted Wi-Fi frame has its number."""
    content = np.zeros_like(link.at)
    rows = np.flatnonzero((link.protocol != links.IP) & (link.protocol > 0))
    if len(rows):
        words = (frames[rows].number(link.at[rows] + offset, 8) for offset in (0, 8, 16, 20))
        content[rows] = key_of(link.protocol[rows], *words)
    if link.wifi:
        content = np.where(content == 0, link.wifi.frame, content)
    return content


def _with_wifi(packets: Packets, link: links.Links) -> Packets:
    """A frame that was on the air is not cut, however large it is."""
    if link.wifi is None:
        return packets
    ends = link.wifi.ends
    above = packets.layers.get("ip")
    if above:  # the same arrays, so that a fragment which gains its ports has them here too
        ends = replace(ends, source_port=above.source_port, destination_port=above.destination_port)
    return replace(
        packets,
        layers={"wifi": ends, **packets.layers},
        pieces=np.where(link.wifi.is_wifi, link.wifi.packets, packets.pieces),
        header_bytes=packets.header_bytes * ~link.wifi.is_wifi,
        is_control=link.wifi.is_control,
        is_damaged=link.wifi.is_damaged,
        is_retry=link.wifi.is_retry,
        frame=link.wifi.frame,
    )
