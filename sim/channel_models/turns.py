"""Radios that take turns: one radio's chain, times a cycle of N states. It sends in one of them."""

import numpy as np

from sim.channel_models.leaves import Leaves
from sim.support.transition import Along, Transition


def in_turns(transition: Transition, leaves: Leaves, radios: int) -> tuple[Transition, Leaves]:
    """The turn is the last coordinate of a state. In another's turn a radio senses nothing."""
    states = transition.states
    cycle = Along(np.roll(np.eye(radios), 1, axis=1)[None], before=states)
    factors = (*transition.factors, cycle) if states > 1 else (cycle,)

    logs = np.full((states, radios, len(leaves.sensed) + 1), -np.inf)
    logs[:, 0, :-1] = leaves.log_probability
    logs[:, 1:, -1] = 0.0
    sensed, idle, usable = (np.append(column, 0) for column in leaves[:3])
    waiting = Leaves(sensed, idle, usable, logs.reshape(states * radios, -1))
    return Transition(states * radios, factors), waiting
