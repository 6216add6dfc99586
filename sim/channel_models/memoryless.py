"""Channels that are drawn afresh each period. The state is the regime."""

from sim.channel_models.leaves import Chain, leaves_of
from sim.link import Link
from sim.policy import Policy
from sim.support.transition import Along, Transition


def states(link: Link) -> int:
    """Among like channels without a past, the order makes no difference."""
    applies = not link.has_memory and (link.order == "fixed" or link.has_equal_channels)
    if applies:
        return link.spectrum.regimes
    return 0


def chain(link: Link, policy: Policy) -> Chain:
    spectrum = link.spectrum
    transition = Transition(spectrum.regimes, (Along(spectrum.transition[None]),))
    return Chain(transition, *leaves_of(policy, spectrum.p_idle, link.sensing))
