"""Like channels with memory, sensed without errors, those last seen idle first.

The state is the regime and the channels' states in sensing order. It fixes where sensing stops,
and so the next order. The chain therefore depends on the policy.
"""

import numpy as np

from sim.channel_models import fixed_order
from sim.channel_models.leaves import Chain
from sim.link import Link
from sim.policy import Policy
from sim.support.transition import Onto, Transition


def states(link: Link) -> int:
    applies = (
        link.order == "last_idle_first" and link.has_equal_channels and link.sensing.is_perfect
    )
    if applies:
        return link.spectrum.regimes * 2**link.channels
    return 0


def chain(link: Link, policy: Policy) -> Chain:
    step, leaves, logs = fixed_order.chain(link, policy)
    leaf = logs.argmax(axis=1)
    sensed = leaves.sensed[leaf]
    idle = leaves.idle[leaf]
    channels = link.channels
    regime, bits = np.divmod(np.arange(step.states), 2**channels)
    found_idle = (2**idle - 1) << (channels - idle)
    not_sensed = bits % 2 ** (channels - sensed) << (sensed - idle)
    reorder = Onto(regime * 2**channels + found_idle + not_sensed, step.states)
    return Chain(Transition(step.states, (reorder, *step.factors)), leaves, logs)
