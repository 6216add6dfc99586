"""Deep delay tails by importance sampling with exponential tilting.

A tagged packet is late if the walk j − C(d) + Σ(A − S), run back in time, ever exceeds 0. Tilted
by θ*, the walk always does, and its weight is the likelihood ratio.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import SFC64, Generator, SeedSequence
from scipy.special import logsumexp

from analysis.theory.laws import OutOfReachError, batch_log_pmfs
from analysis.theory.ld import ld_exponent
from analysis.theory.perron import log_perron_vector
from sim import Arrivals, ServiceLaw
from sim.compiled import kernel
from sim.numeric import Floats, Ints, whole_slots

__all__ = ["RareEstimate", "rare_tail"]

_DEFAULT_STEPS = 6e6
_DEFAULT_WALKS = (4_000, 1_000_000)
_MOST_STEPS_PER_WALK = 1e6
_STEPS_PER_CALL, _WALKS_PER_CALL = 2e6, 100_000
_MOST_REACH_OF_ONE_TILT = 10
_MOST_TILTS = 60
_LEAST_EFFECTIVE_SIZE = 400
_LARGEST_VARIANCE_SHARE = 0.25


@dataclass(frozen=True)
class RareEstimate:
    """An estimate of P(delay > d) from `walks` weights.

    `effective_size` is (Σw)²/Σw². `warning` is empty if the weights can be trusted.
    """

    probability: float
    standard_error: float
    walks: int
    effective_size: float
    warning: str

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval."""
        half = 1.96 * self.standard_error
        return max(self.probability - half, 0.0), min(self.probability + half, 1.0)


class _Laws(NamedTuple):
    """One discrete law a row, over shared `values`."""

    cumulative: Floats
    values: Ints


def rare_tail(
    arrivals: Arrivals,
    service: ServiceLaw,
    d: float,
    *,
    walks: int | None = None,
    seed: int | SeedSequence = 0,
) -> RareEstimate:
    """Estimate P(delay > `d` periods). By default `walks` is what six million steps allow."""
    exponent = ld_exponent(arrivals, service)
    theta = exponent.theta
    if theta == 0:
        raise OutOfReachError("the queue is unstable, so it has no steady state", "unstable")
    if theta == math.inf:
        raise OutOfReachError(
            "θ* is infinite, so there is nothing to tilt by", "bounded", instead="exact"
        )
    periods, rest = divmod(whole_slots(d, service.link.slots), service.link.slots)

    log_pmfs = batch_log_pmfs(arrivals, theta)
    sizes = np.arange(log_pmfs.shape[1])
    tilted_batches = log_pmfs + theta * sizes
    log_phi = logsumexp(tilted_batches, axis=1)
    stationary = arrivals.stationary
    backward = arrivals.transition.T * stationary / stationary[:, None]
    log_h = log_perron_vector(backward, log_phi)
    with np.errstate(divide="ignore"):
        tilted_chain = np.log(backward) + log_phi + log_h
    part = service.capacity_within(rest)
    tilts = _capacity_tilts(theta, float(log_phi.max()))
    tilted_part = service.log_probability - np.outer(tilts, part)
    tilted_whole = service.log_probability - np.outer(tilts, service.capacity)
    log_norms = logsumexp(tilted_part, axis=1) + periods * logsumexp(tilted_whole, axis=1)
    log_tag, log_tag_weight = _tags(arrivals, log_pmfs, theta, log_h)

    steps = periods + _steps_to_cross(
        periods, tilted_chain, tilted_batches, tilted_whole, service.capacity
    )
    if steps > _MOST_STEPS_PER_WALK:
        raise OutOfReachError(
            f"each walk would take some {steps:.0e} steps at this load and delay", instead="exact"
        )
    walks = walks or int(np.clip(_DEFAULT_STEPS / steps, *_DEFAULT_WALKS))
    tables = (
        _laws(log_tag.reshape(1, -1), np.arange(log_tag.size)),
        _laws(tilted_part, part),
        _laws(tilted_whole, service.capacity),
        _laws(tilted_chain, np.arange(arrivals.states)),
        _laws(tilted_batches, sizes),
    )
    rng, moments = Generator(SFC64(seed)), _Moments()
    per_call = min(math.ceil(_STEPS_PER_CALL / steps), _WALKS_PER_CALL)
    for done in range(0, walks, per_call):
        count = min(per_call, walks - done)
        logs, capacity = _walks(rng, count, periods, theta, log_tag_weight, log_h, *tables)
        moments.add(logs - _log_mixture(capacity, tilts, log_norms))
    return moments.estimate(log_norms[0])


def _capacity_tilts(theta: float, reach: float) -> Floats:
    """The tilts that C(d) is drawn under, θ* first. `reach` is the largest log E e^{θ*A}.

    Where that is large, a packet is mostly late behind its own batch, with a C(d) that θ* would
    never draw. Half the walks then take milder tilts, down to none.
    """
    milder = 0 if reach < _MOST_REACH_OF_ONE_TILT else min(math.ceil(reach / 3), _MOST_TILTS)
    return theta * np.linspace(1, 0, milder + 1) ** 2


