"""The likeliest plain chain for a trace, by the Bayesian information criterion (BIC)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, xlogy

from analysis.fit.chains import Chain, labelled_chain
from sim.compiled import kernel
from sim.markov import closed_classes
from sim.numeric import Floats, Ints

_WIDTH = 8
"""Hidden states, padded. A width that is known when compiling lets the loops use vectors."""
_MOST_HIDDEN_STATES = 6
_STATES_TO_SHOW_PROMISE = 4
_MOST_SEEN_STATES = 32
_FEWEST_PERIODS = 100
_SCOUTING_PERIODS = 30_000
_REFINING_STEPS = 8e6
_PIECE = 20_000
_TINY = 1e-12


@dataclass(frozen=True)
class _Hidden:
    """A hidden Markov model, as the expected tallies of its moves and its batch sizes."""

    moves: Floats
    sizes: Floats
    is_poisson: bool
    log_likelihood: float = -np.inf

    def criterion(self, periods: int) -> float:
        batches = len(self.moves) if self.is_poisson else np.count_nonzero(self.sizes > 0.5)
        parameters = np.count_nonzero(self.moves > 0.5) + batches
        return float(parameters * np.log(periods) - 2 * self.log_likelihood)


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
    if len(counts) >= _FEWEST_PERIODS and sizes[0] <= _WIDTH:
        hidden = _hidden_model(counts, list(sizes), is_promising)
        rated.append((hidden.criterion(len(counts)), _as_chain(hidden)))
    fitting = [pair for pair in rated if states in (None, pair[1].states)]
    return min(fitting, key=lambda pair: pair[0])[1] if fitting else None


def _criterion(chain: Chain, periods: int) -> float:
    laws = np.hstack([chain.transition, chain.pmfs])
    entropy = -chain.arrivals.stationary @ xlogy(laws, laws).sum(axis=1)
    return float(np.count_nonzero(laws) * np.log(periods) + 2 * periods * entropy)


def _hidden_model(counts: Ints, sizes: list[int], is_promising: Callable[[Chain], bool]) -> _Hidden:
    """Poisson batches find the states on the start of the trace; then their laws may go free."""
    scout, found = counts[:_SCOUTING_PERIODS], []
    for states in sizes:
        rates = np.quantile(counts, np.linspace(0.05, 0.95, states)) + np.arange(1, states + 1) / 10
        start = _Hidden(np.eye(states) + 0.2 / states, _poisson(rates, counts.max()), True)
        poisson = _baum_welch(scout, start, 60)
        free = _baum_welch(scout, _Hidden(poisson.moves, poisson.sizes, False), 15)
        found.append(min(poisson, free, key=lambda model: model.criterion(len(scout))))
        if len(found) == _STATES_TO_SHOW_PROMISE and not is_promising(_as_chain(found[-1])):
            return _baum_welch(counts, found[-1], 2)
        if len(found) > 2 and found[-1].criterion(len(scout)) > found[-3].criterion(len(scout)):
            break
    # The whole trace can tell apart one state more than its start could.
    best = int(np.argmin([model.criterion(len(scout)) for model in found]))
    found[best] = _baum_welch(counts, found[best], 2)
    if not is_promising(_as_chain(found[best])):
        return found[best]
    rounds = int(np.clip(_REFINING_STEPS / len(counts), 3, 200))
    refined = [_baum_welch(counts, model, rounds) for model in found[best : best + 2]]
    return min(refined, key=lambda model: model.criterion(len(counts)))


def _baum_welch(counts: Ints, model: _Hidden, rounds: int) -> _Hidden:
    states, previous = len(model.moves), -np.inf
    for _ in range(rounds):
        transition, emission = np.zeros((_WIDTH, _WIDTH)), np.zeros((model.sizes.shape[1], _WIDTH))
        transition[:states, :states], pmfs = _rows(model.moves), _rows(model.sizes)
        if model.is_poisson:
            pmfs = _poisson(pmfs @ np.arange(pmfs.shape[1]), pmfs.shape[1] - 1)
        emission[:, :states] = pmfs.T + _TINY
        pairs, sizes = np.zeros_like(transition), np.zeros_like(emission)
        forward, scales, log_likelihood = np.empty((_PIECE, _WIDTH)), np.empty(_PIECE), 0.0
        for start in range(0, len(counts), _PIECE):
            piece = counts[start : start + _PIECE]
            _forward(piece, transition, emission, forward, scales)
            _backward(piece, transition.T.copy(), emission, forward, scales, pairs, sizes)
            log_likelihood -= float(np.log(scales[: len(piece)]).sum())
        moves = (pairs * transition)[:states, :states]
        model = _Hidden(moves, sizes.T[:states].copy(), model.is_poisson, log_likelihood)
        if log_likelihood - previous < 0.05:
            break
        previous = log_likelihood
    return model


def _as_chain(model: _Hidden) -> Chain:
    """What a state is expected to do hardly once in twenty such traces is an artefact."""
    sizes = np.where(model.sizes < np.minimum(model.sizes.max(axis=0), 0.05), 0, model.sizes)
    used = np.flatnonzero(sizes.sum(axis=1) > 0)
    moves = np.where(model.moves < 0.05, 0, model.moves)[np.ix_(used, used)]
    if [len(states) for states in closed_classes(moves)] != [len(used)] or not moves.any(
        axis=1
    ).all():
        moves += np.roll(np.eye(len(used)), 1, axis=1)
    origin = "a hidden Markov model" if len(used) > 1 else "independent batches"
    return Chain.from_tallies(moves, sizes[used], origin)


def _poisson(rates: Floats, largest: int) -> Floats:
    sizes = np.arange(largest + 1)
    return np.exp(xlogy(sizes, rates[:, None]) - rates[:, None] - gammaln(sizes + 1))


def _rows(tallies: Floats) -> Floats:
    return (tallies + _TINY) / (tallies + _TINY).sum(axis=1, keepdims=True)


@kernel
def _forward(
    counts: Ints, transition: Floats, emission: Floats, forward: Floats, scales: Floats
) -> None:
    """`forward[t]` is the state's law given the counts so far, which took `scales[t]` to norm."""
    before, reach = np.empty(_WIDTH), np.empty(_WIDTH)
    for i in range(_WIDTH):
        before[i] = 1 / _WIDTH
    for t in range(len(counts)):
        for j in range(_WIDTH):
            reach[j] = 0.0
        for i in range(_WIDTH):
            for j in range(_WIDTH):
                reach[j] += before[i] * transition[i, j]
        total, size = 0.0, np.uint64(counts[t])
        for j in range(_WIDTH):
            reach[j] *= emission[size, j]
            total += reach[j]
        scales[t] = scale = 1 / total
        for j in range(_WIDTH):
            forward[t, j] = before[j] = reach[j] * scale


@kernel
def _backward(
    counts: Ints,
    transposed: Floats,
    emission: Floats,
    forward: Floats,
    scales: Floats,
    pairs: Floats,
    sizes: Floats,
) -> None:
    behind, ahead = np.empty(_WIDTH), np.empty(_WIDTH)
    for j in range(_WIDTH):
        behind[j] = 1.0
    for t in range(len(counts) - 1, -1, -1):
        size = np.uint64(counts[t])
        for j in range(_WIDTH):
            sizes[size, j] += forward[t, j] * behind[j]
            ahead[j] = behind[j] * emission[size, j] * scales[t]
            behind[j] = 0.0
        for i in range(_WIDTH if t else 0):
            came, weight = forward[t - 1, i], ahead[i]
            for j in range(_WIDTH):
                pairs[i, j] += came * ahead[j]
                behind[j] += weight * transposed[i, j]
