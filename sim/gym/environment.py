"""Gymnasium's interface to an `Episode`."""

import math
from dataclasses import replace
from typing import Any, NoReturn

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from sim.arrivals import Arrivals
from sim.controller import Controller, View
from sim.errors import ModelError
from sim.gym.agent import Observation, channel_of, observation_space, observe
from sim.gym.episode import Episode
from sim.link import Link
from sim.policy import Policy
from sim.scenario import Scenario
from sim.support.numeric import Bools, Ints, as_typed, whole_slots

ID = "dsaq/Sensing-v0"
ENTRY_POINT = "sim.gym:SensingEnv"
_PERIODS = 10_000


class SensingEnv(gymnasium.Env[Observation, Any]):
    """The radio of the SimPy model, for an agent that chooses each channel and when to stop.

    A step is one decision. The action is in `Discrete(W + 1)`: a channel to sense, which takes a
    slot, or W to send for the rest of the period on those that read idle. Any action that is not
    allowed means send, and a radio that has sensed all W sends unasked. With several radios, each
    step is for whichever must decide next.

    The reward is minus the packets, of all radios, that became late during the step. A packet does
    so once: when its deadline passes in the buffer, or when it is lost, whichever is first. One
    that is past its deadline when it joins the buffer counts then.

    An episode starts from empty buffers, and packets arrive for `periods` periods. It is truncated
    once each has been sent or is late, at most ⌈`d_max`⌉ periods after that, and never terminates.
    Its rewards add up to minus `simpy_model.simulate(…).late(d_max)` for the same decisions.

    The observation is a float32 array of 2W + 4 entries, made from the radio's `sim.View`:

    - `[:W]`: this period's reading of each channel, with 1 idle, −1 busy and 0 not sensed.
    - `[W:2W]`: the same for the last period in which this radio sensed.
    - `[-4]`: the share of the channels that it has sensed in this period.
    - `[-3]`: log₂(1 + the packets in its buffer).
    - `[-2]`: log₂(1 + the age of the first of them, in periods).
    - `[-1]`: its number, from 0, divided by the number of radios.

    `info` holds "action_mask" (int8, shape (W + 1,), 1 where allowed), the "radio" and "period" of
    the decision, and the episode's counts so far of "packets" offered and of those "late".

    Parameters
    ----------
    link : Link
        The channels and radios. Its `order` plays no part.
    arrivals : Arrivals or array_like of int, shape (n,) or (N, n)
        A chain, or the packets of each period, as for `Scenario`.
    d_max : float
        The deadline, in periods. It may be fractional.
    periods : int, optional
        The periods of arrivals in an episode: by default 10,000, or all of an array. Of a longer
        array, each episode takes a stretch from a random place, and wraps round.
    timing : {"start", "spread", "held"}, optional
        When in its period a packet is made. By default as in `arrivals`, or "start" for an array.
    channel_states : array_like of bool, shape (T, W), optional
        Whether each channel is idle in each period, in place of drawn states. It starts again when
        it runs out. If T is above `periods`, each episode starts at a random place.

    Attributes
    ----------
    link, d_max, periods
        As above, with the default filled in.

    Raises
    ------
    ModelError
        If an argument is out of range, or they do not fit each other.

    Examples
    --------
    >>> from sim import Link
    >>> from sim.gym import SensingEnv
    >>> env = SensingEnv(Link(channels=2, p_idle=1, slots=3), arrivals=[3, 1], d_max=1)
    >>> observation, info = env.reset(seed=0)
    >>> [env.step(action)[1] for action in (0, 2, 0)]
    [0.0, -1.0, 0.0]
    >>> observation, reward, terminated, truncated, info = env.step(2)
    >>> truncated, info["late"], info["packets"]
    (True, 1, 4)
    """

    def __init__(
        self,
        link: Link,
        arrivals: Arrivals | Ints,
        d_max: float,
        *,
        periods: int | None = None,
        timing: str | None = None,
        channel_states: Bools | None = None,
    ) -> None:
        if not isinstance(link, Link):
            raise ModelError(f"give a sim.Link as the link, not a {type(link).__name__}", "link")
        d_max = as_typed(d_max)
        if not (isinstance(d_max, int | float | np.integer) and 0 <= d_max < math.inf):
            raise ModelError(
                f"d_max is {d_max!r:.60}: give one deadline, in periods, of 0 or more", "d_max"
            )
        length = _PERIODS
        if not isinstance(arrivals, Arrivals):
            arrivals = _counts(arrivals)
            length = arrivals.shape[-1]
        given: dict[str, Any] = {
            "periods": length if periods is None else periods,
            "timing": timing,
            "channel_states": channel_states,
        }
        self._template = Scenario(link, Controller(_no_controller), arrivals, **given)
        self._arrivals = arrivals  # whole, where the template has cut an array short
        self.link, self.d_max, self.periods = link, d_max, self._template.periods
        self.action_space = gymnasium.spaces.Discrete(link.channels + 1)
        self.observation_space = observation_space(link)
        system = {"link": link, "arrivals": arrivals, "d_max": d_max}
        self.spec = EnvSpec(ID, ENTRY_POINT, kwargs=system | given)
        self._all_allowed = np.ones(link.channels + 1, dtype=np.int8)
        self._episode: Episode | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode, and return its first observation and `info`.

        Parameters
        ----------
        seed : int, optional
            The episode's `Scenario.seed`. It also sets those of later episodes that are given none.
        options : dict, optional
            Gymnasium's place for further settings. There are none.
        """
        if options:
            raise ModelError("reset takes no options: give settings to SensingEnv", "options")
        super().reset(seed=seed)
        if seed is None:
            seed = int(self.np_random.integers(2**63))
        arrivals, states = self._arrivals, self._template.channel_states
        if not isinstance(arrivals, Arrivals):
            arrivals = self._from_anywhere(arrivals, axis=-1)
        if states is not None:
            states = self._from_anywhere(states, axis=0)
        scenario = replace(self._template, arrivals=arrivals, channel_states=states, seed=seed)
        self._episode = episode = Episode(scenario, whole_slots(self.d_max, self.link.slots))
        return observe(episode.view, self.link), self._info(episode)

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Act, and go on to the next decision.

        Parameters
        ----------
        action : int
            A channel from 0 to W − 1 that is not yet sensed in this period. Any other sends.

        Returns
        -------
        observation, reward, terminated, truncated, info
            As described at `SensingEnv`.
        """
        episode = self._started()
        if episode.is_over:
            raise ResetNeeded("the episode is over: call reset()")
        late_before = episode.late
        episode.answer(channel_of(action, episode.view, self.link))
        reward = float(late_before - episode.late)
        return observe(episode.view, self.link), reward, False, episode.is_over, self._info(episode)

    def action_masks(self) -> NDArray[np.bool_]:
        """Whether each action is allowed, of shape (W + 1,), as sb3-contrib's learners ask."""
        return self._mask(self.view).astype(bool)

    @property
    def view(self) -> View:
        """The `sim.View` from which the last observation was made."""
        return self._started().view

    def scenario(self, policy: Policy | Controller) -> Scenario:
        """The present episode as a `Scenario`, to see what another rule would make of it.

        Parameters
        ----------
        policy : Policy or Controller
            Under `simpy_model.simulate` it meets the same packets and channels as the agent.

        Returns
        -------
        Scenario
        """
        return replace(self._started().scenario, policy=policy)

    def _started(self) -> Episode:
        if self._episode is None:
            raise ResetNeeded("no episode has started: call reset()")
        return self._episode

    def _from_anywhere(self, recording: np.ndarray, axis: int) -> np.ndarray:
        length = recording.shape[axis]
        if length <= self.periods:
            return recording
        return np.roll(recording, -self.np_random.integers(length), axis)

    def _mask(self, view: View) -> NDArray[np.int8]:
        mask = self._all_allowed.copy()
        for channel, _ in view.readings:
            mask[channel] = 0
        return mask

    def _info(self, episode: Episode) -> dict[str, Any]:
        view = episode.view
        return {
            "action_mask": self._mask(view),
            "radio": view.radio,
            "period": view.period,
            "packets": episode.tally.packets,
            "late": episode.late,
        }


def _counts(arrivals: Any) -> np.ndarray:
    """A copy that the caller cannot change. `Scenario` checks the numbers."""
    try:
        counts = np.array(arrivals, dtype=float)
    except (TypeError, ValueError):
        counts = np.empty(0)
    if not (counts.ndim and counts.size):
        raise ModelError(
            "give a sim.Arrivals as the arrivals, or an array of the packets in each period",
            "arrivals",
        )
    return counts


def _no_controller(*_: object) -> NoReturn:
    raise AssertionError("an episode takes its decisions from `step`")
