"""Searches that look at every candidate: the paper's Algorithm A, and all matrices."""

import math
from collections.abc import Callable, Iterator
from itertools import combinations_with_replacement, islice
from typing import Any

import numpy as np

from analysis.optimize import local_search
from analysis.optimize.induction import theta_of, throughput
from analysis.optimize.search import Traits, is_the_papers, needs_equal_channels
from sim import Arrivals, Link, Policy
from sim.support.numeric import Bools, Floats

_BLOCK = 8192


def _enumerating(
    bits: Callable[[int], int], policies: Callable[[int], float], **traits: Any
) -> Traits:
    """The traits of a search through 2^bits(W) matrices, which make so many distinct `policies`."""

    def effort(link: Link) -> str:
        n = bits(link.channels)
        count = f"= {2**n:,}" if n < 40 else f"≈ 1e{n * math.log10(2):.0f}"
        return f"try 2^{n} {count} matrices"

    def seconds(link: Link) -> float:
        if not is_the_papers(link):
            return policies(link.channels) * local_search.seconds_to_rate(link)
        return 3e-3 + 1e-7 * link.channels**2 * 2 ** bits(link.channels)

    return Traits(effort=effort, seconds=seconds, **traits)


@_enumerating(lambda w: w - 1, lambda w: 2 ** (w - 1), most_channels=20, doubt=needs_equal_channels)
def algorithm_a(link: Link, arrivals: Arrivals) -> Policy:
    """The paper's Algorithm A (its policy 3): the largest θ* among the staircase matrices.

    By its Theorems 1 and 2, a stop at (k, s) implies one at (k, s + 1) and at (k + 1, s). That
    leaves 2^(W−1) matrices, which are all tried. The theorems assume independent, identical
    channels that are sensed without errors. There `optimal` finds the same θ* in O(W²) a round.

    Parameters
    ----------
    link : Link
        The channels; at most 20.
    arrivals : Arrivals
        The traffic.

    Returns
    -------
    Policy
        Between unstable policies, the larger mean service wins.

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
    >>> from analysis.optimize import algorithm_a
    >>> from sim import Arrivals, Link
    >>> arrivals = Arrivals([[0.7, 0.3], [0.4, 0.6]], rates=[1, 6])
    >>> algorithm_a(Link(6, p_idle=0.5, slots=8), arrivals).thresholds
    (1, 2, 2, 2, 1, 1)
    """
    if not is_the_papers(link):
        return _one_by_one(link, arrivals, map(Policy.from_thresholds, staircases(link.channels)))
    return _best(link, arrivals, _staircase_blocks(link.channels))


@_enumerating(lambda w: w * (w + 1) // 2, lambda w: 2 ** (0.32 * w * (w + 1)), most_channels=6)
def exhaustive(link: Link, arrivals: Arrivals) -> Policy:
    """The largest θ* among all 2^(W(W+1)/2) matrices: a check on the other searches.

    Parameters
    ----------
    link : Link
        The channels; at most 6.
    arrivals : Arrivals
        The traffic.

    Returns
    -------
    Policy
        Between unstable policies, the larger mean service wins.

    Raises
    ------
    ModelError
        If the link has too many channels, or the search would take over a nominal 5 minutes.
    """
    if not is_the_papers(link):
        return _one_by_one(link, arrivals, local_search.all_policies(link.channels))
    return _best(link, arrivals, _all_blocks(link.channels))


def staircases(channels: int) -> Iterator[tuple[int, ...]]:
    """Thresholds that never stop before some row, and never rise from that row on."""
    for first in range(1, channels + 1):
        never = tuple(range(1, first + 1))
        for rest in combinations_with_replacement(range(1, first + 1), channels - first):
            yield never + rest[::-1]


def _staircase_blocks(channels: int) -> Iterator[Bools]:
    thresholds = staircases(channels)
    while block := list(islice(thresholds, _BLOCK)):
        yield np.arange(channels)[:, None] >= np.array(block).T[:, None, :]


def _all_blocks(channels: int) -> Iterator[Bools]:
    rows, columns = np.tril_indices(channels)
    for start in range(0, 2 ** len(rows), _BLOCK):
        codes = np.arange(start, min(start + _BLOCK, 2 ** len(rows)))
        block = np.zeros((channels, channels, len(codes)), dtype=bool)
        block[rows, columns] = codes >> np.arange(len(rows))[:, None] & 1
        yield block


def _one_by_one(link: Link, arrivals: Arrivals, policies: Iterator[Policy]) -> Policy:
    return local_search.best_of(local_search.LargestTheta(link, arrivals, next(policies)), policies)


def _best(link: Link, arrivals: Arrivals, blocks: Iterator[Bools]) -> Policy:
    """`block[k, s, n]` is candidate n. Between unstable ones the larger mean wins.

    A candidate has a larger root than the best so far exactly when its E e^{−θS} is smaller at
    that root, so only the winners of that cheap test need a root of their own.
    """
    best = throughput(link)
    theta = -1.0
    mean = -1.0
    for block in blocks:
        while theta < math.inf:
            merit = _merits(link, block, max(theta, 0.0))
            candidate = Policy(block[:, :, merit.argmax()])
            root = theta_of(link, arrivals, candidate)
            if root <= theta and not (theta == 0 and merit.max() > mean):
                break
            best = candidate
            theta = root
            mean = merit.max()
    return best


def _merits(link: Link, block: Bools, theta: float) -> Floats:
    """−log E e^{−θS} of each candidate, or E S at θ = 0."""
    channels = link.channels

    def capacity(k: int) -> Floats:
        return link.capacity(k, np.arange(k + 1.0)[:, None])

    value = capacity(channels) * (theta or 1)
    for k in reversed(range(channels)):
        p = link.p_idle[k]
        if theta == 0 or p in (0, 1):
            sense = (1 - p) * value[:-1] + p * value[1:]
        else:
            sense = -np.logaddexp(math.log1p(-p) - value[:-1], math.log(p) - value[1:])
        value = np.where(block[k, : k + 1], capacity(k) * (theta or 1), sense)
    return value[0]
