"""The ways in which the radios of the SimPy model share a band. Each is one small class."""

from collections import defaultdict
from collections.abc import Collection
from typing import TYPE_CHECKING

from simpy.events import ProcessGenerator

if TYPE_CHECKING:
    from sim.processes.band import Band, Radio

_INTO_THE_SLOT = 0.25
"""By then every radio has begun its slot, and the packets for the next have not yet joined."""


class Access:
    """Who may use a period, and what sensing and sending then do.

    As it stands, the radios that are admitted never meet, so one at a time should be.
    """

    def __init__(self, band: "Band") -> None:
        self.band = band
        self.collided = 0
        """The slots of idle channels that carried nothing because radios collided on them."""

    def admit(self, period: int) -> Collection[int]:
        """The radios that sense and send in this period."""
        raise NotImplementedError

    def sense(self, radio: "Radio", channel: int) -> ProcessGenerator:
        """Takes a slot, and returns whether the channel read idle."""
        reads_idle = self.band.reads_idle[channel]
        yield self.band.env.timeout(1)
        return reads_idle

    def send(self, radio: "Radio", channels: list[int], slots: int) -> ProcessGenerator:
        """On these idle `channels`, for the `slots` that are left of the period."""
        rate = sum(self.band.rates[channel] for channel in channels)
        return radio.buffer.transmit(self.band.env, rate, slots)


class Turns(Access):
    """Period t belongs to radio t mod N, whether it has packets or not."""

    def admit(self, period: int) -> Collection[int]:
        return (period % self.band.link.radios,)


class Contention(Access):
    """One of the radios that have packets wins the period. If none has any, one of all does."""

    def __init__(self, band: "Band") -> None:
        super().__init__(band)
        self._rng = band.scenario.stream("access")

    def admit(self, period: int) -> Collection[int]:
        radios = self.band.radios
        rivals = [radio for radio in radios if radio.buffer.packets] or radios
        return (rivals[int(self._rng.random() * len(rivals))].number,)


class Parallel(Access):
    """All use every period. They hear each other, and collide where two send on one channel."""

    def __init__(self, band: "Band") -> None:
        super().__init__(band)
        radios = range(band.link.radios)
        self._errors = [band.scenario.stream("errors", radio) for radio in radios]
        self._luck: list[list[float]] = []
        self._senders: defaultdict[int, dict[int, int]] = defaultdict(dict)
        """For each slot of the period, how many radios send on each channel that any does."""

    def admit(self, period: int) -> Collection[int]:
        self._luck = [rng.random(self.band.link.channels).tolist() for rng in self._errors]
        self._senders.clear()
        return range(self.band.link.radios)

    def sense(self, radio: "Radio", channel: int) -> ProcessGenerator:
        band = self.band
        # When the slot is over, so may the period be.
        is_idle, luck = band.is_idle[channel], self._luck[radio.number][channel]
        senders = self._senders[int(band.env.now)]
        yield band.env.timeout(1)
        if is_idle and channel not in senders:
            return luck >= band.link.sensing.false_alarm
        return luck < band.link.sensing.missed_detection

    def send(self, radio: "Radio", channels: list[int], slots: int) -> ProcessGenerator:
        band, buffer, wait = self.band, radio.buffer, self.band.env.timeout
        start = int(band.env.now)
        for now in range(start, start + slots):
            buffer.drop_old(now)
            if not (channels and buffer.packets):
                if channels and band.scenario.timing == "spread":  # packets may yet join
                    yield wait(1)
                    continue
                yield wait(start + slots - now)
                return
            senders = self._senders[now]
            for channel in channels:
                senders[channel] = senders.get(channel, 0) + 1
                if senders[channel] == 2 and band.is_measuring:  # once, by the second to send
                    self.collided += 1
            yield wait(_INTO_THE_SLOT)
            buffer.send(sum(band.rates[each] for each in channels if senders[each] == 1), now, 1)
            yield wait(1 - _INTO_THE_SLOT)


WAYS_OF_ACCESS: dict[str, type[Access]] = {
    "contention": Contention,
    "turns": Turns,
    "parallel": Parallel,
}
