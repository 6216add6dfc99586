"""Which packets of a capture to keep: by host, port and direction."""

from collections import Counter

import numpy as np

from analysis.errors import InputError, quoted
from analysis.readers.measurement import Measurement
from analysis.readers.traffic.capture.packets import NO_PORT, Packets, host_key
from analysis.readers.traffic.records import TraceOptions
from sim.support.numeric import Bools, Ints

SAMPLE = 2000
"""The senders are named by so many first packets, and by a few of each later block."""

_LATER_SAMPLE = 50


class Choice:
    """A packet is kept if its ends match at any layer: Wi-Fi's, IP's, or inside a tunnel."""

    def __init__(self, file: Measurement, options: TraceOptions) -> None:
        self._file = file
        self._direction = options.direction
        self._host = (options.host or "").strip()
        self._port = options.port
        self._senders: Counter[str] = Counter()
        self._has_ports = False
        self._kept = 0
        self._seen = 0
        if self._direction not in (None, "from", "to") or (self._direction and not self):
            raise InputError("--direction: write from or to, together with --host or --port")
        if self._port is not None and not 0 <= self._port <= 0xFFFF:
            raise InputError(f"--port: {self._port} is out of range; use 0 to 65535")

    def __bool__(self) -> bool:
        return bool(self._host) or self._port is not None

    def __str__(self) -> str:
        words = [self._direction or "from or to", self._host]
        if self._port is not None:
            words.append(f"port {self._port}")
        return " ".join(filter(None, words))

    def keeps(self, packets: Packets, among: Bools) -> Bools:
        self._note_senders(packets, np.flatnonzero(among))
        kept = among
        if self:
            kept = among & self._matches(packets)
        self._kept += int(kept.sum())
        self._seen += int(among.sum())
        return kept

    def finish(self, obstacle: str = "") -> None:
        """Say what was kept, or that several senders are mixed. `obstacle` tells why packets may
        show no addresses, and the cure.
        """
        senders = ", ".join(quoted(name)[1:-1] for name, _ in self._senders.most_common(4))
        if self and self._seen and not self._kept:
            if senders and self._port is not None and not self._has_ports:
                cure = f"it shows no ports, so choose by --host alone among {senders}"
            elif senders:
                cure = f"the main senders are {senders}"
            else:
                cure = obstacle or "it shows no addresses, so leave out --host and --port"
            raise self._file.error(f"no packet is {self}; {cure}")
        if self:
            self._file.notices.append(
                f"kept the {self._kept:,} of {self._seen:,} packets that are {self}"
            )
        elif len(self._senders) > 1:
            self._file.notices.append(
                f"all packets count, and they come from several senders ({senders}); a radio "
                "sends one side only, so choose it with --host or --port, and --direction from"
            )

    def _note_senders(self, packets: Packets, rows: Ints) -> None:
        """Each packet is named by the first layer that has a source."""
        most = SAMPLE
        if self._seen >= SAMPLE:
            most = _LATER_SAMPLE
        rows = rows[:most]
        for layer, ends in packets.layers.items():
            self._has_ports = self._has_ports or bool((ends.source_port != NO_PORT).any())
            has_source = ends.source[rows] != 0
            for row in rows[has_source].tolist():
                name = ends.source_name(row)
                if layer != "wifi" and ends.source_port[row] != NO_PORT:
                    name += f" port {ends.source_port[row]}"
                self._senders[name] += 1
            rows = rows[~has_source]

    def _matches(self, packets: Packets) -> Bools:
        matches = np.zeros(len(packets.lines), dtype=bool)
        for ends in packets.layers.values():
            if self._direction != "to":
                matches |= self._is_chosen(ends.source, ends.source_port)
            if self._direction != "from":
                matches |= self._is_chosen(ends.destination, ends.destination_port)
        return matches

    def _is_chosen(self, hosts: Ints, ports: Ints) -> Bools:
        is_chosen = np.ones(len(hosts), dtype=bool)
        if self._host:
            is_chosen &= hosts == host_key(self._host)
        if self._port is not None:
            is_chosen &= ports == self._port
        return is_chosen
