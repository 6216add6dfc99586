"""pcap and pcapng captures, streamed.

dpkt decodes the files' headers. Its own readers are passed over: they give every interface of a
pcapng file the first one's clock, and do not tell when a file is cut off.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from analysis.readers.measurement import Measurement
from analysis.readers.traffic.capture import on_air
from analysis.readers.traffic.capture.decoding import Decoder
from analysis.readers.traffic.capture.frames import Frames, numbers_at
from analysis.readers.traffic.capture.links import link_name
from analysis.readers.traffic.capture.packets import Packets
from analysis.readers.traffic.records import Reading, Records, TraceOptions, cut_into_packets
from sim.support.numeric import Floats, Ints

NAME = "a capture"
OPTIONS = (*on_air.OPTIONS, "device", "packet_size")

_PCAP = (b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"\x4d\x3c\xb2\xa1", b"\xa1\xb2\x3c\x4d")
_SECTION = b"\n\r\r\n"
_LARGEST_RECORD = 1 << 27
_RECORD_HEADER = 16


@dataclass(frozen=True, eq=False)
class _Taken:
    """The whole packets in a block, with times in seconds from the file's first, and the bytes
    that they took.
    """

    frames: Frames
    times: Floats
    link_types: Ints
    interfaces: Ints
    used: int


class _DamageError(Exception):
    """After so many sound packets of a block."""

    def __init__(self, sound: int) -> None:
        self.sound = sound


def recognises(file: Measurement) -> bool:
    is_section = file.start.startswith(_SECTION) and file.start[8:12] in (b"M<+\x1a", b"\x1a+<M")
    return is_section or file.start.startswith(_PCAP)


def read(file: Measurement, options: TraceOptions) -> Reading:
    form: _Pcap | _Pcapng = _Pcap()
    if file.start.startswith(_SECTION):
        form = _Pcapng()
    air = on_air.OnAir(file, options)
    records = _records(file, form, options, air)
    return Reading(f"a {form.name} capture", records, is_clock=True, sizes=air.sizes)


def _records(
    file: Measurement, form: "_Pcap | _Pcapng", options: TraceOptions, air: on_air.OnAir
) -> Iterator[Records]:
    decoder = Decoder(air.mtu)
    for packets, amounts in air.counted(_packets(file, form, decoder)):
        if options.packet_size:
            amounts = amounts * cut_into_packets(packets.sizes, options.packet_size)
        yield Records(packets.lines, packets.times, amounts)[amounts > 0]
    if not decoder.undecoded:
        air.finish()
        return
    problem = f"link type {' and '.join(map(link_name, decoder.undecoded))} is not decoded"
    cure = "choose among them first, with `tshark -r FILE -Y FILTER -w NEW`"
    air.finish(
        f"{problem}, so leave out --host, --port and --direction to count all frames, or {cure}"
    )
    frames = f"its {decoder.undecoded.total():,} frames"
    if options.host or options.port is not None:
        file.notices.append(f"{problem}, so {frames} show no address, and are left out")
    else:
        file.notices.append(
            f"{problem}, so each of {frames} counts, whatever its kind and sender; if need be, "
            f"{cure}"
        )


def _packets(file: Measurement, form: "_Pcap | _Pcapng", decoder: Decoder) -> Iterator[Packets]:
    rest = b""
    count = 0
    for block in file.blocks():
        data = rest + block
        try:
            taken = form.take(data)
        except _DamageError as damage:
            count += damage.sound
            raise file.error(
                f"the capture is damaged after packet {count:,}; mend it with pcapfix, or keep "
                f"the part before with `tshark -r FILE -c {count} -w NEW`"
            ) from None
        rest = data[taken.used :]
        if len(taken.times):
            lines = count + 1 + np.arange(len(taken.times))
            count += len(lines)
            yield decoder.packets(
                taken.frames, lines, taken.times, taken.link_types, taken.interfaces
            )
    if form.untimed:
        problem = f"{form.untimed:,} packets are in Simple Packet Blocks, which hold no times"
        if not count:
            raise file.error(
                f"its {problem}; capture again with dumpcap or tcpdump, which write them"
            )
        file.notices.append(f"{problem}, and are left out")
    if rest:
        file.notices.append(
            f"the capture is cut off after packet {count:,}, and was read up to there"
        )


class _Pcap:
    """A header, and then a record for each packet."""

    name = "pcap"
    untimed = 0
    _order = ""
    _first: int | None = None

    def take(self, data: bytes) -> _Taken:
        at = 0
        if not self._order:
            if len(data) < 24:
                return _nothing(0)
            at = self._read_header(data)
        # Only the walk from record to record is done one by one.
        stored_at = struct.Struct(self._order + "8xI").unpack_from
        found = []
        last = len(data) - _RECORD_HEADER
        while at <= last:
            found.append(at)
            at += _RECORD_HEADER + stored_at(data, at)[0]
        if not found:
            return _nothing(at)
        starts = np.array(found)
        seconds, ticks, stored, lengths = (
            numbers_at(data, starts + offset, 4, self._order) for offset in (0, 4, 8, 12)
        )
        is_damaged = (stored > _LARGEST_RECORD) | (lengths == 0) | (ticks * self._tick > 2e9)
        if is_damaged.any():
            raise _DamageError(int(is_damaged.argmax()))
        nanoseconds = seconds * 1_000_000_000 + ticks * self._tick
        if self._first is None:
            self._first = int(nanoseconds[0])
        starts += _RECORD_HEADER
        is_whole = starts + stored <= len(data)
        if not is_whole[-1]:
            at = found[-1]
        frames = Frames(data, starts, starts + stored, lengths)[is_whole]
        times = (nanoseconds[is_whole] - self._first) / 1e9
        zeros = np.zeros_like(frames.starts)
        return _Taken(frames, times, zeros + self._link, zeros, at)

    def _read_header(self, data: bytes) -> int:
        from dpkt import pcap

        if data[0] == 0xA1:
            self._order = ">"
            header = pcap.FileHdr(data[:24])
        else:
            self._order = "<"
            header = pcap.LEFileHdr(data[:24])
        self._tick = 1000  # in nanoseconds
        if header.magic == pcap.TCPDUMP_MAGIC_NANO:
            self._tick = 1
        self._link = header.linktype & 0xFFFF
        return 24


class _Pcapng:
    """Sections, each with interfaces that have a clock of their own."""

    name = "pcapng"
    untimed = 0
    _order = "<"
    _first: int | None = None

    def take(self, data: bytes) -> _Taken:
        times: list[int] = []
        fields: list[int] = []
        try:
            used = self._walk(data, times, fields)
        except Exception:  # dpkt and struct have many errors for bytes that make no sense
            raise _DamageError(len(times)) from None
        if not times:
            return _nothing(used)
        if self._first is None:
            self._first = times[0]
        first = self._first
        seconds = np.array([time - first for time in times], dtype=float) / 1e9
        starts, ends, lengths, link_types, interfaces = np.array(fields).reshape(-1, 5).T.copy()
        return _Taken(Frames(data, starts, ends, lengths), seconds, link_types, interfaces, used)

    def _walk(self, data: bytes, times: list[int], fields: list[int]) -> int:
        """Adds each packet's time in nanoseconds, and five more numbers. Returns the bytes used."""
        from dpkt import pcapng

        at = 0
        unpack = struct.unpack_from
        while at + 12 <= len(data):
            if data.startswith(_SECTION, at):
                self._order = ">"
                if data[at + 8] == 0x4D:
                    self._order = "<"
                self._interfaces: list[tuple[int, int, int]] = []
            kind, size = unpack(self._order + "II", data, at)
            if not 12 <= size <= _LARGEST_RECORD or size % 4:
                raise ValueError
            if at + size > len(data):
                break
            if kind in (pcapng.PCAPNG_BT_EPB, pcapng.PCAPNG_BT_PB):
                layout = "HxxIIII"
                if kind == pcapng.PCAPNG_BT_EPB:
                    layout = "IIIII"
                interface, high, low, stored, length = unpack(self._order + layout, data, at + 8)
                link, per_second, offset = self._interfaces[interface]
                if stored > size - 32:
                    raise ValueError
                times.append((high << 32 | low) * 1_000_000_000 // per_second + offset)
                fields += (at + 28, at + 28 + stored, length, link, interface)
            elif kind == pcapng.PCAPNG_BT_IDB:
                self._interfaces.append(self._interface(data[at : at + size]))
            elif kind == pcapng.PCAPNG_BT_SPB:
                self.untimed += 1
            at += size
        return at

    def _interface(self, block: bytes) -> tuple[int, int, int]:
        """Its link type, its ticks a second, and its offset in nanoseconds."""
        from dpkt import pcapng

        if self._order == "<":
            found = pcapng.InterfaceDescriptionBlockLE(block)
        else:
            found = pcapng.InterfaceDescriptionBlock(block)
        options = {option.code: option.data for option in found.opts}
        power = options.get(pcapng.PCAPNG_OPT_IF_TSRESOL, b"\x06")[0]
        (offset,) = struct.unpack(
            self._order + "q", options.get(pcapng.PCAPNG_OPT_IF_TSOFFSET, bytes(8))
        )
        base = 10
        if power & 128:
            base = 2
        return found.linktype, base ** (power & 127), offset * 1_000_000_000


def _nothing(used: int) -> _Taken:
    none = np.zeros(0, dtype=np.int64)
    return _Taken(Frames(b"", none, none, none), np.zeros(0), none, none, used)
