"""IEEE 802.11 frames, bare or behind a radiotap, Prism or AVS header."""

from dataclasses import dataclass

import numpy as np

from analysis.readers.traffic.capture.frames import Frames
from analysis.readers.traffic.capture.packets import MAC_MARK, NO_PORT, Ends, key_of
from sim.support.numeric import Bools, Ints

_BARE = 105
_PRISM = 119
_RADIOTAP = 127
_AVS = 163
LINK_TYPES = (_BARE, _PRISM, _RADIOTAP, _AVS)

_CONTROL = 1
_DATA = 2
_WITHOUT_TRANSMITTER = (12, 13)  # CTS and ACK
# Bits of a data frame's subtype, of a frame's flags, and of radiotap's flags.
_NO_DATA = 4
_QOS = 8
_FOUR_ADDRESSES = 0x03
_RETRY = 0x08
_PROTECTED = 0x40
_HT_CONTROL = 0x80
_PADDED = 0x20
_BAD_CHECKSUM = 0x40
_SUBFRAME_HEADER = 14
_MOST_SUBFRAMES = 128
_MOST_PRESENCE_WORDS = 16


@dataclass(frozen=True, eq=False)
class WifiFrames:
    """`ends` are the transmitter and the receiver. The first packet starts at `body`, and can be
    decoded if `is_readable`. An A-MSDU holds several `packets`. The rest is as in `Packets`.
    """

    is_wifi: Bools
    ends: Ends
    body: Ints
    is_readable: Bools
    packets: Ints
    is_control: Bools
    is_damaged: Bools
    is_retry: Bools
    frame: Ints


def decode(frames: Frames, types: Ints, at: Ints) -> WifiFrames:
    is_wifi = np.isin(types, LINK_TYPES)
    radio_flags = _radiotap_flags(frames, at) * (types == _RADIOTAP)
    at = at + _radio_header_bytes(frames, types, at)
    first = frames.number(at, 1)
    flags = frames.number(at + 1, 1)
    kind = first >> 2 & 3
    subtype = first >> 4
    is_damaged = is_wifi & ((radio_flags & _BAD_CHECKSUM > 0) | (first & 3 > 0))
    is_data = is_wifi & (kind == _DATA) & (subtype & _NO_DATA == 0)

    has_transmitter = is_wifi & ~((kind == _CONTROL) & np.isin(subtype, _WITHOUT_TRANSMITTER))
    transmitter = _address(frames, at + 10) * has_transmitter
    receiver = _address(frames, at + 4) * is_wifi
    no_ports = np.full(len(at), NO_PORT)

    def name(row: int) -> str:
        return int(transmitter[row] - MAC_MARK).to_bytes(6, "big").hex(":")

    header = 24 + 6 * (flags & _FOUR_ADDRESSES == _FOUR_ADDRESSES)
    has_qos = is_data & (subtype & _QOS > 0)
    qos = frames.number(at + header, 1) * has_qos
    header += has_qos * (2 + 4 * (flags & _HT_CONTROL > 0))
    header += (radio_flags & _PADDED > 0) * (-header % 4)
    sequence = frames.number(at + 22, 2, "<")
    is_readable = is_data & (flags & _PROTECTED == 0) & (sequence & 15 == 0)
    is_aggregate = is_readable & (qos & 0x80 > 0)
    packets = np.ones_like(at)
    packets[is_aggregate] = _subframes(frames[is_aggregate], (at + header)[is_aggregate])
    return WifiFrames(
        is_wifi,
        Ends(transmitter, receiver, no_ports, no_ports, name),
        at + header + _SUBFRAME_HEADER * is_aggregate,
        is_readable,
        packets,
        is_wifi & ~is_data & ~is_damaged,
        is_damaged,
        is_data & (flags & _RETRY > 0),
        key_of(transmitter, receiver, qos & 15, sequence) * is_data,
    )


def _address(frames: Frames, at: Ints) -> Ints:
    return MAC_MARK | frames.number(at, 2) << 32 | frames.number(at + 2, 4)


def _radio_header_bytes(frames: Frames, types: Ints, at: Ints) -> Ints:
    """Some drivers write an AVS header under Prism's link type."""
    is_avs = (types == _AVS) | ((types == _PRISM) & (frames.number(at, 2) == 0x8021))
    return np.select(
        [types == _RADIOTAP, is_avs, types == _PRISM],
        [frames.number(at + 2, 2, "<"), frames.number(at + 4, 4), 144],
    )


def _radiotap_flags(frames: Frames, at: Ints) -> Ints:
    """They follow the words that say which fields are present, and a timer of 8 aligned bytes."""
    present = frames.number(at + 4, 4, "<")
    offset = np.full(len(at), 8)
    has_more = present >> 31 > 0
    for _ in range(_MOST_PRESENCE_WORDS):
        if not has_more.any():
            break
        word = frames.number(at + offset, 4, "<")
        offset += 4 * has_more
        has_more &= word >> 31 > 0
    offset += (present & 1) * (-offset % 8 + 8)
    return frames.number(at + offset, 1) * (present & 2 > 0)


def _subframes(frames: Frames, at: Ints) -> Ints:
    """Of each A-MSDU, as far as it was captured. They start at multiples of 4 bytes."""
    count = np.zeros_like(at)
    for _ in range(_MOST_SUBFRAMES):
        length = _SUBFRAME_HEADER + frames.number(at + 12, 2)
        is_there = (length > _SUBFRAME_HEADER) & (length <= frames.bytes_from(at))
        if not is_there.any():
            break
        count += is_there
        at = at + is_there * (length + -length % 4)
    return np.maximum(count, 1)
