"""What every spectrum format is given, and what it gives back."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import IO

import numpy as np

from sim.support.numeric import Floats

_READINGS_PER_BLOCK = 1_000_000


@dataclass(frozen=True)
class BandOptions:
    """Frequencies are in Hz. `ones` is "idle" or "busy", and `powers` is "db" or "linear".

    `columns` are a table's channels, by name or by number from 1.
    """

    channel_width: float | None = None
    band: tuple[float, float] | None = None
    ones: str | None = None
    powers: str | None = None
    columns: list[str] | None = None


@dataclass(frozen=True, eq=False)
class ChannelPowers:
    """The power in dB of each channel in each scan, kept on disk; nan where it was not measured.

    `centres` and `width` are in Hz and `times` in seconds; each is nan where the file does not say.
    Without `has_time_unit`, the times are in a unit that the file does not name.
    If the file holds decisions and `is_occupancy`, idle is 0 and busy is 1.
    """

    description: str
    labels: list[str]
    centres: Floats
    times: Floats
    spool: IO[bytes]
    is_occupancy: bool = False
    width: float = math.nan
    first: int = 0
    has_time_unit: bool = True

    @property
    def scans(self) -> int:
        return len(self.times)

    def between(self, start: int, end: int) -> "ChannelPowers":
        return replace(self, times=self.times[start:end], first=self.first + start)

    def blocks(self) -> Iterator[Floats]:
        """Consecutive scans, as `[scan, channel]`."""
        channels = len(self.centres)
        scans = max(_READINGS_PER_BLOCK // channels, 1)
        self.spool.seek(4 * channels * self.first)
        for start in range(0, self.scans, scans):
            data = self.spool.read(4 * channels * min(scans, self.scans - start))
            yield np.frombuffer(data, np.float32).reshape(-1, channels).astype(float)