def _log_mixture(capacity: Ints, tilts: Floats, log_norms: Floats) -> Floats:
    """log of how much likelier each C(d) is under the mixture of tilts than under θ* alone."""
    if len(tilts) == 1:
        return np.zeros(len(capacity))
    values, of_walk = np.unique(capacity, return_inverse=True)
    shares = np.append(0.5, np.full(len(tilts) - 1, 0.5 / (len(tilts) - 1)))
    logs = np.outer(values, tilts[0] - tilts) + log_norms[0] - log_norms
    return logsumexp(logs, b=shares, axis=1)[of_walk]


def _tags(
    arrivals: Arrivals, log_pmfs: Floats, theta: float, log_h: Floats
) -> tuple[Floats, Floats]:
    """log g[i, j − 1], the law that tags are drawn from, and each tag's part of the weight.

    The tilted law alone suits deep tails, but seldom draws the tags that make shallow ones, and
    its intervals then cover too rarely. So it is mixed with the untilted law and an even one.
    """
    log_at_least = np.logaddexp.accumulate(log_pmfs[:, :0:-1], axis=1)[:, ::-1]
    plain = np.log(arrivals.stationary / arrivals.mean)[:, None] + log_at_least
    tilted = plain + theta * np.arange(1, plain.shape[1] + 1) + log_h[:, None]
    possible = plain > -np.inf
    parts = [part - logsumexp(part) for part in (tilted, plain, np.where(possible, 0, -np.inf))]
    log_g = logsumexp(parts, axis=0, b=np.array([0.5, 0.25, 0.25])[:, None, None])
    return log_g, tilted - np.where(possible, log_g, 0)


def _steps_to_cross(
    periods: int, chain: Floats, batches: Floats, whole: Floats, capacity: Ints
) -> float:
    """Roughly, the mean length of a tilted walk."""
    moves = np.exp(chain - logsumexp(chain, axis=1, keepdims=True))
    long_run = np.linalg.matrix_power((moves + np.eye(len(moves))) / 2, 2**30).mean(axis=0)
    pmfs = np.exp(batches - logsumexp(batches, axis=1, keepdims=True))
    arriving = long_run @ pmfs @ np.arange(pmfs.shape[1])
    leaving = np.exp(whole - logsumexp(whole, axis=1, keepdims=True)) @ capacity
    return float(3 + (periods + 1) * leaving.mean() / max(arriving - leaving[0], 1e-300))


def _laws(log_weights: Floats, values: Ints) -> _Laws:
    used = (log_weights > -np.inf).any(axis=0)
    weights = np.exp(log_weights[:, used] - log_weights.max(axis=1, keepdims=True))
    cumulative = np.cumsum(weights, axis=1)
    return _Laws(np.ascontiguousarray(cumulative / cumulative[:, -1:]), values[used])


class _Moments:
    """Running sums of weights given by their logarithms, relative to the largest so far."""

    def __init__(self) -> None:
        self._count, self._log_largest = 0, -math.inf
        self._sums = np.zeros(2)

    def add(self, logs: Floats) -> None:
        top = max(self._log_largest, float(logs.max()))
        self._sums *= np.exp(np.array([1, 2]) * (self._log_largest - top))
        weights = np.exp(logs - top)
        self._sums += weights.sum(), (weights * weights).sum()
        self._count, self._log_largest = self._count + len(logs), top

    def estimate(self, log_factor: float) -> RareEstimate:
        total, squares = map(float, self._sums)
        count, unit = self._count, math.exp(self._log_largest + log_factor)
        spread = max(squares - total**2 / count, 0.0)
        effective_size = total**2 / squares
        warning = ""
        if effective_size < _LEAST_EFFECTIVE_SIZE:
            warning = f"the weights cannot be trusted (effective sample size {effective_size:.0f})"
        elif (1 - total / count) ** 2 > _LARGEST_VARIANCE_SHARE * spread > 0:
            warning = "the weights cannot be trusted (a single walk makes much of their variance)"
        error = math.sqrt(spread / max(count - 1, 1) / count)
        probability = min(unit * total / count, 1.0)
        return RareEstimate(probability, unit * error, count, effective_size, warning)


@kernel
def _draw(rng: Generator, laws: _Laws, row: int) -> int:
    uniform = rng.random()
    low, size = 0, len(laws.values)
    while size > 1:
        half = size // 2
        low += half * (laws.cumulative[row, low + half - 1] <= uniform)
        size -= half
    return laws.values[low]


@kernel
def _walks(
    rng: Generator,
    walks: int,
    periods: int,
    theta: float,
    log_tag_weight: Floats,
    log_h: Floats,
    tags: _Laws,
    part: _Laws,
    whole: _Laws,
    chain: _Laws,
    batches: _Laws,
) -> tuple[Floats, Ints]:
    """Each walk's log-weight as if tilted by θ* alone, and its C(d)."""
    logs, capacity = np.empty(walks), np.empty(walks, dtype=np.int64)
    milder = len(whole.cumulative) - 1
    for walk in range(walks):
        state, place = divmod(_draw(rng, tags, 0), log_tag_weight.shape[1])
        logs[walk] = log_tag_weight[state, place]
        tilt = max(int(rng.random() * 2 * milder) - milder + 1, 0) if milder else 0
        capacity[walk] = _draw(rng, part, tilt)
        for _ in range(periods):
            capacity[walk] += _draw(rng, whole, tilt)
        position = place + 1 - capacity[walk]
        while position <= 0:
            state = _draw(rng, chain, state)
            position += _draw(rng, batches, state) - _draw(rng, whole, 0)
        logs[walk] -= log_h[state] + theta * position
    return logs, capacity
