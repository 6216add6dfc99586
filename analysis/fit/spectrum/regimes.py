"""Hidden regimes for a recording of channel states: the fewest whose backlog is the recording's."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from analysis.fit.hidden_markov import ExpectedCounts, baum_welch, bic, forward_backward
from analysis.fit.spectrum.backlog import RecordingBacklog
from analysis.fit.tallies import closed_loop, moves_of, moving_sum, rounded, row_laws
from sim.support.markov import closed_classes
from sim.support.numeric import Bools, Floats, Ints
from sim.support.progress import step

MAX_REGIMES = 32

_COUNTS = (2, 3, 4, 6, 8, 12, 16)
_SCANS_PER_REGIME = 25
_CLOSE_ENOUGH = math.log(1.15)
_MOST_CHANCE = math.log(1.6)
_MOST_MISSING = 0.05
_MOST_READINGS = 2_000_000
_STEPS_PER_FIT = 1.2e6
_PRIOR_READINGS = 0.1
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class RegimeFit:
    """`p_idle[e, n]`, with the emptiest regime first. `path` is the likeliest regime of each scan.

    `backlog_factor` is the typical factor between the model's backlog tail and the recording's, and
    `backlog_tails` holds the recording's and the model's, by radio, load and wait.
    """

    transition: Floats
    p_idle: Floats
    path: Ints
    backlog_factor: float
    backlog_tails: tuple[Floats, Floats]


@dataclass(frozen=True, eq=False)
class _Model:
    """A hidden Markov model of `recording`. Within a regime, channels are independent."""

    recording: "_Recording"
    transition: Floats
    p_idle: Floats
    criterion: float

    @property
    def score(self) -> float:
        return -self.criterion

    def emission(self) -> tuple[Floats, float]:
        """Each symbol's row is scaled to a top of 1: over many channels it would underflow."""
        recording = self.recording
        logs = recording.idle @ np.log(self.p_idle).T + recording.busy @ np.log1p(-self.p_idle).T
        top = logs.max(axis=1)
        return np.exp(logs - top[:, None]) + 1e-100, float(top[recording.symbols].sum())

    def reestimated(self, counts: ExpectedCounts) -> "_Model":
        return self.recording.model_of(counts)


class _Recording:
    """Its distinct rows are the symbols of the hidden model. A missing reading tells nothing."""

    def __init__(self, idle: Bools, seen: Bools, restarts: Bools) -> None:
        self.restarts = restarts
        rows = np.ascontiguousarray(np.packbits(np.hstack([idle, seen]), axis=1))
        _, first, self.symbols = np.unique(
            rows.view(f"V{rows.shape[1]}").ravel(), return_index=True, return_inverse=True
        )
        self.idle = (idle & seen)[first] * 1.0
        self.busy = (~idle & seen)[first] * 1.0
        self.share = ((idle & seen).sum(axis=0) + 0.5) / (seen.sum(axis=0) + 1)

    @cached_property
    def idle_score(self) -> Floats:
        """Each scan's idle channels, where the first, which a radio senses first, count most."""
        weights = 1 / (3 + np.arange(len(self.share)))
        return ((self.idle + (1 - self.idle - self.busy) * self.share) @ weights)[self.symbols]

    def fitted_from(self, labels: Ints, count: int) -> _Model:
        """By Baum–Welch, from a first guess at each scan's regime."""
        seen = np.bincount(self.symbols * count + labels, minlength=len(self.idle) * count)
        guess = ExpectedCounts(
            moves_of(labels, count) + 0.01, seen.reshape(-1, count).astype(float), -math.inf
        )
        cost = len(self.symbols) * max(count / 8, 1) ** 2 + self.idle.size / 4
        iterations = int(np.clip(_STEPS_PER_FIT / cost, 6, 150))
        _, counts = baum_welch(
            self.symbols,
            self.model_of(guess),
            iterations,
            tolerance=0.1,
            is_loop=True,
            restarts=self.restarts,
        )
        # The counts lack the moves in pauses, and between the pieces of a long recording.
        visits = counts.moves.sum(axis=1)
        used = np.flatnonzero(visits >= min(0.5, visits.max()))
        counts.moves[np.ix_(used, used)] = closed_loop(counts.moves[np.ix_(used, used)])
        return self.model_of(counts)

    def model_of(self, counts: ExpectedCounts) -> _Model:
        """The maximisation step. A weak prior draws each p_idle to its channel's overall share."""
        idle = counts.seen.T @ self.idle
        busy = counts.seen.T @ self.busy
        p_idle = (idle + _PRIOR_READINGS * self.share) / (idle + busy + _PRIOR_READINGS)
        parameters = int(np.count_nonzero(counts.moves > 0.5)) - len(counts.moves) + p_idle.size
        criterion = bic(parameters, len(self.symbols), counts.log_likelihood)
        return _Model(self, row_laws(counts.moves), np.clip(p_idle, 1e-9, 1 - 1e-9), criterion)


