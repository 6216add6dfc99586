"""What a simulation writes down."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from sim.link import Link
from sim.support.numeric import Ints, whole_slots

__all__ = ["DelayLog", "Recorder"]


@dataclass(frozen=True, eq=False)
class DelayLog:
    """The delays of a simulation's measured packets, as a histogram.

    A delay runs from the start of the slot in which the packet was made to the end of the slot in
    which it left. Logs with the same `slots` can be pooled with `+`.

    Parameters
    ----------
    counts : array_like of int, shape (n,)
        `counts[i]` packets had a delay of i slots. Trailing zeros are dropped.
    slots : int
        K, the slots in a period.
    beyond : ndarray of int, shape (m,), optional
        `beyond[i]` packets would have found a buffer of `sim.places.LEVELS[i]` packets full. That
        size is i itself up to 1,024. It is empty unless `Scenario.counts_places`.
    lost : int, default 0
        The measured packets that found the buffer full, or were dropped. They are not in `counts`.
    collided : int, default 0
        The slots of idle channels, in the measured periods, on which two or more radios sent.
    growing : int, default 0
        The runs in which some buffer was never empty from the middle of the run to its end, as in
        an unstable queue. It is looked for only where `Scenario.may_stall`.

    Examples
    --------
    >>> from sim import DelayLog
    >>> log = DelayLog([0, 0, 5, 3, 2], slots=3)
    >>> log.packets, log.late(1)
    (10, 2)
    """

    counts: Ints
    slots: int
    beyond: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64), repr=False)
    lost: int = 0
    collided: int = 0
    growing: int = 0

    def __post_init__(self) -> None:
        vars(self)["counts"] = np.trim_zeros(np.asarray(self.counts, dtype=np.int64), "b")

    @property
    def packets(self) -> int:
        """The number of measured packets that were offered: those delivered, and those lost."""
        return self.delivered + self.lost

    @property
    def delivered(self) -> int:
        """The number of measured packets that were sent."""
        return int(self.counts.sum())

    def late(self, d_max: float) -> int:
        """Count the packets that missed a deadline.

        Parameters
        ----------
        d_max : float
            The deadline, in periods. It may be fractional.

        Returns
        -------
        int
            The packets that were not sent within ⌊d_max · K⌋ slots, the lost ones among them.
        """
        return int(self.counts[whole_slots(d_max, self.slots) + 1 :].sum()) + self.lost

    def __add__(self, other: "DelayLog") -> "DelayLog":
        if other.slots != self.slots:
            raise ValueError("only logs with the same number of slots a period can be added")
        counts, beyond = _sum(self.counts, other.counts), _sum(self.beyond, other.beyond)
        totals = self.lost + other.lost, self.collided + other.collided
        return DelayLog(counts, self.slots, beyond, *totals, self.growing + other.growing)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, DelayLog)
            and self.slots == other.slots
            and self.lost == other.lost
            and np.array_equal(self.counts, other.counts)
        )


def _sum(*histograms: Ints) -> Ints:
    total = np.zeros(max(map(len, histograms)), dtype=np.int64)
    for histogram in histograms:
        total[: len(histogram)] += histogram
    return total


class Recorder(Protocol):
    """What `simulate` tells of each period and packet, in blocks, so that nothing has to be kept.

    Any object with the methods `periods` and `packets` will do. If it has a method
    `periods_in_full`, that is called in place of `periods`, with two more arrays: the `usable`
    channels, which read idle and were idle, and the `backlog` in packets before the period's batch.
    If it has a method `losses(arrival_period, count)`, that is told of the measured packets that
    were lost. With several radios it is told of each in turn, unless it has a method
    `of_radio(number)`, which gives the recorder for that radio.

    Examples
    --------
    >>> from sim import Link, Policy, Scenario, simpy_model
    >>> class Printer:
    ...     def periods(self, period, arrivals, sensed, idle):
    ...         print("sensed", sensed)
    ...     def packets(self, arrival_period, delay_slots, count):
    ...         print("delays", delay_slots.repeat(count))
    >>> link = Link(2, p_idle=1, slots=3)
    >>> scenario = Scenario(link, Policy.from_thresholds([1, 1]), [3, 1], periods=2)
    >>> log = simpy_model.simulate(scenario, Printer())
    sensed [1 1]
    delays [2 3 5 3]
    """

    def periods(self, period: Ints, arrivals: Ints, sensed: Ints, idle: Ints) -> None:
        """Take a block of consecutive periods. The warm-up and the final drain are included.

        Parameters
        ----------
        period : ndarray of int, shape (n,)
            The number of each period, from 0 at the start of the warm-up.
        arrivals : ndarray of int, shape (n,)
            The packets that arrived in it.
        sensed, idle : ndarray of int, shape (n,)
            The channels that were sensed in it, and those of them that read idle.
        """

    def packets(self, arrival_period: Ints, delay_slots: Ints, count: Ints) -> None:
        """Take a block of measured packets, in the order in which they left.

        Parameters
        ----------
        arrival_period : ndarray of int, shape (n,)
            The period in which they arrived.
        delay_slots : ndarray of int, shape (n,)
            Their delay, in slots.
        count : ndarray of int, shape (n,)
            The packets that each row stands for.
        """


def recorder_of(recorder: Recorder, link: Link, radio: int) -> Recorder:
    of_radio = getattr(recorder, "of_radio", None)
    if of_radio and link.radios > 1:
        return of_radio(radio)
    return recorder


def tell_periods(recorder: Recorder, *columns: Ints) -> None:
    in_full = getattr(recorder, "periods_in_full", None)
    if in_full:
        in_full(*columns)
    else:
        recorder.periods(*columns[:4])


def tell_losses(recorder: Recorder, arrival_period: Ints, count: Ints) -> None:
    losses = getattr(recorder, "losses", None)
    if losses and len(count):
        losses(arrival_period, count)
