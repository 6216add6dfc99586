"""Radios that take turns: one radio's chain, times a cycle of N states. It sends in one of them."""

import numpy as np

from sim.channel_models.leaves import Chain
from sim.outcome import SensingOutcomes
from sim.support.transition import Along, Transition


def in_turns(chain: Chain, radios: int) -> Chain:
    """The turn is the last coordinate of a state. In another's turn a radio senses nothing."""
    transition, leaves, log_given = chain
    states = transition.states
    cycle = Along(np.roll(np.eye(radios), 1, axis=1)[None], before=states)
    factors = (*transition.factors, cycle) if states > 1 else (cycle,)

    logs = np.full((states, radios, len(leaves.sensed) + 1), -np.inf)
    logs[:, 0, :-1] = log_given
    logs[:, 1:, -1] = 0.0
    with_waiting = SensingOutcomes(*(np.append(column, 0) for column in leaves))
    return Chain(
        Transition(states * radios, factors), with_waiting, logs.reshape(states * radios, -1)
    )
