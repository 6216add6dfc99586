"""The radio link: its channels and slots, how the spectrum behaves, and how it is sensed."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from inspect import signature
from pkgutil import resolve_name
from typing import Any

import numpy as np

from sim.errors import ModelError
from sim.outcome import capacity
from sim.regimes import Regimes, Spectrum
from sim.sensing import Sensing
from sim.support.markov import cycle_length, slowest_mode, time_to_forget
from sim.support.numeric import (
    Floats,
    Ints,
    frozen,
    per_channel,
    probabilities,
    whole_number,
    whole_slots,
)
from sim.support.parts import LEAST_PACKETS_PER_SLOT, in_parts

__all__ = ["Link"]

MAX_CHANNELS = 4096
MAX_SLOTS = 100_000
MAX_BUFFER = 10**12
MAX_DROP_AFTER = 1e9
MAX_RADIOS = 1000
ACCESSES = ("contention", "turns", "parallel")
ORDERS = ("fixed", "random", "last_idle_first")

_Numbers = float | Sequence[float] | Floats


@dataclass(frozen=True, init=False, eq=False)
class Link:
    """A secondary user's channels: how many, how often idle, how fast, and how they are sensed.

    Parameters
    ----------
    channels : int
        W, from 1 to 4,096.
    p_idle : float or array_like, shape (W,), optional
        The long-run share of periods in which a channel is idle. It is needed without `regimes`.
        With them, it shifts their idle probabilities until the long-run share agrees.
    slots : int, default W
        K, the slots in a period; at least W. Sensing a channel takes one.
    packets_per_slot : float, default 1
        c, what one idle channel carries in a slot. It may be fractional.
    regimes : Regimes or dict, optional
        A hidden chain that changes the idle probabilities, and perhaps c, of all channels at once.
    memory : float or array_like, shape (W,), default 0
        The probability, below 1, that a channel keeps its state from one period to the next.
        Otherwise it is drawn afresh.
    mean_busy : float or array_like, shape (W,), optional
        The mean busy spell, in periods. It sets `memory` to 1 − 1 / (mean_busy · p_idle), so give
        only one of the two.
    order : {"fixed", "random", "last_idle_first"}, default "fixed"
        The order in which the channels are sensed in each period.
    sensing : Sensing or dict, optional
        The probabilities of wrong readings. By default there are none.
    buffer : int, optional
        The most packets that the radio holds, one that is partly sent among them. A packet that
        finds it full is lost. By default there is no limit.
    drop_after : float, optional
        In periods. A packet that is not sent within ⌊drop_after·K⌋ slots is dropped.
    radios : int, default 1
        N, up to 1,000: the like radios that share the channels. Each has its own copy of the
        arrivals, its own buffer, order and errors, and the one policy.
    access : {"contention", "turns", "parallel"}, default "contention"
        How they share. "contention": one of the radios that have packets wins each period.
        "turns": period t belongs to radio t mod N. "parallel": all sense and send at once, and
        collide where two send on one channel. With one radio all three are the same.

    Attributes
    ----------
    channels, slots, regimes, order, sensing, buffer, drop_after, radios, access
        As above, with the defaults filled in.
    p_idle : ndarray, shape (W,)
        Each channel's long-run idle share.
    packets_per_slot : float
        c, or its long-run mean where it differs between regimes.
    memory : float or ndarray, shape (W,)
        One number if it is the same for all channels.
    spectrum : Spectrum
        The checked regimes: `transition`, of shape (E, E), and `p_idle`, of shape (E, W). E is 1
        for a link without regimes.
    parts : int
        The equal parts in which a packet is counted, so that a fractional c is whole; else 1.
    parts_per_slot : ndarray of int, shape (E,)
        The parts that one idle channel carries in a slot, in each regime.
    has_own_slots : bool
        Whether `slots` was given. If not, K changes with W.
    notices : tuple of str
        What was rounded, dropped or ignored.

    Raises
    ------
    ModelError
        If a value is out of range or has the wrong shape.

    Examples
    --------
    >>> from sim import Link
    >>> link = Link(channels=4, p_idle=0.5, slots=10, packets_per_slot=2)
    >>> int(link.capacity(sensed=3, usable=2))
    28
    >>> Link(4, p_idle=0.5, mean_busy=8).memory
    0.75
    """

    channels: int
    slots: int
    packets_per_slot: float
    p_idle: Floats
    regimes: Regimes | None
    memory: float | Floats
    order: str
    sensing: Sensing
    buffer: int | None
    drop_after: float | None
    radios: int
    access: str
    spectrum: Spectrum = field(init=False, repr=False)
    parts_per_slot: Ints = field(init=False, repr=False)
    parts: int = field(init=False, repr=False)
    notices: tuple[str, ...] = field(init=False, repr=False)
    has_own_slots: bool = field(init=False, repr=False)

    def __init__(
        self,
        channels: int,
        p_idle: _Numbers | None = None,
        *,
        slots: int | None = None,
        packets_per_slot: float = 1,
        regimes: Regimes | Mapping[str, Any] | None = None,
        memory: _Numbers | None = None,
        mean_busy: _Numbers | None = None,
        order: str = "fixed",
        sensing: Sensing | Mapping[str, float] | None = None,
        buffer: int | None = None,
        drop_after: float | None = None,
        radios: int = 1,
        access: str = "contention",
    ) -> None:
        channels = whole_number(channels, "channels", 1, MAX_CHANNELS)
        has_own_slots = slots is not None
        if slots is None:
            slots = channels
        slots = whole_number(slots, "slots", 1, MAX_SLOTS)
        if slots < channels:
            raise ModelError(
                f"{slots} slots cannot sense {channels} channels, one a slot: "
                f"raise slots to {channels} or more, or lower channels",
                "slots",
            )
        if order not in ORDERS:
            raise ModelError(f"unknown order {order!r}: use {', '.join(ORDERS)}", "order")
        radios = whole_number(radios, "radios", 1, MAX_RADIOS)
        if access not in ACCESSES:
            raise ModelError(f"unknown access {access!r}: use {', '.join(ACCESSES)}", "access")
        if buffer is not None:
            buffer = whole_number(buffer, "buffer", 1, MAX_BUFFER)
        if drop_after is not None and not (
            0 < drop_after <= MAX_DROP_AFTER and whole_slots(drop_after, slots) > 0
        ):
            raise ModelError(
                f"{drop_after:g} periods is out of range: use from one slot ({1 / slots:.4g} "
                f"periods) to {MAX_DROP_AFTER:g} periods",
                "drop_after",
            )
        notices: list[str] = []
        if isinstance(regimes, Mapping):
            regimes = Regimes(**regimes)
        spectrum = _spectrum(channels, p_idle, regimes, notices)
        sent, parts = _rates(spectrum, packets_per_slot, notices)
        mean_rate = float(np.clip(spectrum.stationary @ sent, sent.min(), sent.max())) / parts
        if mean_rate % 1 == 0:
            mean_rate = int(mean_rate)
        if isinstance(sensing, Mapping):
            with _under("sensing", notices):
                sensing = Sensing(**sensing)
        vars(self).update(
            channels=channels,
            slots=slots,
            packets_per_slot=mean_rate,
            p_idle=frozen(spectrum.idle_share),
            regimes=regimes,
            memory=_memory(memory, mean_busy, spectrum.idle_share),
            order=order,
            sensing=sensing or Sensing(),
            buffer=buffer,
            drop_after=drop_after,
            radios=radios,
            access=access,
            spectrum=spectrum,
            parts_per_slot=frozen(sent),
            parts=parts,
            notices=tuple(notices),
            has_own_slots=has_own_slots,
        )
        self._check_steady_turns(spectrum.transition, "regimes")

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments that build an equal `Link`, as a dict without the defaults.

        Identical channels get one number for all.
        """
        spectrum = self.spectrum
        p_idle = spectrum.p_idle
        if not np.ptp(p_idle, axis=1).any():
            p_idle = p_idle[:, 0]
        given: dict[str, Any] = {"channels": self.channels}
        if self.has_own_slots:
            given["slots"] = self.slots
        if self.regimes:
            given["regimes"] = vars(Regimes(spectrum.transition, p_idle, spectrum.packets_per_slot))
        else:
            given["p_idle"] = p_idle[0]
        if spectrum.packets_per_slot is None:
            given["packets_per_slot"] = self.packets_per_slot
        if self.has_memory:
            given["memory"] = self.memory
        if not self.sensing.is_perfect:
            given["sensing"] = vars(self.sensing)
        for name, parameter in _PLAIN_KEYS.items():
            if not np.array_equal(getattr(self, name), parameter.default):
                given[name] = getattr(self, name)
        return given

    @property
    def lifetime(self) -> int | None:
        """The age, in slots, at which a packet is dropped; None without `drop_after`."""
        return whole_slots(self.drop_after, self.slots) if self.drop_after else None

    @property
    def loses_packets(self) -> bool:
        """Whether it has a `buffer` or `drop_after`. Any load then has a steady state."""
        return bool(self.buffer or self.drop_after)

    @cached_property
    def without_dropping(self) -> "Link":
        """The same link without `drop_after`."""
        if not self.drop_after:
            return self
        return self.with_keys(drop_after=None)

    @cached_property
    def alone(self) -> "Link":
        """The same link with one radio."""
        if self.radios == 1:
            return self
        return self.with_keys(radios=1)

    @cached_property
    def nearest_with_exponent(self) -> "Link":
        """What a search by θ* designs for: no dropping, turns for contention, and in place of
        parallel radios one alone.
        """
        # A released name for what `analysis` decides. Nothing in dsaq calls it.
        return resolve_name("analysis.coverage.stand_in:with_exponent")(self)

    @property
    def can_collide(self) -> bool:
        """Whether several radios may send at once."""
        return self.radios > 1 and self.access == "parallel"

    @property
    def remembers_readings(self) -> bool:
        """Whether a period's service depends on what the radio read when it last sensed."""
        has_past = self.has_memory or not self.has_equal_channels
        return self.order == "last_idle_first" and has_past

    def first_order(self, radio: int) -> Ints:
        """The channels, of shape (W,), in the order in which `radio` (from 0) first senses them.

        Under parallel access, radio n starts at channel ⌊nW/N⌋, and wraps round.
        """
        first = radio * self.channels // self.radios if self.can_collide else 0
        return (first + np.arange(self.channels)) % self.channels

    @cached_property
    def channel_rates(self) -> Ints:
        """The parts of a packet that each channel carries in a slot, of shape (E, W)."""
        return frozen(self.parts_per_slot[:, None].repeat(self.channels, axis=1))

    def rate(self, usable: Any, regime: Any) -> Any:
        """What one slot can send.

        Parameters
        ----------
        usable : int or ndarray of int
            The channels that read idle and are idle.
        regime : int or ndarray of int
            The regime's index; 0 for a link without regimes.

        Returns
        -------
        int or ndarray of int
            Parts of a packet (see `parts`), in the broadcast shape of the arguments.
        """
        return usable * self.parts_per_slot[regime]

    def capacity(self, sensed: Any, usable: Any) -> Any:
        """What one period can send, at the mean c: S = s(K − k)c.

        Parameters
        ----------
        sensed : int or ndarray
            k, the channels that were sensed.
        usable : float or ndarray
            s, those of them that read idle and are idle.

        Returns
        -------
        float or ndarray
            Packets, in the broadcast shape of the arguments.
        """
        return capacity(usable * self.packets_per_slot, sensed, self.slots)

    @cached_property
    def has_memory(self) -> bool:
        """Whether any channel tends to keep its state from one period to the next."""
        return bool(np.any(self.memory))

    @property
    def has_equal_channels(self) -> bool:
        """Whether all channels behave alike, in each regime."""
        p_idle = self.spectrum.p_idle
        return bool((p_idle == p_idle[:, :1]).all()) and np.ndim(self.memory) == 0

    @cached_property
    def independent(self) -> "Link":
        """The `Link` as the paper sees its channels: only the long-run `p_idle` and the mean c."""
        rate = max(self.packets_per_slot, LEAST_PACKETS_PER_SLOT)
        sharing: dict[str, Any] = {"radios": self.radios, "access": self.access}
        return Link(self.channels, self.p_idle, slots=self.slots, packets_per_slot=rate, **sharing)

    @cached_property
    def correlation_time(self) -> float:
        """The periods in which the channels forget their past by a factor e, or 0."""
        of_regimes = slowest_mode(self.spectrum.transition, self.spectrum.stationary)
        return time_to_forget(max(of_regimes, float(np.max(self.memory))))

    def chance_of_idle(self) -> Floats:
        """The probability that a channel is idle, given the regime and its own last state.

        Returns
        -------
        ndarray, shape (E, 2, W)
            `[e, was_idle, n]` is for channel n, on a step into regime e.
        """
        afresh = (1 - self.memory) * self.spectrum.p_idle
        return np.stack([afresh, np.where(self.spectrum.p_idle < 1, afresh + self.memory, 1)], 1)

    def check_steady_with(self, transition: Floats) -> None:
        """Refuse an arrival chain that would keep in step with the regimes or the turns for ever.

        Parameters
        ----------
        transition : ndarray, shape (M, M)
            The transition matrix of the arrivals.

        Raises
        ------
        ModelError
            If both chains are periodic, and their cycles have a common divisor.
        """
        self._check_steady_turns(transition, "arrivals")
        if self.spectrum.regimes == 1:
            return
        common = math.gcd(cycle_length(self.spectrum.transition), cycle_length(transition))
        if common > 1:
            raise ModelError(
                f"the regimes and the arrivals both cycle in steps of {common} periods, so the "
                "steady state depends on the start: let a state of either chain lead to itself",
                "regimes",
                "transition",
            )

    def with_keys(self, **changes: Any) -> "Link":
        """The same link, but for the given keyword arguments of `Link`."""
        return Link(**self.arguments() | changes)

    def _check_steady_turns(self, transition: Floats, name: str) -> None:
        if self.radios == 1 or self.access != "turns":
            return
        common = math.gcd(cycle_length(transition), self.radios)
        if common > 1:
            raise ModelError(
                f"the {name} and the turns both cycle in steps of {common} periods, so the steady "
                f"state depends on the start: let a state of the {name} lead to itself",
                "radios",
            )


