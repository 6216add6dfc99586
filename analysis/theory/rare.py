"""Deep delay tails by importance sampling with exponential tilting.

A tagged packet is late if the walk j − C(d) + Σ(A − S), run back in time, ever exceeds 0. Tilted
by θ*, the walk always does, and its weight is the likelihood ratio. It runs back along both
chains reversed, and counts in parts of a packet.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import SFC64, Generator, SeedSequence
from scipy.special import logsumexp

from analysis.theory.ahead import Ahead
from analysis.theory.laws import OutOfReachError, batch_log_pmfs
from analysis.theory.ld import ld_exponent, service_log_mgf, state_log_mgfs
from analysis.theory.perron import log_perron_vector, log_reversed_vector, reversed_chain
from analysis.theory.weights import Moments, RareEstimate
from sim import Arrivals, ServiceLaw
from sim.compiled import lean_kernel
from sim.numeric import Floats, Ints, whole_slots
from sim.progress import step

__all__ = ["RareEstimate", "rare_tail"]

_DEFAULT_STEPS = 6e6
_DEFAULT_WALKS = (4_000, 1_000_000)
MOST_STEPS_PER_WALK = 1e6
_STEPS_PER_CALL, _WALKS_PER_CALL = 2e6, 100_000
_MOST_REACH_OF_ONE_TILT = 10
_MOST_TILTS = 60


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
    periods, rest = divmod(whole_slots(d, service.link.slots), service.link.slots)
    return _estimate(arrivals, service, periods, service.parts_within(rest), walks, seed)


def rare_backlog_tail(arrivals: Arrivals, service: ServiceLaw, packets: int) -> RareEstimate:
    """Estimate P(Q + j > `packets`), which is being late against a sure capacity."""
    sure = np.full(len(service.rate), packets * service.link.parts)
    return _estimate(arrivals, service, 0, sure, None, 0)


def _estimate(
    arrivals: Arrivals,
    service: ServiceLaw,
    periods: int,
    part: Ints,
    walks: int | None,
    seed: int | SeedSequence,
) -> RareEstimate:
    """C is the capacity of whole `periods`, and then the `part` that each leaf adds."""
    exponent = ld_exponent(arrivals, service)
    theta = exponent.theta
    if theta == 0:
        raise OutOfReachError("the queue is unstable, so it has no steady state", "unstable")
    if theta == math.inf:
        raise OutOfReachError(
            "θ* is infinite, so there is nothing to tilt by", "bounded", instead="exact"
        )
    parts, has_states = service.link.parts, service.states > 1

    log_pmfs = batch_log_pmfs(arrivals, theta)
    sizes = np.arange(log_pmfs.shape[1])
    tilted_batches = log_pmfs + theta * sizes
    log_phi = logsumexp(tilted_batches, axis=1)
    backward = reversed_chain(arrivals.transition, arrivals.stationary)
    log_h = log_perron_vector(backward, log_phi)
    tilted_chain = _tilted(backward, log_phi, log_h)
    log_tag, log_tag_weight = _tags(arrivals, log_pmfs, theta, log_h)

    tilts = _capacity_tilts(theta, float(log_phi.max())) / parts
    shares = np.append(1.0, np.full(len(tilts) - 1, 1 / max(len(tilts) - 1, 1)))
    shares /= shares.sum()
    span = periods + part.min() / parts / service.mean
    steps = periods + _steps_to_cross(span, tilted_chain, tilted_batches, service, tilts * parts)
    if steps > MOST_STEPS_PER_WALK:
        raise OutOfReachError(
            f"each walk would take some {steps:.0e} steps at this load and delay", instead="exact"
        )
    walks = walks or usual_walks(steps)

    # Row t of these laws is for the tilt t if there is one state, and else row x is for state x.
    whole = service.parts_within()
    own_tilts = tilts[:1] if has_states else tilts
    tilted_part = service.log_given - np.outer(own_tilts, part)
    tilted_whole = service.log_given - np.outer(own_tilts, whole)
    log_h_service, service_chain = _walk_back(service, tilts[0])
    if ahead := Ahead(service, periods, part, tilts, log_h_service) if has_states else None:
        log_norms = ahead.log_norms
    else:
        log_norms = logsumexp(tilted_part, axis=1) + periods * logsumexp(tilted_whole, axis=1)
        log_norms = log_norms[:, None]
    tables = (
        _laws(log_tag.reshape(1, -1), np.arange(log_tag.size)),
        _laws(tilted_part, part),
        _laws(tilted_whole, whole),
        _laws(tilted_chain, np.arange(arrivals.states)),
        _laws(tilted_batches, sizes * parts),
        _laws(service_chain, np.arange(service.states)),
    )
    rng, moments = Generator(SFC64(seed)), Moments()
    per_call = min(math.ceil(_STEPS_PER_CALL / steps), _WALKS_PER_CALL)
    for done in range(0, walks, per_call):
        step("Walks of rare", done, walks)
        count = min(per_call, walks - done)
        first, capacity = (
            ahead.draw(rng, count, shares) if ahead else np.zeros((2, count), np.int64)
        )
        vectors = (log_tag_weight, log_h, log_h_service)
        logs = np.empty(count)
        _walks(rng, logs, first, capacity, periods, parts, tilts[0], *vectors, *tables)
        mixed = np.outer(capacity, tilts[0] - tilts) - log_norms.T[first]
        moments.add(logs - (logsumexp(mixed, b=shares, axis=1) if len(tilts) > 1 else mixed[:, 0]))
    return moments.estimate()


def usual_walks(steps: float) -> int:
    return int(np.clip(_DEFAULT_STEPS / steps, *_DEFAULT_WALKS))


def _tilted(backward: Floats, log_phi: Floats, log_h: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(backward) + log_phi + log_h


def _walk_back(service: ServiceLaw, theta: float) -> tuple[Floats, Floats]:
    """The log of h for the reversed service chain, and of that chain's tilted steps."""
    log_phi = state_log_mgfs(service, -theta * service.parts_within())
    log_h = log_reversed_vector(service.transition, service.stationary, log_phi)
    backward = reversed_chain(service.transition.matrix, service.stationary)
    return log_h, _tilted(backward, log_phi, log_h)