def fit_regimes(
    idle: Bools, seen: Bools, restarts: Bools, count: int | None, backlog: RecordingBacklog
) -> RegimeFit:
    """With `count` regimes, or as few as serve. `restarts` marks the scans after a pause."""
    scans = max(_MOST_READINGS // idle.shape[1], 20_000)
    stretch = slice(None) if len(idle) <= scans else _spread(len(idle), scans)
    recording = _Recording(idle[stretch], seen[stretch], restarts[stretch])
    one = recording.fitted_from(np.zeros(len(recording.symbols), np.int64), 1)
    one = replace(one, p_idle=recording.share[None])
    if count is None:
        model = _fewest(recording, one, backlog, trusts_backlog=1 - seen.mean() <= _MOST_MISSING)
    elif count == 1:
        model = one
    else:
        model = _best(list(_candidates(recording, count)), backlog)[0]
    model = _tidied(model, len(idle))
    posteriors = np.empty((len(recording.symbols), len(model.transition)))
    forward_backward(
        recording.symbols,
        replace(model, transition=model.transition + _TINY),
        posteriors,
        recording.restarts,
    )
    tails = backlog.of_model(model.transition, model.p_idle)
    factor = math.exp(backlog.misfit(tails))
    return RegimeFit(
        model.transition,
        model.p_idle,
        posteriors.argmax(axis=1),
        factor,
        (backlog.of_recording, tails),
    )


def _spread(scans: int, most: int) -> Ints:
    """Ten stretches from across a recording that is too long to fit whole."""
    return (
        np.linspace(0, scans - most // 10, 10).astype(np.int64)[:, None] + np.arange(most // 10)
    ).ravel()


def _fewest(
    recording: _Recording, one: _Model, backlog: RecordingBacklog, trusts_backlog: bool
) -> _Model:
    """A model serves if its backlog is close to the recording's. It also serves if more regimes are
    no likelier and its backlog is off by chance alone: that gives a true source its own regimes
    back.
    """
    tried = [_best([one], backlog)]
    for count in (n for n in _COUNTS if n * _SCANS_PER_REGIME <= len(recording.symbols)):
        step("Regimes tried", count, _COUNTS[-1])
        last, tails = tried[-1]
        if trusts_backlog and len(tried) > 1 and backlog.misfit(tails) <= _CLOSE_ENOUGH:
            return last
        candidates = list(_candidates(recording, count))
        likeliest = min(model.criterion for model in candidates)
        has_peaked = likeliest >= min(model.criterion for model, _ in tried)
        if has_peaked and (not trusts_backlog or len(tried) == 1):
            return last
        if has_peaked and backlog.misfit(tails) <= min(
            _MOST_CHANCE, backlog.misfit_by_chance(last.transition, last.p_idle, tails)
        ):
            return last
        if not trusts_backlog:
            candidates = [min(candidates, key=lambda model: model.criterion)]
        tried.append(_best(candidates, backlog))
    if not trusts_backlog:
        return tried[-1][0]
    allowed = max(1.2 * min(backlog.misfit(tails) for _, tails in tried) + 0.03, _CLOSE_ENOUGH)
    return next(model for model, tails in tried if backlog.misfit(tails) <= allowed)


def _best(models: list[_Model], backlog: RecordingBacklog) -> tuple[_Model, Floats]:
    rated = [(model, backlog.of_model(model.transition, model.p_idle)) for model in models]
    return min(rated, key=lambda pair: backlog.misfit(pair[1]))


def _candidates(recording: _Recording, count: int) -> Iterator[_Model]:
    """Each starts from bands of the idle score, averaged over a few scans or over many.

    Bands narrow towards the fullest spells, which a queue feels most.
    """
    score = recording.idle_score
    windows = (1, 4, 16, 64) if len(score) < 30_000 else (2, 32)
    for window in (w for w in windows if w == 1 or 20 * w < len(score)):
        order = np.argsort(moving_sum(score, window), kind="stable")
        labels = np.empty(len(score), dtype=np.int64)
        labels[order] = (np.arange(len(score)) / len(score)) ** 0.6 * count
        yield recording.fitted_from(labels, count)


def _tidied(model: _Model, scans: int) -> _Model:
    """Emptiest first, and in the digits that are written. Moves that are hardly ever made go."""
    order = np.argsort(-model.p_idle.sum(axis=1), kind="stable")
    transition = model.transition[np.ix_(order, order)]
    for least in (1e-3 / scans, 1e-10, 0):
        kept = np.where(transition < least, 0, np.maximum(transition, 1e-10))
        if [len(states) for states in closed_classes(kept)] == [len(kept)]:
            break
    kept = rounded(kept / kept.sum(axis=1, keepdims=True))
    p_idle = np.clip(np.round(model.p_idle[order], 8), 1e-8, 1 - 1e-8)
    return replace(model, transition=kept, p_idle=p_idle)
