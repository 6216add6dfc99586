"""A block of captured packets as columns, whichever tool wrote them down.

Addresses and other marks are 64-bit keys, and 0 stands for none.
"""

import ipaddress
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa

from sim.support.numeric import Bools, Floats, Ints

NO_PORT = -1
LEAST_FRAGMENTED_BYTES = 500
IPV4_MARK = 1 << 56
MAC_MARK = 2 << 56

_ODD_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True, eq=False)
class Ends:
    """Who sends each packet to whom, at one layer.

    Attributes
    ----------
    source, destination : int arrays
        As `host_key` gives them.
    source_port, destination_port : int arrays
        `NO_PORT` where the packet shows none.
    source_name : function of a row
        The source's address as text.
    datagram : int array, optional
        A key that the fragments of one datagram share.
    is_head : bool array, optional
        Whether this is the fragment that shows the ports.
    """

    source: Ints
    destination: Ints
    source_port: Ints
    destination_port: Ints
    source_name: Callable[[int], str]
    datagram: Ints | None = None
    is_head: Bools | None = None


@dataclass(frozen=True, eq=False)
class Packets:
    """What is known of each packet. A column is None if the capture does not tell it.

    Attributes
    ----------
    lines, times, sizes : arrays
        Its number in the file, its time in seconds, and its bytes.
    layers : dict of str to Ends
        Of "wifi", "tunnelled" and "ip", in that order, those that occur.
    pieces, header_bytes : arrays
        The packets that it would be cut into, and the bytes that each of those repeats.
    is_control, is_damaged, is_retry : bool arrays
        Whether a Wi-Fi frame carries no data, fails its checksum, or is marked as sent again.
    frame : int array
        A key that a Wi-Fi frame shares with its retries.
    content : int array
        A key that a packet shares with its copies.
    is_featureless : bool array
        Whether it has neither a number nor a payload to tell it from others of its size.
    place : int array
        A key of where on its way it was seen: the interface, the direction, the hop.
    interface : int array
        As the capture numbers them.
    serial : int array
        `content`, where the interface is unknown but no sender would repeat that content.
    translated : int array
        A key that a packet which enters a router shares with the one that leaves it, whatever
        happened to its addresses.
    is_outgoing : bool array
        Whether it leaves the machine.
    head_lies : {"nearest", "backward", "forward"}
        Where to look first for the head of a fragment's datagram.
    heads_look_whole : bool
        Whether a head shows the length of its whole datagram, as an offloaded packet does.
    """

    lines: Ints
    times: Floats
    sizes: Floats
    layers: dict[str, Ends]
    pieces: Floats
    header_bytes: Floats
    is_control: Bools | None = None
    is_damaged: Bools | None = None
    is_retry: Bools | None = None
    frame: Ints | None = None
    content: Ints | None = None
    is_featureless: Bools | None = None
    place: Ints | None = None
    interface: Ints | None = None
    serial: Ints | None = None
    translated: Ints | None = None
    is_outgoing: Bools | None = None
    head_lies: str = "nearest"
    heads_look_whole: bool = False


def key_of(*columns: np.ndarray) -> Ints:
    """One key for each row of these columns of whole numbers. It is never 0."""
    key = np.ones(len(columns[0]), dtype=np.uint64)
    for column in columns:
        key ^= column.astype(np.int64, copy=False).view(np.uint64)
        key *= _ODD_MULTIPLIER
        key ^= key >> np.uint64(29)
    return key.view(np.int64) | 1


@lru_cache(maxsize=1 << 16)
def host_key(host: str) -> int:
    """The same for every spelling of an IP or MAC address. Other names ignore case."""
    host = host.strip().lower()
    if not host:
        return 0
    if re.fullmatch(r"([0-9a-f]{2}[:-]){5}[0-9a-f]{2}", host):
        return MAC_MARK | int(re.sub("[:-]", "", host), 16)
    try:
        packed = ipaddress.ip_address(host).packed
    except ValueError:
        return int(text_keys(pa.array([host.encode(errors="replace").decode()]))[0])
    if len(packed) == 4:
        return IPV4_MARK | int.from_bytes(packed, "big")
    halves = np.frombuffer(packed, ">i8")
    return int(key_of(halves[:1], halves[1:])[0])


def host_keys(hosts: pa.Array) -> Ints:
    coded = hosts.dictionary_encode()
    keys = np.array([host_key(host) for host in coded.dictionary.to_pylist()], dtype=np.int64)
    return keys[coded.indices.to_numpy()]


def text_keys(texts: pa.Array) -> Ints:
    """0 for an empty text."""
    coded = texts.dictionary_encode()
    distinct = coded.dictionary.to_numpy(zero_copy_only=False)
    keys = pd.util.hash_array(distinct, categorize=False).view(np.int64) | 1
    return (keys * (distinct != ""))[coded.indices.to_numpy()]
