"""The paper's two searches that can miss the optimum: its dynamic program and Algorithm B."""

import math
from functools import cache, partial

import numpy as np

from analysis.optimize import climbing
from analysis.optimize.induction import sensing_value, theta_of
from analysis.optimize.search import Traits, is_the_papers, needs_equal_channels
from analysis.theory.ld import never_outruns, theta_of_sure
from sim import Arrivals, Link, Policy
from sim.batches import log_mean_exp
from sim.numeric import ROUNDING, Floats


def _at_every_node(link: Link) -> str:
    return f"solve for θ* at up to {link.channels * (link.channels + 1) // 2:,} nodes"


def _knows_less(link: Link) -> str:
    return (
        "" if is_the_papers(link) else "is designed for independent channels with the same p_idle"
    )


def _seconds_of_b(link: Link) -> float:
    if is_the_papers(link):
        return Traits().seconds(link)
    return link.channels**2 / 2 * climbing.seconds_to_rate(link)


@Traits(most_channels=200, effort=_at_every_node, doubt=_knows_less, sees_independent_link=True)
def paper_dp(link: Link, arrivals: Arrivals) -> Policy:
    """Going backward, each node takes the action whose own service law has the larger θ*.

    This is the paper's policy 2. Equal θ* (0 or ∞) goes to the larger mean, then to stopping.
    """
    channels = link.channels
    k, s = np.indices((channels + 1, channels + 1))
    capacities, column = np.unique(np.tril(link.capacity(k, s)), return_inverse=True)
    column = column.reshape(k.shape)

    theta_against = cache(partial(theta_of_sure, arrivals))

    def sensing_wins(values: Floats, log_probability: Floats, sure: float) -> bool:
        if np.exp(log_probability) @ values <= sure * (1 + ROUNDING):
            return False  # a sure capacity beats any law with no larger mean, at every θ
        theta = theta_against(sure)
        if theta == math.inf:
            return never_outruns(arrivals, values.min())
        return theta == 0 or (
            -log_mean_exp(-theta * values, log_probability) > theta * sure * (1 + ROUNDING)
        )

    stops = np.zeros((channels, channels), dtype=bool)
    laws = np.full((channels + 1, len(capacities)), -np.inf)
    laws[np.arange(channels + 1), column[channels]] = 0
    for sensed in reversed(range(channels)):
        p = link.p_idle[sensed]
        with np.errstate(divide="ignore"):
            laws = np.logaddexp(laws[:-1] + np.log1p(-p), laws[1:] + np.log(p))
        for idle in range(1, sensed + 1):
            law, sure = laws[idle], column[sensed, idle]
            possible = law > -np.inf
            if not sensing_wins(capacities[possible], law[possible], float(capacities[sure])):
                stops[sensed, idle] = True
                law[:] = -np.inf
                law[sure] = 0
    return Policy(stops)


@Traits(most_channels=300, effort=_at_every_node, doubt=needs_equal_channels, seconds=_seconds_of_b)
def algorithm_b(link: Link, arrivals: Arrivals) -> Policy:
    """Turn stops into sensing down each column while θ* rises (the paper's policy 4).

    Between two unstable policies the larger mean wins. Both successors of a node under trial
    still stop, so whether θ* rises is settled at that node alone. Comparing two computed roots
    would lose the gain at an unlikely node to rounding.
    """
    stops = np.tri(link.channels, dtype=bool)
    stops[:, 0] = False
    if not is_the_papers(link):
        return _b_by_whole_policies(climbing.LargestTheta(link, arrivals, Policy(stops)))
    theta = theta_of(link, arrivals, Policy(stops))
    for s in range(1, link.channels):
        for k in range(s, link.channels):
            if theta == math.inf or stops[k, :s].any() or not _can_occur(link, k, s):
                break
            per_channel = link.capacity(k + 1, 1.0)
            sense = sensing_value(s * per_channel, (s + 1) * per_channel, link.p_idle[k], theta)
            if sense <= link.capacity(k, s) * (1 + ROUNDING):
                break
            stops[k, s] = False
            theta = theta_of(link, arrivals, Policy(stops))
    return Policy(stops)


def _b_by_whole_policies(leader: climbing.LargestTheta) -> Policy:
    for s in range(1, leader.policy.channels):
        for k in range(s, leader.policy.channels):
            policy = leader.policy
            if policy.matrix[k, :s].any() or not leader.offer(climbing.flipped(policy, (k, s))):
                break
    return leader.policy


def _can_occur(link: Link, sensed: int, idle: int) -> bool:
    """Whether `idle` of the first `sensed` channels can be idle. No stop lies on the way there."""
    p_idle = link.p_idle[:sensed]
    return bool((p_idle == 1).sum() <= idle <= (p_idle > 0).sum())
