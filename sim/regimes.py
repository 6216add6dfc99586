"""Hidden regimes of the spectrum, which make channels busy together and for long spells."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sim.errors import ModelError
from sim.support.markov import Rows, recurrent_states, stationary_law, transition_matrix
from sim.support.numeric import Floats, as_typed, frozen, non_negative, probabilities

__all__ = ["Regimes"]

_AGREES = 1e-6


@dataclass(frozen=True, eq=False)
class Regimes:
    """A hidden Markov chain of regimes of the spectrum, for `Link(regimes=…)`.

    It takes one step a period, unseen by the radio. Given the regime, channels are independent.
    The `Link` checks the values, and holds them as arrays in its `spectrum`.

    Parameters
    ----------
    transition : array_like, shape (E, E)
        Row e holds the probabilities of going from regime e to each regime.
    p_idle : array_like, shape (E,) or (E, W)
        The probability that a channel is idle in each regime: one for all channels, or one each.
    packets_per_slot : array_like, shape (E,), optional
        c in each regime, as for fading. It may be 0. By default the link's c holds in all.

    Examples
    --------
    >>> from sim import Link, Regimes
    >>> regimes = Regimes([[0.95, 0.05], [0.2, 0.8]], p_idle=[0.65, 0.15])
    >>> print(Link(3, regimes=regimes).p_idle.round(2))
    [0.55 0.55 0.55]
    """

    transition: Rows
    p_idle: Sequence[Any] | np.ndarray
    packets_per_slot: Sequence[float] | np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Checked regimes, without the transient ones: `p_idle[e, n]`, and c in each if it varies."""

    transition: Floats
    p_idle: Floats
    packets_per_slot: Floats | None = None

    @classmethod
    def steady(cls, p_idle: Floats) -> "Spectrum":
        return cls(np.ones((1, 1)), frozen(p_idle[None]))

    @classmethod
    def of(cls, regimes: Regimes, channels: int, notices: list[str]) -> "Spectrum":
        transition = transition_matrix(regimes.transition, notices)
        rows = as_typed(regimes.p_idle)
        rates = None
        if regimes.packets_per_slot is not None:
            rates = non_negative(regimes.packets_per_slot, "packets_per_slot")
        for field, given in (("p_idle", rows), ("packets_per_slot", rates)):
            count = len(given) if isinstance(given, list | np.ndarray) else 1
            if given is not None and (count != len(transition) or np.isscalar(given)):
                raise ModelError(
                    f"{count} entries for {len(transition)} regimes: give a list with one a regime",
                    field,
                )
        p_idle = [
            probabilities(row, channels, "idle probabilities", "p_idle", regime)
            for regime, row in enumerate(rows)
        ]
        kept = recurrent_states(transition, notices)
        if rates is not None:
            rates = rates[kept]
        return cls(
            frozen(transition[np.ix_(kept, kept)]),
            frozen(np.array(p_idle)[kept]),
            rates,
        )

    @property
    def regimes(self) -> int:
        return len(self.transition)

    @cached_property
    def stationary(self) -> Floats:
        return frozen(stationary_law(self.transition))

    @property
    def idle_share(self) -> Floats:
        """Each channel's, in the long run. One that never varies keeps its value exactly."""
        return np.clip(self.stationary @ self.p_idle, self.p_idle.min(0), self.p_idle.max(0))

    def shifted_to(self, shares: Floats) -> "Spectrum":
        """With each channel's logits shifted alike in all regimes, to give that long-run share."""
        is_off = np.abs(self.idle_share - shares) > _AGREES
        least = self.stationary @ (self.p_idle == 1)
        most = self.stationary @ (self.p_idle > 0)
        for channel in np.flatnonzero(is_off & ((shares < least - 1e-9) | (shares > most + 1e-9))):
            raise ModelError(
                f"the regimes cannot make channel {channel} (counting from 0) idle a share "
                f"{shares[channel]:g} of the time, since their 0s and 1s stay: use "
                f"{least[channel]:.6g} to {most[channel]:.6g}, or remove p_idle",
                "p_idle",
            )
        with np.errstate(divide="ignore", over="ignore"):
            logits = np.log(self.p_idle) - np.log1p(-self.p_idle)
            shift = np.zeros(len(shares))
            for step in 1024 * 0.5 ** np.arange(64):
                found = self.stationary @ (1 / (1 + np.exp(-logits - shift)))
                shift += np.where((found < shares) | (shares >= most - 1e-12), step, -step)
            shifted = np.where(is_off, 1 / (1 + np.exp(-logits - shift)), self.p_idle)
        return Spectrum(self.transition, frozen(shifted), self.packets_per_slot)