_WORKED_OUT = "channels p_idle slots packets_per_slot regimes memory mean_busy sensing"
_PLAIN_KEYS = {
    name: parameter
    for name, parameter in signature(Link).parameters.items()
    if name not in _WORKED_OUT.split()
}
"""Those that a link keeps as they were given."""


@contextmanager
def _under(key: str, notices: list[str]) -> Iterator[None]:
    """Errors and notices from within name their place under `key`."""
    before = len(notices)
    try:
        yield
    except ModelError as error:
        raise ModelError(str(error), key, *error.field) from None
    notices[before:] = [f"{key}.{notice}" for notice in notices[before:]]


def _spectrum(
    channels: int, p_idle: _Numbers | None, regimes: Regimes | None, notices: list[str]
) -> Spectrum:
    shares = None
    if p_idle is not None:
        shares = probabilities(p_idle, channels, "idle probabilities", "p_idle")
    if regimes is None:
        if shares is None:
            raise ModelError("this key is missing: add it, or give regimes", "p_idle")
        return Spectrum.steady(shares)
    with _under("regimes", notices):
        spectrum = Spectrum.of(regimes, channels, notices)
    if shares is None:
        return spectrum
    return spectrum.shifted_to(shares)


def _rates(spectrum: Spectrum, common: float, notices: list[str]) -> tuple[Ints, int]:
    if spectrum.packets_per_slot is None:
        sent, parts = in_parts(per_channel(common, 1, "rates", "packets_per_slot").ravel(), notices)
        return sent.repeat(spectrum.regimes), parts
    if common != 1:
        notices.append("packets_per_slot: has no effect, since the regimes give their own")
    with _under("regimes", notices):
        return in_parts(spectrum.packets_per_slot, notices)