def _capacity_tilts(theta: float, reach: float) -> Floats:
    """The tilts that C(d) is drawn under, θ* first. `reach` is the largest log E e^{θ*A}.

    Where that is large, a packet is mostly late behind its own batch, with a C(d) that θ* would
    never draw. Half the walks then take milder tilts, down to none.
    """
    milder = 0 if reach < _MOST_REACH_OF_ONE_TILT else min(math.ceil(reach / 3), _MOST_TILTS)
    return theta * np.linspace(1, 0, milder + 1) ** 2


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
    periods: float, chain: Floats, batches: Floats, service: ServiceLaw, tilts: Floats
) -> float:
    """Roughly, the mean length of a tilted walk."""
    moves = np.exp(chain - logsumexp(chain, axis=1, keepdims=True))
    long_run = np.linalg.matrix_power((moves + np.eye(len(moves))) / 2, 2**30).mean(axis=0)
    pmfs = np.exp(batches - logsumexp(batches, axis=1, keepdims=True))
    arriving = long_run @ pmfs @ np.arange(pmfs.shape[1])
    leaving = np.array([_tilted_mean(service, tilt) for tilt in tilts])
    return float(3 + (periods + 1) * leaving.mean() / max(arriving - leaving[0], 1e-300))


def _tilted_mean(service: ServiceLaw, tilt: float) -> float:
    """Λ_S′(−tilt)."""
    if service.states == 1:
        logs = service.log_probability - tilt * service.capacity
        return float(np.exp(logs - logsumexp(logs)) @ service.capacity)
    gap = 1e-4 * (tilt or 1 / service.mean)
    return (service_log_mgf(service, gap - tilt) - service_log_mgf(service, -tilt)) / gap


def _laws(log_weights: Floats, values: Ints) -> _Laws:
    used = (log_weights > -np.inf).any(axis=0)
    weights = np.exp(log_weights[:, used] - log_weights.max(axis=1, keepdims=True))
    cumulative = np.cumsum(weights, axis=1)
    return _Laws(np.ascontiguousarray(cumulative / cumulative[:, -1:]), values[used])


@lean_kernel
def _draw(rng: Generator, laws: _Laws, row: int) -> int:
    uniform = rng.random()
    low, size = 0, len(laws.values)
    while size > 1:
        half = size // 2
        low += half * (laws.cumulative[row, low + half - 1] <= uniform)
        size -= half
    return laws.values[low]


@lean_kernel
def _walks(
    rng: Generator,
    logs: Floats,
    first: Ints,
    capacity: Ints,
    periods: int,
    parts: int,
    theta: float,
    log_tag_weight: Floats,
    log_h: Floats,
    log_h_service: Floats,
    tags: _Laws,
    part: _Laws,
    whole: _Laws,
    chain: _Laws,
    batches: _Laws,
    service_chain: _Laws,
) -> None:
    """Fills in each walk's log-weight, but for its C(d). With one service state, it draws
    `capacity`.
    """
    has_states = len(log_h_service) > 1
    milder = len(whole.cumulative) - 1
    for walk in range(len(first)):
        state, place = divmod(_draw(rng, tags, len(tags.cumulative) - 1), log_tag_weight.shape[1])
        x = first[walk]
        logs[walk] = log_tag_weight[state, place] + log_h_service[x]
        if not has_states:
            tilt = max(int(rng.random() * 2 * milder) - milder + 1, 0) if milder else 0
            capacity[walk] = _draw(rng, part, tilt)
            for _ in range(periods):
                capacity[walk] += _draw(rng, whole, tilt)
        position = (place + 1) * parts - capacity[walk]
        while position <= 0:
            state = _draw(rng, chain, state)
            if has_states:
                x = _draw(rng, service_chain, x)
            position += _draw(rng, batches, state) - _draw(rng, whole, x)
        logs[walk] -= log_h[state] + log_h_service[x] + theta * position
