"""IPv4 and IPv6 headers, the ports behind them, and GTP-U tunnels."""

import ipaddress
from dataclasses import dataclass

import numpy as np

from analysis.readers.traffic.capture.frames import Frames
from analysis.readers.traffic.capture.packets import IPV4_MARK, NO_PORT, Ends, key_of
from sim.support.numeric import Bools, Ints

TCP = 6
UDP = 17

_WITH_PORTS = (TCP, UDP, 33, 132, 136)  # also DCCP, SCTP and UDP-Lite
_FRAGMENT_HEADER = 44
_AUTHENTICATION_HEADER = 51
_EXTENSION_HEADERS = (0, 43, _FRAGMENT_HEADER, _AUTHENTICATION_HEADER, 60)
_MOST_EXTENSIONS = 8
_GTP_PORT = 2152
_GTP_USER_DATA = 255


@dataclass(eq=False)
class Headers:
    """The IP header that starts `at` a place in each frame. Only rows that are `is_ip` hold sense.

    `transport` is where the header of `protocol` starts, and `length` the packet's bytes. `offset`
    and `has_more` place a fragment in the datagram `identity`. If `is_numbered`, the sender gives
    each datagram another identity.
    """

    is_ip: Bools
    is_v6: Bools
    at: Ints
    source: Ints
    destination: Ints
    protocol: Ints
    transport: Ints
    length: Ints
    hops_left: Ints
    identity: Ints
    offset: Ints
    has_more: Bools
    is_numbered: Bools

    @property
    def is_fragment(self) -> Bools:
        return self.is_ip & (self.has_more | (self.offset > 0))

    def carries(self, *protocols: int) -> Bools:
        """Whether the header of one of them follows."""
        return self.is_ip & (self.offset == 0) & np.isin(self.protocol, protocols)


def headers_at(frames: Frames, at: Ints, may_be_ip: Bools) -> Headers:
    first = frames.number(at, 1)
    is_v6 = may_be_ip & (first >> 4 == 6) & (at + 40 <= frames.ends)
    is_v4 = may_be_ip & (first >> 4 == 4) & (at + 20 <= frames.ends)
    identity = frames.number(at + 4, 2)
    fragment = frames.number(at + 6, 2)
    may_be_cut = fragment & 0x4000 == 0
    headers = Headers(
        is_ip=is_v4 | is_v6,
        is_v6=is_v6,
        at=at,
        source=(IPV4_MARK | frames.number(at + 12, 4)) * is_v4,
        destination=(IPV4_MARK | frames.number(at + 16, 4)) * is_v4,
        protocol=frames.number(at + 9, 1),
        transport=at + 4 * (first & 15),
        length=frames.number(at + 2, 2),
        hops_left=frames.number(at + 8, 1),
        identity=identity,
        offset=fragment & 0x1FFF,
        has_more=fragment & 0x2000 > 0,
        is_numbered=is_v4 & ((identity > 0) | may_be_cut),
    )
    if is_v6.any():
        _read_v6(frames, headers)
    # With offload, the length may be left for the network card to fill in.
    headers.length = np.where(headers.length > 0, headers.length, frames.bytes_from(at))
    return headers


def _read_v6(frames: Frames, headers: Headers) -> None:
    rows = np.flatnonzero(headers.is_v6)
    own = frames[rows]
    at = headers.at[rows]
    headers.source[rows] = key_of(own.number(at + 8, 8), own.number(at + 16, 8))
    headers.destination[rows] = key_of(own.number(at + 24, 8), own.number(at + 32, 8))
    headers.hops_left[rows] = own.number(at + 7, 1)
    payload = own.number(at + 4, 2)
    headers.length[rows] = (payload + 40) * (payload > 0)
    protocol = own.number(at + 6, 1)
    at = at + 40
    fragment = np.zeros_like(at)
    identity = np.zeros_like(at)
    for _ in range(_MOST_EXTENSIONS):
        goes_on = np.isin(protocol, _EXTENSION_HEADERS) & (fragment >> 3 == 0) & (at < own.ends)
        if not goes_on.any():
            break
        is_fragment = goes_on & (protocol == _FRAGMENT_HEADER)
        fragment = np.where(is_fragment, own.number(at + 2, 2), fragment)
        identity = np.where(is_fragment, own.number(at + 4, 4), identity)
        units = own.number(at + 1, 1)
        length = np.select(
            [is_fragment, protocol == _AUTHENTICATION_HEADER], [8, 4 * units + 8], 8 * units + 8
        )
        protocol = np.where(goes_on, own.number(at, 1), protocol)
        at = at + goes_on * length
    headers.protocol[rows] = protocol
    headers.transport[rows] = at
    headers.identity[rows] = identity
    headers.offset[rows] = fragment >> 3
    headers.has_more[rows] = fragment & 1 > 0


def ends_of(frames: Frames, headers: Headers) -> Ends:
    has_ports = headers.carries(*_WITH_PORTS) & (headers.transport + 4 <= frames.ends)
    ports = frames.number(headers.transport, 4)
    datagram = None
    if headers.is_fragment.any():
        # In IPv6 the fragments of one datagram may name different protocols.
        protocol = headers.protocol * ~headers.is_v6
        datagram = key_of(headers.source, headers.destination, protocol, headers.identity)
        datagram *= headers.is_fragment

    def name(row: int) -> str:
        at = headers.at[row]
        if headers.is_v6[row]:
            return str(ipaddress.ip_address(frames.data[at + 8 : at + 24]))
        return str(ipaddress.ip_address(frames.data[at + 12 : at + 16]))

    return Ends(
        headers.source,
        headers.destination,
        np.where(has_ports, ports >> 16, NO_PORT),
        np.where(has_ports, ports & 0xFFFF, NO_PORT),
        name,
        datagram,
        headers.offset == 0,
    )


def tunnelled(frames: Frames, outer: Headers, ends: Ends) -> Headers | None:
    """The users' packets inside GTP-U (3GPP TS 29.281), if there are any."""
    has_port = (ends.source_port == _GTP_PORT) | (ends.destination_port == _GTP_PORT)
    if not has_port.any():
        return None
    at = outer.transport + 8
    flags = frames.number(at, 1)
    is_gtp = has_port & outer.carries(UDP) & (flags >> 4 == 3)
    is_gtp &= frames.number(at + 1, 1) == _GTP_USER_DATA
    at = at + 8 + 4 * (flags & 7 > 0)
    is_extended = is_gtp & (flags & 4 > 0)
    for _ in range(_MOST_EXTENSIONS):
        is_extended &= frames.number(at - 1, 1) > 0  # the type of the next extension
        if not is_extended.any():
            break
        at = at + is_extended * 4 * frames.number(at, 1)
    return headers_at(frames, at, is_gtp)


def innermost(outer: Headers, inner: Headers | None) -> Headers:
    if inner is None:
        return outer
    return Headers(
        **{
            name: np.where(inner.is_ip, vars(inner)[name], column)
            for name, column in vars(outer).items()
        }
    )
