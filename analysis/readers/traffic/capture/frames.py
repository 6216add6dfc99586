"""The bytes of many frames, read one field of them all at a time.

A decoder that builds an object for each packet, as dpkt's does, is many times too slow for a
capture in which every packet must be looked at.
"""

from dataclasses import dataclass

import numpy as np

from sim.support.numeric import Bools, Ints


@dataclass(frozen=True, eq=False)
class Frames:
    """Frame n lies in `data` from `starts[n]` to `ends[n]`. It was `lengths[n]` bytes long before
    the capture cut it short.
    """

    data: bytes
    starts: Ints
    ends: Ints
    lengths: Ints

    def __getitem__(self, rows: Bools | Ints) -> "Frames":
        return Frames(self.data, self.starts[rows], self.ends[rows], self.lengths[rows])

    def number(self, at: Ints, size: int, order: str = ">") -> Ints:
        """The field of 1, 2, 4 or 8 bytes at each place in `data`; 0 if it was not captured."""
        return numbers_at(self.data, at, size, order) * (at + size <= self.ends)

    def bytes_from(self, at: Ints) -> Ints:
        """How much of each frame lay beyond that place, captured or not."""
        return self.starts + self.lengths - at


def numbers_at(data: bytes, at: Ints, size: int, order: str) -> Ints:
    """Unsigned, but for those of 8 bytes. A place past the end gives the last one."""
    at_every_byte = np.ndarray((len(data) - size + 1,), f"{order}u{size}", data, strides=(1,))
    return at_every_byte[np.minimum(at, len(at_every_byte) - 1)].astype(np.int64)
