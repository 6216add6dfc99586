"""Channels with memory, sensed as listed. The state is the regime and a bit for each channel."""

from functools import lru_cache, reduce

import numpy as np

from sim.channel_models.leaves import Chain, leaves_of
from sim.link import Link
from sim.policy import Policy
from sim.support.numeric import Ints
from sim.support.transition import Along, Transition

_CHANNELS_PER_FACTOR = 5


def states(link: Link) -> int:
    if link.order == "fixed":
        return link.spectrum.regimes * 2**link.channels
    return 0


def chain(link: Link, policy: Policy) -> Chain:
    leaves, logs = leaves_of(policy, bits_of(link.channels).astype(float), link.sensing)
    return Chain(_step(link), leaves, np.tile(logs, (link.spectrum.regimes, 1)))


def bits_of(channels: int) -> Ints:
    """`[x, n]` is 1 if the channel that is sensed nth is idle. The first is the highest bit."""
    return np.arange(2**channels)[:, None] >> np.arange(channels)[::-1] & 1


@lru_cache(maxsize=4)
def _step(link: Link) -> Transition:
    """The regime moves, and then each channel by itself, so P is a product of small matrices."""
    idle = link.chance_of_idle()
    kept = np.broadcast_to(link.memory, link.channels)
    afresh = (1 - kept) * (1 - link.spectrum.p_idle)
    moves = np.stack([np.stack([afresh + kept, afresh], axis=1), idle], axis=2)
    factors = []
    if link.spectrum.regimes > 1:
        factors = [Along(link.spectrum.transition[None])]
    for first in range(0, link.channels, _CHANNELS_PER_FACTOR):
        group = moves[..., first : first + _CHANNELS_PER_FACTOR]
        blocks = [reduce(np.kron, np.moveaxis(in_regime, 2, 0)) for in_regime in group]
        factors.append(Along(np.array(blocks), before=2**first))
    return Transition(link.spectrum.regimes * 2**link.channels, tuple(factors))
