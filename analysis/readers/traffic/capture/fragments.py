"""Gives each fragment the ports of its datagram, which only one of them shows."""

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

import numpy as np
import pandas as pd

from analysis.readers.traffic.capture.packets import Packets

_HEADS_KEPT = 20_000


def with_ports(blocks: Iterable[Packets]) -> Iterator[Packets]:
    """The same blocks, filled in. A head may come after its fragments, even in the next block."""
    earlier: dict[str, pd.DataFrame] = {}
    previous = None
    for packets, following in pairwise(chain(blocks, [None])):
        assert packets is not None
        for layer, ends in packets.layers.items():
            if ends.datagram is None:
                continue
            heads = pd.concat([earlier.get(layer), _heads(packets, layer)])
            earlier[layer] = heads.tail(_HEADS_KEPT)
            _fill_in(packets, layer, pd.concat([heads, _heads(following, layer)]))
        if packets.heads_look_whole:
            _leave_heads_uncut(packets, [previous, packets, following])
        yield packets
        previous = packets


def _leave_heads_uncut(packets: Packets, near: list[Packets | None]) -> None:
    """If the other fragments of a datagram are there, they count for themselves."""
    datagram = packets.layers["ip"].datagram
    for ends in (block.layers["ip"] for block in near if block):
        assert datagram is not None and ends.datagram is not None and ends.is_head is not None
        tails = ends.datagram[(ends.datagram != 0) & ~ends.is_head]
        packets.pieces[np.isin(datagram, tails)] = 1


def _heads(packets: Packets | None, layer: str) -> pd.DataFrame | None:
    if packets is None or layer not in packets.layers:
        return None
    ends = packets.layers[layer]
    if ends.datagram is None or ends.is_head is None:
        return None
    rows = np.flatnonzero((ends.datagram != 0) & ends.is_head)
    return pd.DataFrame(
        {
            "line": packets.lines[rows],
            "head": packets.lines[rows],
            "datagram": ends.datagram[rows],
            "source_port": ends.source_port[rows],
            "destination_port": ends.destination_port[rows],
        }
    )


def _fill_in(packets: Packets, layer: str, heads: pd.DataFrame) -> None:
    """A datagram's key comes round again, so each fragment takes the closest head that has it."""
    ends = packets.layers[layer]
    assert ends.datagram is not None and ends.is_head is not None
    rows = np.flatnonzero((ends.datagram != 0) & ~ends.is_head)
    for direction in (packets.head_lies, "nearest"):
        if not len(rows) or heads.empty:
            return
        tails = pd.DataFrame({"line": packets.lines[rows], "datagram": ends.datagram[rows]})
        found = pd.merge_asof(tails, heads, on="line", by="datagram", direction=direction)
        has_head = found["head"].notna().to_numpy()
        ends.source_port[rows[has_head]] = found["source_port"][has_head]
        ends.destination_port[rows[has_head]] = found["destination_port"][has_head]
        rows = rows[~has_head]
