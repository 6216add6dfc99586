"""The traffic: a Markov chain whose state sets each period's batch of packets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sim.errors import ModelError
from sim.support.markov import Rows, normalised, recurrent_states, stationary_law, transition_matrix
from sim.support.numeric import (
    Floats,
    as_typed,
    frozen,
    non_negative,
    snap,
)
from sim.support.transition import Transition
from sim.traffic.batches import Batch, Fluid, Poisson, Tabulated
from sim.traffic.timing import checked_timing

__all__ = ["Arrivals"]

MAX_BATCH = 10**8
BATCH_LAWS = ("constant", "poisson", "fluid")


@dataclass(frozen=True, init=False, eq=False)
class Arrivals:
    """Markov-modulated traffic: a chain takes one step a period, and its state sets the batch.

    Parameters
    ----------
    transition : array_like, shape (M, M)
        Row i holds the probabilities of going from state i to each state. M is at most 256.
        Transient states are dropped, and rows that miss 1 by typed rounding are renormalised.
    rates : array_like, shape (M,), optional
        The mean packets a period in each state. Leave it out if `batch` holds pmfs.
    batch : str or sequence of array_like, default "constant"
        The law of a batch. "constant" rounds a fractional rate up or down at random, keeping its
        mean; "poisson" is Poisson; "fluid" carries the fraction over to the next period. Or give
        M pmfs, each over 0, 1, 2, … packets.
    scale : float, default 1
        Multiplies every rate, or every size in the pmfs.
    timing : {"start", "spread", "held"}, default "start"
        When a packet is made. "start": as its period starts. "spread": in a random slot, and it
        joins the buffer as the next slot starts. "held": likewise, but as the next period starts.

    Attributes
    ----------
    transition : ndarray, shape (states, states)
        The matrix, on the states that are kept.
    batches : tuple
        Each state's batch law, whose `mean` is in packets.
    notices : tuple of str
        What was dropped or renormalised.
    pareto : float or None
        The tail index of the spells of `OnOff` sources, if they are not geometric.

    Raises
    ------
    ModelError
        If the chain has no single steady state, no packet arrives in it, or a value is invalid.

    Examples
    --------
    >>> from sim import Arrivals
    >>> arrivals = Arrivals([[0.8, 0.2], [0.4, 0.6]], rates=[1, 4])
    >>> print(arrivals.stationary.round(3), round(arrivals.mean, 3))
    [0.667 0.333] 2.0
    """

    transition: Floats
    batches: tuple[Batch, ...]
    notices: tuple[str, ...]
    timing: str = "start"
    pareto: float | None = None

    def __init__(
        self,
        transition: Rows,
        rates: Sequence[float] | Floats | None = None,
        *,
        batch: str | Rows = "constant",
        scale: float = 1.0,
        timing: str = "start",
    ) -> None:
        notices: list[str] = []
        matrix = transition_matrix(transition, notices)
        batch = as_typed(batch)
        scale = as_typed(scale)
        if not 0 < scale < math.inf:
            raise ModelError(f"scale {scale:g} leaves no arrivals: use a positive number", "scale")
        if isinstance(batch, str):
            laws = named_laws(batch, rates, scale, len(matrix))
        else:
            laws = _tabulated_laws(batch, rates, scale, len(matrix), notices)
        kept = recurrent_states(matrix, notices)
        if not any(laws[state].mean > 0 for state in kept):
            raise ModelError(
                "no packets ever arrive in steady state: give a positive rate to a state that "
                "the chain returns to",
                "rates" if isinstance(batch, str) else "batch",
            )
        emitted: dict[str, Any] = {"batch": batch, "rates": None, "scale": scale}
        if not isinstance(batch, str):
            emitted["batch"] = [list(batch[state]) for state in kept]
        if timing != "start":
            emitted["timing"] = timing
        if rates is not None:
            emitted["rates"] = np.array(as_typed(rates), dtype=float)[kept]
        vars(self).update(
            transition=frozen(matrix[np.ix_(kept, kept)]),
            batches=tuple(laws[state] for state in kept),
            notices=tuple(notices),
            timing=checked_timing(timing),
            _emitted=emitted,
        )

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments that build an equal `Arrivals`, as a dict."""
        return {"transition": self.transition, **vars(self)["_emitted"]}

    @property
    def states(self) -> int:
        """The number of states, without the transient ones."""
        return len(self.transition)

    @cached_property
    def stationary(self) -> Floats:
        """The long-run probability of each state, of shape (states,)."""
        return frozen(stationary_law(self.transition))

    @cached_property
    def chain(self) -> Transition:
        """`transition`, in the form that theory works with."""
        return Transition.of(self.transition)

    @property
    def as_kept(self) -> "Arrivals":
        """The same, as nothing but its `transition` and `batches`. See `OnOff.as_kept`."""
        return self

    @property
    def markov(self) -> "Arrivals":
        """The nearest traffic that is a Markov chain: this one, unless it has `pareto` spells."""
        return self

    @staticmethod
    def of(transition: Floats, batches: Sequence[Batch]) -> "Arrivals":
        """From an irreducible `transition` and each state's law in `batches`, without checks."""
        arrivals = object.__new__(Arrivals)
        vars(arrivals).update(transition=transition, batches=tuple(batches), notices=())
        return arrivals

    @cached_property
    def mean(self) -> float:
        """E A, in packets a period."""
        return float(self.stationary @ [batch.mean for batch in self.batches])

    @property
    def has_whole_packets(self) -> bool:
        """False if a fluid rate is fractional, so that a batch depends on the carry."""
        return not any(isinstance(batch, Fluid) for batch in self.batches)


def named_laws(name: str, rates: Any, scale: float, states: int) -> list[Batch]:
    if name not in BATCH_LAWS:
        raise ModelError(f"unknown batch law {name!r}: use {', '.join(BATCH_LAWS)}", "batch")
    if rates is None:
        raise ModelError("rates are missing: give each state's packets a period", "rates")
    given = non_negative(rates, "rates")
    if len(given) != states:
        raise ModelError(f"{len(given)} rates for {states} states: give one a state", "rates")
    _check_size(float(given.max()) * scale, "rates")
    return [named_law(name, float(mean)) for mean in snap(given * scale)]


def named_law(name: str, mean: float) -> Batch:
    if name == "poisson" and mean > 0:
        return Poisson(mean)
    if name == "fluid" and mean % 1:
        return Fluid(mean)
    return Tabulated.rounded(np.array([mean]), np.ones(1))


def _tabulated_laws(
    pmfs: Rows, rates: Any, scale: float, states: int, notices: list[str]
) -> list[Batch]:
    if rates is not None:
        raise ModelError("the pmfs in batch already set the rates: remove rates", "rates")
    if len(pmfs) != states:
        raise ModelError(f"{len(pmfs)} pmfs for {states} states: give one a state", "batch")
    rows = [non_negative(pmf, "batch", index) for index, pmf in enumerate(pmfs)]
    _check_size((max(map(len, rows)) - 1) * scale, "batch")
    return [
        Tabulated.rounded(np.arange(len(pmf)) * scale, pmf)
        for pmf in normalised(rows, "batch", notices)
    ]


def _check_size(packets: float, field: str) -> None:
    if packets > MAX_BATCH:
        raise ModelError(
            f"{packets:g} packets a period is past the limit of {MAX_BATCH:g}: "
            "count in larger packets",
            field,
        )
