"""A user's own rule in place of a policy matrix: it chooses each channel, and when to stop."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.random import Generator

from sim.errors import ModelError
from sim.link import Link

__all__ = ["Controller", "ControllerError", "View"]

Readings = tuple[tuple[int, bool], ...]
"""Pairs of a channel and whether it read idle, in the order of sensing."""


class View(NamedTuple):
    """All that a controller sees as a slot starts. It never sees a true state or the regime.

    Attributes
    ----------
    period, slot, radio : int
        Counted from 0. `period` includes the warm-up, and `slot` is within the period.
    readings : tuple of (int, bool)
        This period's `(channel, reads_idle)` pairs, in the order of sensing.
    previous : tuple of (int, bool)
        The same, whole, for the last period in which this radio sensed; empty at first.
    backlog : int
        The packets in its buffer, one that is partly sent among them.
    oldest : int
        The age of the first of them, in slots; 0 if there is none.
    """

    period: int
    slot: int
    radio: int
    readings: Readings
    previous: Readings
    backlog: int
    oldest: int


Choose = Callable[[View], int | None]
Make = Callable[[Link, Any, Generator], Choose]


@dataclass(frozen=True, eq=False)
class Controller:
    """A rule that drives a radio, for `Scenario(policy=…)`. Only the SimPy model can run it.

    Parameters
    ----------
    make : callable
        `make(link, arrivals, rng)` is called afresh for each radio of each replication, and
        returns `choose`. `choose(view)` is given a `View` as each slot starts, until it returns
        None or all W channels are sensed. It returns a channel that it has not yet sensed in this
        period, or None to send on those that read idle. `link.order` plays no part.
    name : str, default "controller"
        What errors call it.

    Examples
    --------
    >>> from sim import Controller, Link, Scenario, simpy_model
    >>> def make(link, arrivals, rng):
    ...     def first_idle(view):
    ...         if view.readings and view.readings[-1][1]:
    ...             return None
    ...         return len(view.readings)
    ...     return first_idle
    >>> link = Link(channels=2, p_idle=1, slots=3)
    >>> log = simpy_model.simulate(Scenario(link, Controller(make), arrivals=[3, 1], periods=2))
    >>> log.packets, log.late(1)
    (4, 1)
    """

    make: Make
    name: str = "controller"


class ControllerError(ModelError):
    """A controller raised an exception, or named a channel that it may not sense.

    The message says where in the run, and where in the controller's code.
    """
