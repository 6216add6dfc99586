"""Counts each packet of a capture that a radio would carry, once."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from analysis.readers.measurement import Measurement
from analysis.readers.traffic.capture.endpoints import Choice
from analysis.readers.traffic.capture.fragments import with_ports
from analysis.readers.traffic.capture.packets import Packets
from analysis.readers.traffic.capture.repeats import Copies, Repeats
from analysis.readers.traffic.left_out import LeftOut
from analysis.readers.traffic.records import USUAL_PACKET_BYTES, Sizes, TraceOptions
from sim.support.numeric import Bools, Floats

OPTIONS = ("host", "port", "direction", "keep", "mtu")

_WINDOW = 1.0
"""In seconds: how long a packet may wait between two interfaces, or for its retry."""
_WINDOW_IF_FEATURELESS = 0.01
_WINDOW_WITHIN_A_HOST = 1e-3
_LEAST_SHARE_OF_TWINS = 0.9

_LEFT_OUT = {
    "control": "Wi-Fi control, management and empty frames",
    "damaged": "Wi-Fi frames that were received damaged",
    "retries": "Wi-Fi retries of frames that are counted already",
    "copies": "copies of packets that were also seen on another interface or hop",
}


class OnAir:
    """`sizes` holds those of the packets that were counted. `finish` tells what was done."""

    def __init__(self, file: Measurement, options: TraceOptions) -> None:
        self._file = file
        self._options = options
        self.mtu = options.mtu or USUAL_PACKET_BYTES
        self.sizes = Sizes(options.packet_size)
        self._choice = Choice(file, options)
        self._left_out = LeftOut(file, options, _LEFT_OUT)
        self._retries = Repeats(_WINDOW)
        self._twins = Repeats(_WINDOW_WITHIN_A_HOST)
        self._copies = Copies(_WINDOW)
        self._featureless_copies = Copies(_WINDOW_IF_FEATURELESS)
        self._translations = Copies(_WINDOW)
        self._interfaces: Counter[int] = Counter()
        self._counted = 0
        self._firsts = 0
        self._doubled = 0
        self._large = 0
        self._pieces = 0

    def counted(self, blocks: Iterable[Packets]) -> Iterator[tuple[Packets, Floats]]:
        """Each block, with how many packets each of its rows stands for."""
        for packets in with_ports(blocks):
            kept = self._on_the_interface(packets)
            kept = self._left_out.without("damaged", packets.is_damaged, kept)
            kept = self._left_out.without("control", packets.is_control, kept)
            # The choice comes first, as a packet's copy may have the address that was asked for.
            kept = self._choice.keeps(packets, kept)
            kept = self._without_retries(packets, kept)
            kept = self._without_copies(packets, kept)
            self._counted += int(kept.sum())
            yield packets, self._amounts(packets, kept)

    def finish(self, obstacle: str = "") -> None:
        device = self._options.device
        if device is not None and device not in map(str, ["all", *self._interfaces]):
            listed = ", ".join(f"{n} ({count:,} packets)" for n, count in self._interfaces.items())
            raise self._file.error(f"its interfaces are {listed}; choose one with --device N")
        self._choice.finish(obstacle)
        self._left_out.finish(self._counted)
        if self._doubled > max(_LEAST_SHARE_OF_TWINS * self._firsts, 10):
            self._file.notices.append(
                "nearly every packet is followed at once by one that looks the same, and all "
                "count; if they were captured on several interfaces, give the capture itself, in "
                "which copies can be told"
            )
        if self._large:
            self._file.notices.append(
                f"{self._large:,} offloaded segments or aggregates count as the {self._pieces:,} "
                f"packets that they hold, at an MTU of {self.mtu} bytes; --mtu "
                "sets another, and --keep whole counts each as one"
            )

    def _on_the_interface(self, packets: Packets) -> Bools:
        if self._options.device in (None, "all") or packets.interface is None:
            return np.ones(len(packets.lines), dtype=bool)
        self._interfaces.update(packets.interface.tolist())
        return packets.interface.astype(str) == self._options.device

    def _without_retries(self, packets: Packets, kept: Bools) -> Bools:
        """A retry counts if the capture missed the first try."""
        if packets.frame is None or packets.is_retry is None:
            return kept
        was_seen = self._retries.among(packets.frame * kept, packets.times)
        return self._left_out.without("retries", was_seen & packets.is_retry, kept)

    def _without_copies(self, packets: Packets, kept: Bools) -> Bools:
        if packets.content is None:
            return kept
        times = packets.times
        if packets.place is None:
            is_twin = self._twins.among(packets.content * kept, times)[kept]
            self._firsts += int((~is_twin).sum())
            self._doubled += int((~is_twin[:-1] & is_twin[1:]).sum())
            return kept
        contents = packets.content * kept
        is_copy = np.zeros(len(kept), dtype=bool)
        if packets.is_featureless is not None:
            featureless = contents * packets.is_featureless
            is_copy |= self._featureless_copies.among(featureless, packets.place, times)
            contents = contents * ~packets.is_featureless
        is_copy |= self._copies.among(contents, packets.place, times)
        if packets.serial is not None:
            is_copy |= self._twins.among(packets.serial * kept, times)
        if packets.translated is not None and packets.is_outgoing is not None:
            keys = packets.translated * (kept & ~is_copy)
            is_copy |= self._translations.among(keys, packets.is_outgoing.astype(np.int64), times)
        return self._left_out.without("copies", is_copy, kept)

    def _amounts(self, packets: Packets, kept: Bools) -> Floats:
        pieces = packets.pieces[kept]
        if self._options.packet_size or self._left_out.keeps("whole"):
            pieces = np.ones(len(pieces))
        self._large += int((pieces > 1).sum())
        self._pieces += int(pieces[pieces > 1].sum())
        self.sizes.add(packets.sizes[kept] + (pieces - 1) * packets.header_bytes[kept], pieces)
        amounts = np.zeros(len(kept))
        amounts[kept] = pieces
        return amounts
