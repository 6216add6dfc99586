"""Fits an arrival chain to a trace, choosing by what a queue does with it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.errors import InputError
from analysis.experiment.pool import one_thread
from analysis.fit.chains import Chain, hidden_chain, labelled_chain, level_chains
from analysis.fit.trial import Trial
from sim import Arrivals
from sim.arrivals import MAX_BATCH
from sim.numeric import Floats, Ints

__all__ = ["TrafficFit", "fit_traffic"]

MAX_STATES = 32

_STATE_COUNTS = [4, 7, 10]
_MOST_HIDDEN_STATES = 6
_MOST_PMF_ENTRIES = 1000
_ROUNDS = ((4, 24), (24, 6), (96, 1))
"""Blocks of periods that each chain is tried on, and how many chains go on to the next round."""
_PLAIN_ALLOWANCE = 0.12
_POOR_MISFIT = math.log(2)
_FEW_PERIODS = 2000


@dataclass(frozen=True, eq=False)
class TrafficFit:
    """`pmfs[i][n]` is the probability of n · `batch_step` packets in state i.

    `backlog_factor` is the typical factor between the model's backlog tail and the trace's.
    """

    transition: Floats
    pmfs: list[Floats]
    batch_step: int
    origin: str
    backlog_factor: float
    warnings: list[str]

    @property
    def arrivals(self) -> Arrivals:
        return Arrivals(self.transition, batch=self.pmfs, scale=self.batch_step)


def fit_traffic(counts: Sequence[int] | Ints, states: int | None = None) -> TrafficFit:
    """Fit the packets of each period, with `states` states or as many as serve best."""
    values = np.asarray(counts, dtype=float)
    is_count = (values >= 0) & (values <= MAX_BATCH / 2) & (values == np.floor(values))
    if values.ndim != 1 or not is_count.all() or not values.any():
        raise InputError("counts must be a list of whole numbers, 0 or more, and not all 0")
    if states is not None and not 1 <= states <= MAX_STATES:
        raise InputError(f"--states: {states} is out of range; use 1 to {MAX_STATES}")
    step = math.ceil(values.max() / _MOST_PMF_ENTRIES)
    steps = np.diff(np.rint(np.cumsum(values) / step), prepend=0).astype(np.int64)
    with one_thread():
        chain, misfit = _choose(steps, states)
    warnings = []
    if misfit > _POOR_MISFIT:
        warnings.append(
            f"no chain fits well: the best misses the trace's backlog by a factor of about "
            f"{math.exp(misfit):.1f}; trust method replay over the model"
        )
    if len(values) < _FEW_PERIODS:
        warnings.append(f"{len(values):,} periods are few: the model knows nothing of rarer bursts")
    if states and chain.states < states:
        warnings.append(f"the trace is too plain for {states} states, so the model has {chain.states}")
    pmfs = [np.trim_zeros(pmf, "b") for pmf in chain.pmfs]
    return TrafficFit(chain.transition, pmfs, step, chain.origin, math.exp(misfit), warnings)


def _choose(counts: Ints, states: int | None) -> tuple[Chain, float]:
    """The chain with the truest backlog, unless the likeliest plain one does nearly as well.

    Among a hundred chains one will always match the trace's luck better than its true source
    does, and yet have the wrong θ*.
    """
    trial = Trial(counts)
    plain = _likeliest(counts, states)
    misfit = trial.misfit(trial.of_chain(plain, _ROUNDS[-1][0]))
    is_as_asked = states in (None, plain.states)
    if misfit <= _PLAIN_ALLOWANCE and is_as_asked:
        return plain, misfit
    chains = list(level_chains(counts, [states] if states else _STATE_COUNTS))
    if states:
        most = max(chain.states for chain in chains)
        chains = [chain for chain in chains if chain.states == most]
    for blocks, kept in _ROUNDS:
        misfits = [trial.misfit(trial.of_chain(chain, blocks)) for chain in chains]
        chains = [chains[index] for index in np.argsort(misfits, kind="stable")[:kept]]
    if misfit <= min(misfits) + _PLAIN_ALLOWANCE and is_as_asked:
        return plain, misfit
    return chains[0], min(misfits)


def _likeliest(counts: Ints, states: int | None) -> Chain:
    """By BIC: independent batches, a state for each count, or a hidden Markov model."""
    values, labels = np.unique(counts, return_inverse=True)
    seen = [labelled_chain(counts, np.zeros_like(counts), "independent batches")]
    if len(values) <= MAX_STATES:
        seen.append(labelled_chain(counts, labels, "a state for each count"))
    rated = [(chain, _criterion(chain, len(counts))) for chain in seen]
    if states:
        fitting = [chain for chain, _ in rated if chain.states == states]
        is_small = states <= 2 * _MOST_HIDDEN_STATES and len(counts) >= 100
        return fitting[0] if fitting else hidden_chain(counts, states)[0] if is_small else seen[0]
    best_hidden = rated[0][1]
    for size in range(2, _MOST_HIDDEN_STATES + 1) if len(counts) >= 100 else ():
        rated.append(hidden_chain(counts, size))
        if rated[-1][1] > best_hidden:
            break
        best_hidden = rated[-1][1]
    return min(rated, key=lambda pair: pair[1])[0]


def _criterion(chain: Chain, periods: int) -> float:
    """BIC of a chain whose states were seen, not inferred."""
    laws = np.hstack([chain.transition, chain.pmfs])
    entropy = -chain.arrivals.stationary @ (laws * np.log(np.where(laws > 0, laws, 1))).sum(axis=1)
    return float(np.count_nonzero(laws) * np.log(periods) + 2 * periods * entropy)