def _memory(memory: _Numbers | None, mean_busy: _Numbers | None, p_idle: Floats) -> float | Floats:
    """One number if it is the same for all channels."""
    if mean_busy is None:
        if memory is None:
            memory = 0
        kept = per_channel(memory, len(p_idle), "values", "memory")
        for index in np.flatnonzero(~((kept >= 0) & (kept < 1))):
            raise ModelError(
                f"{kept.flat[index]:g} is out of range: use 0 or more, and less than 1",
                "memory",
                *[int(index)] * kept.ndim,
            )
    elif memory is not None:
        raise ModelError("memory and mean_busy say the same thing: keep one", "mean_busy")
    else:
        kept = _memory_of_spells(per_channel(mean_busy, len(p_idle), "values", "mean_busy"), p_idle)
    if np.ptp(kept):
        return frozen(kept)
    return float(kept.flat[0])


def _memory_of_spells(mean_busy: Floats, p_idle: Floats) -> Floats:
    """A busy spell lasts 1 / ((1 − memory)·p_idle) periods. A channel never idle has none."""
    stretch = np.where(p_idle > 0, mean_busy * p_idle, 1)
    for channel in np.flatnonzero(~((stretch >= 1 - 1e-9) & (stretch < 1e15))):
        raise ModelError(
            f"at p_idle {p_idle[channel]:.4g} a busy spell lasts {1 / p_idle[channel]:.4g} periods "
            f"even without memory: use that or more, not {stretch[channel] / p_idle[channel]:.4g}",
            "mean_busy",
            *[int(channel)] * mean_busy.ndim,
        )
    return np.maximum(1 - 1 / stretch, 0)
