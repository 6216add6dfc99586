"""The paper's two searches that can miss the optimum: its dynamic program and Algorithm B."""

import math
from functools import cache, partial

import numpy as np

from analysis.optimize import local_search
from analysis.optimize.induction import sensing_value, theta_of
from analysis.optimize.search import Traits, is_the_papers, needs_equal_channels
from analysis.theory.ld import never_outruns, theta_of_sure
from sim import Arrivals, Link, Policy
from sim.support.numeric import ROUNDING, Floats
from sim.traffic.batches import log_mean_exp


def _at_every_node(link: Link) -> str:
    return f"solve for θ* at up to {link.channels * (link.channels + 1) // 2:,} nodes"


def _knows_less(link: Link) -> str:
    if is_the_papers(link):
        return ""
    return "is designed for independent channels with the same p_idle"


def _seconds_of_b(link: Link) -> float:
    if is_the_papers(link):
        return Traits().seconds(link)
    return link.channels**2 / 2 * local_search.seconds_to_rate(link)


@Traits(most_channels=200, effort=_at_every_node, on_other_channels=_knows_less)
def paper_dp(link: Link, arrivals: Arrivals) -> Policy:
    """The paper's dynamic program on θ* (its policy 2), which can miss the optimum.

    Going backward from k = W − 1, each node takes the action whose own law of S has the larger θ*,
    as if every period began at that node. Equal θ* (0 or ∞) goes to the larger mean, then to
    stopping. The paper gives no pseudocode, so these details are dsaq's reading of it.

    Parameters
    ----------
    link : Link
        The channels; at most 200. It is taken as `link.independent`.
    arrivals : Arrivals
        The traffic.

    Returns
    -------
    Policy
        Its θ* can be below that of `throughput`.

    Raises
    ------
    ModelError
        If the link has too many channels.

    References
    ----------
    S. Vassilaras and G. C. Alexandropoulos, "Optimizing Access Mechanisms for QoS Provisioning
    in Hardware Constrained Dynamic Spectrum Access", Sections III and IV.

    Examples
    --------
    >>> from analysis.optimize import paper_dp
    >>> from sim import Arrivals, Link
    >>> arrivals = Arrivals([[0.7, 0.3], [0.4, 0.6]], rates=[1, 6])
    >>> paper_dp(Link(6, p_idle=0.5, slots=8), arrivals).rows
    [[0], [0, 0], [0, 1, 0], [0, 0, 1, 1], [0, 0, 1, 1, 1], [0, 1, 1, 1, 1, 1]]
    """
    channels = link.channels
    k, s = np.indices((channels + 1, channels + 1))
    capacities, column = np.unique(np.tril(link.capacity(k, s)), return_inverse=True)
    column = column.reshape(k.shape)

    theta_against = cache(partial(theta_of_sure, arrivals))

    def sensing_wins(values: Floats, log_probability: Floats, sure: float) -> bool:
        if np.exp(log_probability) @ values <= sure * (1 + ROUNDING):
            return False  # a sure capacity beats any law with no larger mean, at every θ
        theta = theta_against(sure / link.radios)  # radios that take turns each get a share
        if theta == math.inf:
            return never_outruns(arrivals, values.min() / link.radios)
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
            law = laws[idle]
            sure = column[sensed, idle]
            possible = law > -np.inf
            if not sensing_wins(capacities[possible], law[possible], float(capacities[sure])):
                stops[sensed, idle] = True
                law[:] = -np.inf
                law[sure] = 0
    return Policy(stops)


@Traits(most_channels=300, effort=_at_every_node, doubt=needs_equal_channels, seconds=_seconds_of_b)
def algorithm_b(link: Link, arrivals: Arrivals) -> Policy:
    """The paper's Algorithm B (its policy 4): a greedy search, which can miss the optimum.

    It starts by stopping wherever s ≥ 1. For s = 1, 2, … it goes down column s, and turns stops
    into sensing while θ* rises and no stop lies to the left. Both successors of a node under trial
    still stop, so whether θ* rises is settled at that node alone. Comparing two computed roots
    would lose the gain at an unlikely node to rounding.

    Parameters
    ----------
    link : Link
        The channels; at most 300.
    arrivals : Arrivals
        The traffic.

    Returns
    -------
    Policy
        Between two unstable policies, the larger mean service wins.

    Raises
    ------
    ModelError
        If the link has too many channels, or the search would take over a nominal 5 minutes.

    References
    ----------
    S. Vassilaras and G. C. Alexandropoulos, "Optimizing Access Mechanisms for QoS Provisioning
    in Hardware Constrained Dynamic Spectrum Access", Section III.

    Examples
    --------
    >>> from analysis.optimize import algorithm_b
    >>> from sim import Arrivals, Link
    >>> arrivals = Arrivals([[0.7, 0.3], [0.4, 0.6]], rates=[1, 6])
    >>> algorithm_b(Link(6, p_idle=0.5, slots=8), arrivals).thresholds
    (1, 2, 2, 2, 1, 1)
    """
    stops = np.tri(link.channels, dtype=bool)
    stops[:, 0] = False
    if not is_the_papers(link):
        return _b_by_whole_policies(local_search.LargestTheta(link, arrivals, Policy(stops)))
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


def _b_by_whole_policies(leader: local_search.LargestTheta) -> Policy:
    for s in range(1, leader.policy.channels):
        for k in range(s, leader.policy.channels):
            policy = leader.policy
            if policy.matrix[k, :s].any() or not leader.offer(local_search.flipped(policy, (k, s))):
                break
    return leader.policy


def _can_occur(link: Link, sensed: int, idle: int) -> bool:
    """Whether `idle` of the first `sensed` channels can be idle. No stop lies on the way there."""
    p_idle = link.p_idle[:sensed]
    return bool((p_idle == 1).sum() <= idle <= (p_idle > 0).sum())
