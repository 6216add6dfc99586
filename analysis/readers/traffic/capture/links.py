"""Takes off each frame's link header and the wrappers below IP. Link types are libpcap's."""

from dataclasses import dataclass

import numpy as np

from analysis.readers.traffic.capture import wifi
from analysis.readers.traffic.capture.frames import Frames
from analysis.readers.traffic.capture.packets import key_of
from sim.support.numeric import Bools, Ints

COOKED = 113
COOKED_2 = 276
IP = 0x0800
"""As a protocol here, either version."""

_ETHERNET = 1
_PPI = 192
_IPV6 = 0x86DD
_VLANS = (0x8100, 0x88A8, 0x9100)
_PPPOE = 0x8864
_MPLS = (0x8847, 0x8848)
_LONGEST_802_3 = 1500
_OUTGOING = 4
_MOST_WRAPPERS = 8
# Pseudo-protocols, beyond the range of EtherTypes.
_PPP = 1 << 16
_LLC = 2 << 16

_FIXED_HEADERS = {
    **dict.fromkeys((0, 108), (4, IP)),  # loopback
    **dict.fromkeys((12, 14, 101, 228, 229), (0, IP)),  # raw
    **dict.fromkeys((9, 50), (0, _PPP)),
    204: (1, _PPP),  # with a byte for the direction
    51: (0, _PPPOE),
}
"""The header's length, and the protocol that follows it."""
_TYPED_HEADERS = {_ETHERNET: (14, 12), 104: (4, 2), COOKED: (16, 14), COOKED_2: (20, 0)}
"""The header's length, and the place of its EtherType. 104 is Cisco's HDLC."""

DECODED = (*_FIXED_HEADERS, *_TYPED_HEADERS, *wifi.LINK_TYPES)


@dataclass(frozen=True, eq=False)
class Links:
    """For each frame: its link type, the protocol that it carries and where that starts, and a key
    of the `place` where it was seen. `wifi` is None if no frame is Wi-Fi's.
    """

    types: Ints
    protocol: Ints
    at: Ints
    interface: Ints
    place: Ints
    is_outgoing: Bools
    wifi: wifi.WifiFrames | None


def unwrap(frames: Frames, types: Ints, interface: Ints) -> Links:
    at = frames.starts.copy()
    is_ppi = types == _PPI
    if is_ppi.any():
        types = np.where(is_ppi, frames.number(at + 4, 4, "<"), types)
        at += is_ppi * frames.number(at + 2, 2, "<")
    interface, place, is_outgoing = _where_seen(frames, types, at, interface)
    protocol = np.zeros_like(at)
    for link in np.unique(types).tolist():
        is_own = types == link
        if link in _FIXED_HEADERS:
            length, protocol[is_own] = _FIXED_HEADERS[link]
            at[is_own] += length
        elif link in _TYPED_HEADERS:
            length, type_at = _TYPED_HEADERS[link]
            protocol[is_own] = frames.number(at + type_at, 2)[is_own]
            at[is_own] += length
    on_wifi = None
    is_wifi = np.isin(types, wifi.LINK_TYPES)
    if is_wifi.any():
        on_wifi = wifi.decode(frames, types, at)
        at = np.where(is_wifi, on_wifi.body, at)
        protocol[on_wifi.is_readable] = _LLC
        place = key_of(place, on_wifi.ends.source)
    place = key_of(place, _take_off_wrappers(frames, protocol, at))
    return Links(types, protocol, at, interface, place, is_outgoing, on_wifi)


def link_name(link: int) -> str:
    from dpkt import pcap

    for name, number in vars(pcap).items():
        if name.startswith("DLT_") and number == link:
            return f"{link} ({name.removeprefix('DLT_')})"
    return str(link)


def _where_seen(frames: Frames, types: Ints, at: Ints, interface: Ints) -> tuple[Ints, Ints, Bools]:
    """Linux's cooked headers, as from `tcpdump -i any`, tell the direction. Only the second kind
    numbers the interface; in the first, its hardware type and the sender's address stand in.
    """
    place = interface
    is_outgoing = np.zeros(len(at), dtype=bool)
    is_cooked = types == COOKED
    if is_cooked.any():
        is_outgoing |= is_cooked & (frames.number(at, 2) == _OUTGOING)
        address = frames.number(at + 6, 8) >> 16
        place = np.where(is_cooked, key_of(interface, frames.number(at, 4), address), place)
    is_cooked = types == COOKED_2
    if is_cooked.any():
        is_outgoing |= is_cooked & (frames.number(at + 10, 1) == _OUTGOING)
        index = frames.number(at + 4, 4)
        place = np.where(is_cooked, key_of(interface, index, is_outgoing), place)
        interface = np.where(is_cooked, index, interface)
    return interface, place, is_outgoing


def _take_off_wrappers(frames: Frames, protocol: Ints, at: Ints) -> Ints:
    """Moves `protocol` and `at` on to what the wrappers hold, and returns the VLANs' numbers."""
    vlans = np.zeros_like(at)
    for _ in range(_MOST_WRAPPERS):
        protocol[protocol == _IPV6] = IP
        protocol[(protocol > 0) & (protocol <= _LONGEST_802_3)] = _LLC
        rows = np.flatnonzero(np.isin(protocol, (*_VLANS, _PPPOE, *_MPLS, _PPP, _LLC)))
        if not len(rows):
            break
        own = frames[rows]
        is_tagged = np.isin(protocol[rows], _VLANS)
        vlans[rows] = vlans[rows] * 4096 + is_tagged * (own.number(at[rows], 2) & 0xFFF)
        protocol[rows], at[rows] = _inside(own, protocol[rows], at[rows])
    return vlans


def _inside(frames: Frames, wrapper: Ints, at: Ints) -> tuple[Ints, Ints]:
    """The protocol in each wrapper, or 0 if it is of no interest, and where it starts."""
    first = frames.number(at, 2)
    second = frames.number(at + 2, 2)
    is_mpls = np.isin(wrapper, _MPLS)
    is_ppp = wrapper == _PPP
    is_snap = (wrapper == _LLC) & (first == 0xAAAA)
    cases = [
        (np.isin(wrapper, _VLANS), second, 4),
        (wrapper == _PPPOE, _PPP, 6),
        (is_mpls & (second & 0x100 > 0), IP, 4),  # the last label
        (is_mpls, wrapper, 4),
        (is_ppp & (first == 0xFF03), _PPP, 2),  # HDLC's address and control, which ns-3 omits
        (is_ppp & np.isin(first, (0x0F00, 0x8F00)), second, 4),  # Cisco's framing
        (is_ppp & np.isin(first, (0x21, 0x57)), IP, 2),
        (is_ppp & np.isin(first >> 8, (0x21, 0x57)), IP, 1),  # a compressed protocol field
        (is_snap, frames.number(at + 6, 2), 8),
    ]
    conditions, protocols, lengths = zip(*cases, strict=True)
    return np.select(conditions, protocols), at + np.select(conditions, lengths)
