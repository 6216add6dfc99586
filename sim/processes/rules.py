"""What decides for a radio on the band: a policy matrix with the link's order, or a controller."""

import operator
import traceback
from pathlib import Path
from typing import Protocol

import numpy as np
import simpy

from sim.controller import Controller, ControllerError, Readings, View
from sim.policy import Policy
from sim.processes.orders import Order
from sim.scenario import Scenario

_BOOLEANS = bool, np.bool_
_READS_IDLE = operator.itemgetter(1)  # quicker than a generator, at each slot


class Rule(Protocol):
    """One radio's decisions."""

    def choose(self, view: View) -> int | simpy.Event | None:
        """The channel to sense next, or None to send; or an event whose value will be that."""

    def end_sensing(self, readings: Readings) -> None:
        """Take the whole period's readings."""


def rules_of(scenario: Scenario) -> list[Rule]:
    """One for each radio. Those that never sense at once share the numbers that shuffle them."""
    link, policy = scenario.link, scenario.policy
    radios = range(link.radios)
    if isinstance(policy, Controller):
        return [ControllerRule(scenario, policy, radio) for radio in radios]
    shuffles = [scenario.stream("order")] * link.radios
    if link.can_collide:
        shuffles = [scenario.stream("order", radio) for radio in radios]
    return [MatrixRule(policy, Order(link, radio, shuffles[radio])) for radio in radios]


class MatrixRule:
    """Senses in the link's order, and stops as the matrix says."""

    def __init__(self, policy: Policy, order: Order) -> None:
        self._stops = policy.rows
        self._order = order

    def choose(self, view: View) -> int | None:
        if view.slot == 0:
            self._order.start_period()
        if self._stops[view.slot][sum(map(_READS_IDLE, view.readings))]:
            return None
        return self._order.next_channel(view.slot)

    def end_sensing(self, readings: Readings) -> None:
        found = [channel for channel, reads_idle in readings if reads_idle]
        self._order.end_sensing(len(readings), found)


class ControllerRule:
    """Asks the user's code, and holds it to what a radio may do."""

    def __init__(self, scenario: Scenario, controller: Controller, radio: int) -> None:
        self._name = controller.name
        self._channels = scenario.link.channels
        rng = scenario.stream("controller", radio)
        try:
            self._choose = controller.make(scenario.link, scenario.traffic, rng)
        except Exception as error:
            raise self._error(f"{_raised(error)}, in make(link, arrivals, rng)") from error
        if not callable(self._choose):
            raise self._error(
                f"returned {type(self._choose).__name__} from make(link, arrivals, rng): return "
                "the function choose(view)"
            )

    def choose(self, view: View) -> int | None:
        try:
            choice = self._choose(view)
        except Exception as error:
            raise self._error(f"{_raised(error)}, {_moment(view)}") from error
        if choice is None:
            return None
        channel = as_integer(choice)
        if channel is None or not 0 <= channel < self._channels:
            raise self._error(
                f"returned {choice!r:.60} {_moment(view)}: return a channel from 0 to "
                f"{self._channels - 1}, as an int, or None to send"
            )
        if channel in dict(view.readings):
            raise self._error(
                f"named channel {channel} again {_moment(view)}: return one that is not in "
                "view.readings, or None to send"
            )
        return channel

    def end_sensing(self, readings: Readings) -> None:
        """A controller finds them in the next period's `view.previous`."""

    def _error(self, what: str) -> ControllerError:
        return ControllerError(f"the controller {self._name!r} {what}")


def as_integer(choice: object) -> int | None:
    """None if it is not one. Nor is True: whoever returns that probably means "stop"."""
    if isinstance(choice, _BOOLEANS):
        return None
    try:
        return operator.index(choice)  # type: ignore[arg-type]
    except TypeError:
        return None


def _moment(view: View) -> str:
    return f"in period {view.period}, slot {view.slot}, on radio {view.radio}"


def _raised(error: Exception) -> str:
    """With the last line of the user's own code that led to it."""
    text = f"raised {type(error).__name__}"
    if str(error):
        text += f" ({error})"
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if "site-packages" not in frame.filename] or frames
    if own:
        text += f" at line {own[-1].lineno} of {Path(own[-1].filename).name}"
    return text
