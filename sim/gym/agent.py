"""What an agent sees and what its actions mean, alike in the environment and as a controller."""

from collections.abc import Callable
from functools import partial
from math import log2
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space
from numpy.random import Generator
from numpy.typing import NDArray

from sim.controller import Choose, Make, View
from sim.errors import ModelError
from sim.link import Link
from sim.processes.rules import as_integer

Observation = NDArray[np.float32]
Act = Callable[[Observation], Any]

_SCALARS = 4
_MOST_BITS = 80
"""No backlog reaches 2^80: a run has at most 10^13 periods, and a batch about 10^8 packets."""


def observation_space(link: Link) -> Space[Any]:
    readings = 2 * link.channels
    low = np.array([-1] * readings + [0] * _SCALARS, dtype=np.float32)
    high = np.array([1] * readings + [1, _MOST_BITS, _MOST_BITS, 1], dtype=np.float32)
    return Box(low, high)


def observe(view: View, link: Link) -> Observation:
    """The layout is given at `SensingEnv`. Logarithms keep a long queue in a network's range."""
    channels = link.channels
    observation = np.zeros(2 * channels + _SCALARS, dtype=np.float32)
    for channel, reads_idle in view.readings:
        observation[channel] = 1.0 if reads_idle else -1.0
    for channel, reads_idle in view.previous:
        observation[channels + channel] = 1.0 if reads_idle else -1.0
    observation[-4] = view.slot / channels
    observation[-3] = log2(1 + view.backlog)
    observation[-2] = log2(1 + view.oldest / link.slots)
    observation[-1] = view.radio / link.radios
    return observation


def channel_of(action: Any, view: View, link: Link) -> int | None:
    """The channel that an action senses, or None if it means send."""
    number = as_integer(action)
    if number is None:
        raise ModelError(
            f"the action {action!r:.60} is not one integer: give a channel from 0 to "
            f"{link.channels - 1}, or {link.channels} to send",
            "action",
        )
    if 0 <= number < link.channels and number not in dict(view.readings):
        return number
    return None


def action_mask(observation: Observation) -> NDArray[np.bool_]:
    """The actions that are allowed at an observation, for an agent outside its environment.

    Parameters
    ----------
    observation : ndarray, shape (..., 2W + 4)
        One observation of a `SensingEnv`, or a stack of them.

    Returns
    -------
    ndarray of bool, shape (..., W + 1)
        True for each channel that is not yet sensed in this period, and for W, which sends.

    Examples
    --------
    >>> from sim import Link
    >>> from sim.gym import SensingEnv, action_mask
    >>> env = SensingEnv(Link(3, p_idle=0.5), arrivals=[1, 2], d_max=1)
    >>> _ = env.reset(seed=0)
    >>> observation, *_ = env.step(1)
    >>> print(action_mask(observation))
    [ True False  True  True]
    """
    channels = (observation.shape[-1] - _SCALARS) // 2
    mask = observation[..., : channels + 1] == 0
    mask[..., channels] = True
    return mask


def controller(act: Act) -> Make:
    """Make a controller of an agent, so that its tail can be measured like any policy's.

    Parameters
    ----------
    act : callable
        Takes an observation of a `SensingEnv` on the same link, and returns an action: an int, a
        NumPy integer or a 0-d array of one. As there, any action that is not allowed means send.
        All radios and replications call the one `act`, so it should neither learn nor draw random
        numbers: the result would depend on the order in which they ran.

    Returns
    -------
    callable
        `make(link, arrivals, rng)`, for `{"name": …, "controller": make}` among a config's
        policies, or for `sim.Controller`. It can be pickled if `act` can.

    Examples
    --------
    >>> from sim import Controller, Link, Scenario, simpy_model
    >>> from sim.gym import controller
    >>> make = controller(lambda observation: 0)  # sense channel 0; the second 0 then means send
    >>> link = Link(channels=2, p_idle=1, slots=3)
    >>> log = simpy_model.simulate(Scenario(link, Controller(make), arrivals=[3, 1], periods=2))
    >>> log.packets, log.late(1)
    (4, 1)
    """
    if not callable(act):
        raise ModelError(
            f"give a function from an observation to an action, not a {type(act).__name__}", "act"
        )
    return partial(_make, act)


def _make(act: Act, link: Link, arrivals: object, rng: Generator) -> Choose:
    def choose(view: View) -> int | None:
        return channel_of(act(observe(view, link)), view, link)

    return choose
