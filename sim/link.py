"""The radio link: channels, slots and how often a channel is idle."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sim.errors import ModelError
from sim.numeric import Floats, as_typed, frozen, whole_number

__all__ = ["Link"]

MAX_CHANNELS = 4096
MAX_SLOTS = 100_000
MAX_PACKETS_PER_SLOT = 1_000_000


@dataclass(frozen=True, init=False, eq=False)
class Link:
    """W `channels`, K `slots` a period (default W), and c `packets_per_slot` on one channel.

    `p_idle` is one probability, or one for each channel in sensing order.
    """

    channels: int
    slots: int
    packets_per_slot: int
    p_idle: Floats

    def __init__(
        self,
        channels: int,
        p_idle: float | Sequence[float] | Floats,
        *,
        slots: int | None = None,
        packets_per_slot: int = 1,
    ) -> None:
        channels = whole_number(channels, "channels", 1, MAX_CHANNELS)
        slots = whole_number(channels if slots is None else slots, "slots", 1, MAX_SLOTS)
        if slots < channels:
            raise ModelError(
                f"{slots} slots cannot sense {channels} channels, one a slot: "
                f"raise slots to {channels} or more, or lower channels",
                "slots",
            )
        vars(self).update(
            channels=channels,
            slots=slots,
            packets_per_slot=whole_number(
                packets_per_slot, "packets_per_slot", 1, MAX_PACKETS_PER_SLOT
            ),
            p_idle=frozen(_per_channel(p_idle, channels)),
        )

    def rate(self, idle: Any) -> Any:
        """The packets that one slot can send on `idle` channels: s·c."""
        return idle * self.packets_per_slot

    def capacity(self, sensed: Any, idle: Any, within: int | None = None) -> Any:
        """S = s(K − k)c, the packets that a period can send, or its first `within` slots."""
        return self.rate(idle) * np.maximum((self.slots if within is None else within) - sensed, 0)

    @property
    def has_equal_channels(self) -> bool:
        return bool((self.p_idle == self.p_idle[0]).all())


def _per_channel(p_idle: float | Sequence[float] | Floats, channels: int) -> Floats:
    given = np.array(as_typed(p_idle), dtype=float)
    if given.shape not in ((), (channels,)):
        raise ModelError(
            f"{given.size} idle probabilities for {channels} channels: "
            "give one for each channel, or a single number for all",
            "p_idle",
        )
    for index, p in enumerate(given.flat):
        if not 0 <= p <= 1:
            cure = f"; for a percentage write {p:g}%" if 1 < p <= 100 else ""
            place = ("p_idle", index) if given.ndim else ("p_idle",)
            raise ModelError(f"{p:g} is not a probability: use 0 to 1{cure}", *place)
    return np.broadcast_to(given, channels).copy()
