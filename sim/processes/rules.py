"""What decides for a radio on the band: a policy matrix with the link's order, or a controller."""

import operator
import traceback
from pathlib import Path
from typing import Protocol

import numpy as np
import simpy

from sim.controller import Controller, ControllerError, Readings, View
from sim.policy import Policy
from sim.processes.orders import last_idle_first, pick_at_random
from sim.scenario import Scenario

_BOOLEANS = bool, np.bool_
_READS_IDLE = operator.itemgetter(1)  # quicker than a generator, at each slot


class Rule(Protocol):
    """One radio's decisions."""

    def choose(self, view: View, picks: list[float]) -> int | simpy.Event | None:
        """The channel to sense next, or None to send; or an event whose value will be that.

        `picks` are the period's uniform numbers for a random order, if the link has one.
        """

    def end_sensing(self, readings: Readings) -> None:
        """Take the whole period's readings."""


def rule_of(scenario: Scenario, radio: int) -> Rule:
    if isinstance(scenario.policy, Controller):
        return ControllerRule(scenario, scenario.policy, radio)
    return MatrixRule(scenario, scenario.policy, radio)


class MatrixRule:
    """Senses in the link's order, and stops as the matrix says."""

    def __init__(self, scenario: Scenario, policy: Policy, radio: int) -> None:
        self._stops = policy.rows
        self._order: list[int] = scenario.link.first_order(radio).tolist()
        self._reorders = scenario.link.order == "last_idle_first"

    def choose(self, view: View, picks: list[float]) -> int | None:
        sensed = len(view.readings)
        idle = sum(map(_READS_IDLE, view.readings))
        if self._stops[sensed][idle]:
            return None
        if picks:
            pick_at_random(self._order, sensed, picks[sensed])
        return self._order[sensed]

    def end_sensing(self, readings: Readings) -> None:
        if self._reorders:
            self._order = last_idle_first(self._order, [idle for _, idle in readings])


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

    def choose(self, view: View, picks: list[float]) -> int | None:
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
