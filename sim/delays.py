"""What a simulation writes down."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from sim.numeric import Ints, whole_slots

__all__ = ["DelayLog", "Recorder"]


@dataclass(frozen=True, eq=False)
class DelayLog:
    """A histogram of delays: `counts[n]` packets took n slots, in periods of `slots` slots.

    `beyond[n]` of them arrived to a place in the buffer beyond `places.LEVELS[n]`.
    """

    counts: Ints
    slots: int
    beyond: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64), repr=False)

    def __post_init__(self) -> None:
        vars(self)["counts"] = np.trim_zeros(np.asarray(self.counts, dtype=np.int64), "b")

    @property
    def packets(self) -> int:
        return int(self.counts.sum())

    def late(self, d_max: float) -> int:
        """The packets not sent within the first ⌊d_max · K⌋ slots; `d_max` is in periods."""
        return int(self.counts[whole_slots(d_max, self.slots) + 1 :].sum())

    def __add__(self, other: "DelayLog") -> "DelayLog":
        if other.slots != self.slots:
            raise ValueError("only logs with the same number of slots a period can be added")
        return DelayLog(
            _sum(self.counts, other.counts), self.slots, _sum(self.beyond, other.beyond)
        )

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, DelayLog)
            and self.slots == other.slots
            and np.array_equal(self.counts, other.counts)
        )


def _sum(*histograms: Ints) -> Ints:
    total = np.zeros(max(map(len, histograms)), dtype=np.int64)
    for histogram in histograms:
        total[: len(histogram)] += histogram
    return total


class Recorder(Protocol):
    """Takes a run's detail in blocks, as it happens, so that nothing has to be kept.

    If it has a method `periods_in_full`, that is called in place of `periods`, with two more
    columns: the `usable` channels, and the `backlog` in packets before the period's batch.
    """

    def periods(self, period: Ints, arrivals: Ints, sensed: Ints, idle: Ints) -> None:
        """Consecutive periods, warm-up and drain included."""

    def packets(self, arrival_period: Ints, delay_slots: Ints, count: Ints) -> None:
        """Measured packets in FIFO order; each row stands for `count` packets."""


def tell_periods(recorder: Recorder, *columns: Ints) -> None:
    if in_full := getattr(recorder, "periods_in_full", None):
        in_full(*columns)
    else:
        recorder.periods(*columns[:4])
