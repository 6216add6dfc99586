"""Fits an arrival chain to a trace, choosing by what a queue does with it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.errors import InputError
from analysis.fit.stationarity import stationarity_notices
from analysis.fit.traffic.backlog import TraceBacklog
from analysis.fit.traffic.chains import Chain
from analysis.fit.traffic.likelihood import likeliest_chain
from analysis.fit.traffic.long_memory import long_memory_of
from analysis.fit.traffic.rate_bands import best_banded_chains
from analysis.threads import one_thread
from sim import Arrivals
from sim.arrivals import MAX_BATCH
from sim.support.numeric import Floats, Ints

__all__ = ["TrafficFit", "fit_traffic"]

MAX_STATES = 32

_MOST_PMF_ENTRIES = 1000
_FINAL_BLOCKS = 64
_MOST_PLAIN_MISFIT = math.log(1.7)
_POOR_MISFIT = math.log(2)
_FEW_PERIODS = 2000


@dataclass(frozen=True, eq=False)
class TrafficFit:
    """A Markov chain of arrivals, as `fit_traffic` returns it. `arrivals` is its `sim.Arrivals`.

    Attributes
    ----------
    transition : array, shape (states, states)
        Row i is the law of the next period's state. States are in order of their mean batch.
    pmfs : list of arrays
        `pmfs[i][n]` is the probability of n · `batch_step` packets in a period in state i.
    batch_step : int
        In packets: 1, unless a period had over 1,000.
    origin : str
        How the states were found, such as "a hidden Markov model".
    backlog_factor : float
        The typical factor between the model's backlog tail and the trace's. 1 is a perfect match.
    backlog_tails : two arrays, shape (6, 10)
        The trace's and the model's: the share of packets that find over 1 to 50 periods of work
        ahead of them (columns), in test queues at loads from 0.22 to 0.8 (rows).
    warnings : list of str
        Reasons to doubt the fit, such as long memory.
    """

    transition: Floats
    pmfs: list[Floats]
    batch_step: int
    origin: str
    backlog_factor: float
    backlog_tails: tuple[Floats, Floats]
    warnings: list[str]

    @property
    def arrivals(self) -> Arrivals:
        """The fitted `sim.Arrivals`, for the period of the trace."""
        return Arrivals(self.transition, batch=self.pmfs, scale=self.batch_step)


def fit_traffic(counts: Sequence[int] | Ints, states: int | None = None) -> TrafficFit:
    """Fit a Markov chain of arrivals to a trace, so that a queue builds the same backlog with both.

    The likeliest chain by BIC is kept if its backlog in test queues is the trace's to within
    chance. Otherwise states are also cut from the trace's moving averages, and the chain with the
    closest backlog is kept. The fit is deterministic.

    Parameters
    ----------
    counts : sequence of int, shape (periods,)
        The packets that arrived in each period, as in `Trace.counts`.
    states : int, optional
        From 1 to 32. By default the fit chooses.

    Returns
    -------
    TrafficFit
        Read its `warnings` before you use its `arrivals`.

    Raises
    ------
    InputError
        If a count is negative or not whole, all are 0, or `states` is out of range.

    Examples
    --------
    >>> fit = fit_traffic([0, 0, 3] * 20, states=1)
    >>> fit.pmfs[0].round(2).tolist()
    [0.67, 0.0, 0.0, 0.33]
    >>> fit.warnings[-1]
    '60 periods are few: the model knows nothing of rarer bursts'
    """
    values = np.asarray(counts, dtype=float)
    is_count = (values >= 0) & (values <= MAX_BATCH / 2) & (values == np.floor(values))
    if values.ndim != 1 or not is_count.all() or not values.any():
        raise InputError("counts must be a list of whole numbers, 0 or more, and not all 0")
    if states is not None and not 1 <= states <= MAX_STATES:
        raise InputError(f"--states: {states} is out of range; use 1 to {MAX_STATES}")
    step = math.ceil(values.max() / _MOST_PMF_ENTRIES)
    steps = np.diff(np.rint(np.cumsum(values) / step), prepend=0).astype(np.int64)
    with one_thread():
        backlog = TraceBacklog(steps)
        chain, tails = _choose(steps, states, backlog)
    misfit = backlog.misfit(tails)
    warnings = []
    if misfit > _POOR_MISFIT:
        warnings.append(
            f"no chain fits well: the best misses the trace's backlog by a factor of about "
            f"{math.exp(misfit):.1f}; trust method replay over the model"
        )
    memory = long_memory_of(values.astype(np.int64))
    if memory:
        warnings.append(memory.notice)
    warnings += stationarity_notices(values, np.ones(len(values)), "period")
    if len(values) < _FEW_PERIODS:
        warnings.append(f"{len(values):,} periods are few: the model knows nothing of rarer bursts")
    if states and chain.states < states:
        warnings.append(
            f"the trace is too plain for {states} states, so the model has {chain.states}"
        )
    pmfs = [np.trim_zeros(pmf, "b") for pmf in chain.pmfs]
    return TrafficFit(
        chain.transition,
        pmfs,
        step,
        chain.origin,
        math.exp(misfit),
        (backlog.of_trace, tails),
        warnings,
    )


def _choose(counts: Ints, states: int | None, backlog: TraceBacklog) -> tuple[Chain, Floats]:
    """The likeliest chain if its backlog is the trace's to within chance; else the truest found.

    Of a hundred chains, one will match the trace's luck better than its true source does, and
    yet have the wrong θ*. So the search is kept for traces that need it.
    """

    def is_promising(chain: Chain) -> bool:
        return backlog.misfit(backlog.of_chain(chain, _FINAL_BLOCKS // 4)) < _MOST_PLAIN_MISFIT

    candidates = []
    plain = likeliest_chain(counts, states, is_promising)
    if plain:
        tails = backlog.of_chain(plain, _FINAL_BLOCKS)
        misfit = backlog.misfit(tails)
        if misfit <= _MOST_PLAIN_MISFIT and misfit <= backlog.misfit_by_chance(plain, tails):
            return plain, tails
        candidates.append((plain, tails))
    for chain in best_banded_chains(counts, states, backlog):
        candidates.append((chain, backlog.of_chain(chain, _FINAL_BLOCKS)))
    return min(candidates, key=lambda candidate: backlog.misfit(candidate[1]))
