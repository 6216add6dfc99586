"""The likeliest plain chain for a trace, by the Bayesian information criterion (BIC)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, xlogy

from analysis.fit.hidden_markov import ExpectedCounts, baum_welch, bic
from analysis.fit.tallies import closed_loop, row_laws
from analysis.fit.traffic.chains import Chain, labelled_chain
from sim.support.numeric import Floats, Ints

_MOST_HIDDEN_STATES_ASKED = 8
_MOST_HIDDEN_STATES = 6
_STATES_TO_SHOW_PROMISE = 4
_MOST_SEEN_STATES = 32
_FEWEST_PERIODS = 100
_SCOUTING_PERIODS = 30_000
_REFINING_STEPS = 8e6
_TINY = 1e-12


@dataclass(frozen=True)
class _BatchModel:
    """A hidden Markov model, as the expected tallies of its moves and its batch sizes."""

    moves: Floats
    sizes: Floats
    is_poisson: bool
    log_likelihood: float = -np.inf

    @property
    def transition(self) -> Floats:
        return row_laws(self.moves)

    @property
    def score(self) -> float:
        return self.log_likelihood

    def emission(self) -> tuple[Floats, float]:
        pmfs = row_laws(self.sizes)
        if self.is_poisson:
            pmfs = _poisson(pmfs @ np.arange(pmfs.shape[1]), pmfs.shape[1] - 1)
        return pmfs.T + _TINY, 0.0

    def reestimated(self, counts: ExpectedCounts) -> "_BatchModel":
        return _BatchModel(
            counts.moves, counts.seen.T.copy(), self.is_poisson, counts.log_likelihood
        )

    def criterion(self, periods: int) -> float:
        parameters = int(np.count_nonzero(self.moves > 0.5))
        if self.is_poisson:
            parameters += len(self.moves)
        else:
            parameters += int(np.count_nonzero(self.sizes > 0.5))
        return bic(parameters, periods, self.log_likelihood)


def likeliest_chain(
    counts: Ints, states: int | None, is_promising: Callable[[Chain], bool]
) -> Chain | None:
    """Independent batches, a state for each count, or a hidden Markov model.

    None if none of them has the number of states asked for. A hidden model is polished only
    if it `is_promising`.
    """
    values = np.flatnonzero(np.bincount(counts))
    seen = [labelled_chain(counts, np.zeros_like(counts), "independent batches")]
    if len(values) <= _MOST_SEEN_STATES:
        seen.append(
            labelled_chain(counts, np.searchsorted(values, counts), "a state for each count")
        )
    rated = [(_criterion(chain, len(counts)), chain) for chain in seen]
    sizes = [states] if states else range(1, _MOST_HIDDEN_STATES + 1)
    if len(counts) >= _FEWEST_PERIODS and sizes[0] <= _MOST_HIDDEN_STATES_ASKED:
        hidden = _hidden_model(counts, list(sizes), is_promising)
        rated.append((hidden.criterion(len(counts)), _as_chain(hidden)))
    fitting = [pair for pair in rated if states in (None, pair[1].states)]
    if fitting:
        return min(fitting, key=lambda pair: pair[0])[1]
    return None


def _criterion(chain: Chain, periods: int) -> float:
    laws = np.hstack([chain.transition, chain.pmfs])
    entropy = -chain.arrivals.stationary @ xlogy(laws, laws).sum(axis=1)
    return bic(int(np.count_nonzero(laws)), periods, -periods * entropy)


def _hidden_model(
    counts: Ints, sizes: list[int], is_promising: Callable[[Chain], bool]
) -> _BatchModel:
    """Poisson batches find the states on the start of the trace; then their laws may go free."""
    scout = counts[:_SCOUTING_PERIODS]
    found = []
    for states in sizes:
        rates = np.quantile(counts, np.linspace(0.05, 0.95, states)) + np.arange(1, states + 1) / 10
        start = _BatchModel(np.eye(states) + 0.2 / states, _poisson(rates, counts.max()), True)
        poisson = _fitted(scout, start, 60)
        free = _fitted(scout, _BatchModel(poisson.moves, poisson.sizes, False), 15)
        found.append(min(poisson, free, key=lambda model: model.criterion(len(scout))))
        if len(found) == _STATES_TO_SHOW_PROMISE and not is_promising(_as_chain(found[-1])):
            return _fitted(counts, found[-1], 2)
        if len(found) > 2 and found[-1].criterion(len(scout)) > found[-3].criterion(len(scout)):
            break
    # The whole trace can tell apart one state more than its start could.
    best = int(np.argmin([model.criterion(len(scout)) for model in found]))
    found[best] = _fitted(counts, found[best], 2)
    if not is_promising(_as_chain(found[best])):
        return found[best]
    iterations = int(np.clip(_REFINING_STEPS / len(counts), 3, 200))
    refined = [_fitted(counts, model, iterations) for model in found[best : best + 2]]
    return min(refined, key=lambda model: model.criterion(len(counts)))


def _fitted(counts: Ints, start: _BatchModel, iterations: int) -> _BatchModel:
    return baum_welch(counts, start, iterations, tolerance=0.05)[0]


def _as_chain(model: _BatchModel) -> Chain:
    """What a state is expected to do hardly once in twenty such traces is an artefact."""
    sizes = np.where(model.sizes < np.minimum(model.sizes.max(axis=0), 0.05), 0, model.sizes)
    used = np.flatnonzero(sizes.sum(axis=1) > 0)
    moves = np.where(model.moves < 0.05, 0, model.moves)[np.ix_(used, used)]
    origin = "independent batches"
    if len(used) > 1:
        origin = "a hidden Markov model"
    return Chain.from_tallies(closed_loop(moves), sizes[used], origin)


def _poisson(rates: Floats, largest: int) -> Floats:
    sizes = np.arange(largest + 1)
    return np.exp(xlogy(sizes, rates[:, None]) - rates[:, None] - gammaln(sizes + 1))
