"""Like channels with memory, in a fresh order each period. The state is the regime and how many
are idle, and sensing draws from them without replacement."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import logsumexp, xlog1py, xlogy

from sim.channel_models.leaves import Chain, leaves_of, possible_leaves
from sim.link import Link
from sim.policy import Policy
from sim.sensing import Sensing
from sim.support.markov import binomial_pmf, log_choose
from sim.support.numeric import Floats
from sim.support.transition import Along, Transition


def states(link: Link) -> int:
    applies = link.order == "random" and link.has_equal_channels
    if applies:
        return link.spectrum.regimes * (link.channels + 1)
    return 0


def chain(link: Link, policy: Policy) -> Chain:
    # At p_idle = 1/2 all paths to a leaf are as likely, so its chance counts them.
    nodes, at_half = leaves_of(policy, np.full((1, link.channels), 0.5), Sensing())
    log_paths = at_half[0] + nodes.sensed * math.log(2)
    columns = [
        paths + _log_path(link, k, s)
        for k, s, paths in zip(nodes.sensed, nodes.idle, log_paths, strict=True)
    ]
    logs = np.tile(np.hstack(columns), (link.spectrum.regimes, 1))
    return Chain(_step(link), possible_leaves(policy, link.sensing), logs)


def _log_path(link: Link, sensed: int, idle: int) -> Floats:
    """`[n, b]`: with n channels idle, one run of readings, of whose `idle` ones b are wrong."""
    false_alarm = link.sensing.false_alarm
    missed = link.sensing.missed_detection
    wrong = np.arange(idle + 1 if missed else 1)[:, None]
    alarms = np.arange(sensed - idle + 1 if false_alarm else 1)
    errors = log_choose(idle, wrong) + xlogy(wrong, missed) + xlog1py(idle - wrong, -false_alarm)
    errors = errors + log_choose(sensed - idle, alarms) + xlogy(alarms, false_alarm)
    errors += xlog1py(sensed - idle - alarms, -missed)
    count = np.arange(link.channels + 1)[:, None]
    met = np.arange(sensed + 1)
    drawn = log_choose(link.channels - sensed, count - met) - log_choose(link.channels, count)
    return logsumexp(drawn[:, idle - wrong + alarms] + errors, axis=2)


@lru_cache(maxsize=4)
def _step(link: Link) -> Transition:
    channels = link.channels
    blocks = [
        [
            np.convolve(binomial_pmf(n, stays), binomial_pmf(channels - n, turns))
            for n in range(channels + 1)
        ]
        for turns, stays in link.chance_of_idle()[:, :, 0]
    ]
    factors = (Along(link.spectrum.transition[None]), Along(np.array(blocks)))
    return Transition(link.spectrum.regimes * (channels + 1), factors)
