"""The outcome of a period's sensing: all that the queue, and the theory, need to know of it."""

from typing import Any, NamedTuple

import numpy as np

from sim.support.numeric import Ints


def capacity(rate: Any, sensed: Any, slots: int) -> Any:
    """S: what the first `slots` slots of a period can send, at `rate` in each one after sensing."""
    return rate * np.maximum(slots - sensed, 0)


class SensingOutcomes(NamedTuple):
    """Some ways in which sensing ends, as arrays of one length: the leaves of a law, or periods.

    Outcome n spends `sensed[n]` slots, and each slot that is left carries `rate[n]` parts of a
    packet. The other fields are tallies, on which no delay depends: the channels that read `idle`,
    and the `usable` ones among them, which were idle.
    """

    sensed: Ints
    rate: Ints
    idle: Ints
    usable: Ints

    @classmethod
    def empty(cls, count: int) -> "SensingOutcomes":
        """Room for so many, all zero."""
        return cls(*np.zeros((len(cls._fields), count), dtype=np.int64))

    def capacity(self, slots: int) -> Ints:
        """The parts that the first `slots` slots of the period can send."""
        return capacity(self.rate, self.sensed, slots)

    def collisions(self, slots: int) -> Ints:
        """The slots of busy channels that a radio with a full buffer sends in, of so many."""
        return capacity(self.idle - self.usable, self.sensed, slots)

    def at(self, which: Any) -> "SensingOutcomes":
        """Those that an index or a mask picks."""
        return SensingOutcomes(*(column[which] for column in self))
