"""The order in which a radio of the SimPy models senses the channels."""

from collections.abc import Collection

from numpy.random import Generator

from sim.link import Link


class Order:
    """One radio's, as `link.order` has it. `shuffles` is for a random one."""

    def __init__(self, link: Link, radio: int, shuffles: Generator) -> None:
        self._channels: list[int] = link.first_order(radio).tolist()
        self._kind = link.order
        self._shuffles = shuffles
        self._picks: list[float] = []

    def start_period(self) -> None:
        if self._kind == "random":
            self._picks = self._shuffles.random(len(self._channels)).tolist()

    def next_channel(self, sensed: int) -> int:
        """After so many. In a random order it is any of those that are not yet sensed."""
        channels = self._channels
        if self._picks:
            other = sensed + int(self._picks[sensed] * (len(channels) - sensed))
            channels[sensed], channels[other] = channels[other], channels[sensed]
        return channels[sensed]

    def end_sensing(self, sensed: int, found: Collection[int]) -> None:
        """Under `last_idle_first`: those `found` idle, those not sensed, and then the busy ones."""
        if self._kind == "last_idle_first":
            busy = [channel for channel in self._channels[:sensed] if channel not in found]
            self._channels = [*found, *self._channels[sensed:], *busy]
