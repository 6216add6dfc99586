"""The Perron vector of a dense matrix diag(e^w)·P, by Newton's method on its logarithm g.

At the Perron vector, Collatz and Wielandt's ratios

    F_i(g) = w_i + log Σ_j P_ij·e^{g_j − g_i}

all equal the log of the root. Their Jacobian is P̃ − I, where P̃_ij ∝ P_ij·e^{g_j} is a stochastic
matrix, so a Newton step solves Poisson's equation of that tilted chain. GTH elimination does so
with pivots that are sums, and nothing leaves the log domain: a state of probability 1e-1000
keeps its digits, and so does a root of 1 + 1e-20.

g is kept as the sum of two rows, the second holding what rounding took from the first. In a
nearly decomposable chain, the small differences within each block would be lost otherwise.
"""

import math

import numpy as np

from sim.support.compiled import lean_kernel, summing_kernel
from sim.support.numeric import Floats, Ints

_MOST_STEPS = 200
_ROUNDING = 4 * np.finfo(float).eps
_NEGLIGIBLE = -120.0
"""The log of a tilted probability that is left out, before products of such become denormal."""
_LONGEST_STAY = 1e30
_SERIES_RANGE = 0.5


def perron_vector(
    transition: Floats, log_transition: Floats, log_weight: Floats, start: Floats
) -> tuple[float, Floats]:
    """The log of the root, and of the vector as two rows to be added. `start` is a guess of it."""
    states = len(log_weight)
    log_vector = np.zeros((2, states))
    log_vector[0] = start
    tilted, rows = np.empty((states, states)), np.empty((5, states))
    order = np.empty(states, dtype=np.int64)
    log_root = _newton(transition, log_transition, log_weight, log_vector, tilted, rows, order)
    return log_root, log_vector


def log_ratios(
    transition: Floats, log_transition: Floats, log_weight: Floats, log_vector: Floats
) -> tuple[Floats, Floats]:
    """F(g), and the most that rounding can have moved each of its entries."""
    ratios, errors = np.empty((2, len(log_weight)))
    tilted = np.empty(transition.shape)
    _tilt(transition, log_transition, log_weight, log_vector, tilted, ratios, errors)
    return ratios, errors


@lean_kernel
def _newton(
    transition: Floats,
    log_transition: Floats,
    log_weight: Floats,
    log_vector: Floats,
    tilted: Floats,
    rows: Floats,
    order: Ints,
) -> float:
    """Improves `log_vector` until its ratios agree to within their rounding."""
    ratios, errors, time, leaving, step = rows[0], rows[1], rows[2], rows[3], rows[4]
    lightest, heaviest = math.inf, -math.inf
    for i in range(len(ratios)):
        lightest, heaviest = min(lightest, log_weight[i]), max(heaviest, log_weight[i])
    leap = len(ratios) * (heaviest - lightest)

    log_root = 0.0
    for _ in range(_MOST_STEPS):
        _tilt(transition, log_transition, log_weight, log_vector, tilted, ratios, errors)
        low, high, noise = -math.inf, math.inf, 0.0
        for i in range(len(ratios)):
            low = max(low, ratios[i] - errors[i])
            high = min(high, ratios[i] + errors[i])
            noise = max(noise, errors[i])
        if low <= high:
            return (low + high) / 2

        for i in range(len(ratios)):
            ratios[i] -= log_root
        _censor(tilted, ratios, time, leaving, order)
        log_root += _back_substitute(tilted, ratios, time, leaving, noise, leap, step)
        for k in range(len(order)):
            _add(log_vector, order[k], step[k])
    return log_root


@lean_kernel
def _tilt(
    transition: Floats,
    log_transition: Floats,
    log_weight: Floats,
    log_vector: Floats,
    tilted: Floats,
    ratios: Floats,
    errors: Floats,
) -> None:
    """Fills in P̃, the ratios F(g) and their rounding errors."""
    coarse, fine, states = log_vector[0], log_vector[1], len(ratios)
    for i in range(states):
        top = -math.inf
        for j in range(states):
            rise = (coarse[j] - coarse[i]) + (fine[j] - fine[i])
            tilted[i, j] = log_transition[i, j] + rise
            top = max(top, tilted[i, j])

        total, size = 0.0, 0.0
        for j in range(states):
            exponent = tilted[i, j] - top
            tilted[i, j] = 0.0
            if exponent > _NEGLIGIBLE:
                tilted[i, j] = math.exp(exponent)
                total += tilted[i, j]
                size += tilted[i, j] * (1 + abs(top + exponent) - log_transition[i, j])
        for j in range(states):
            tilted[i, j] /= total
        log_mean, size = top + math.log(total), size / total

        # Near 0 the logarithm above is all rounding. Since P's rows sum to 1, this one is not.
        if abs(log_mean) < _SERIES_RANGE:
            mean, excess, size = math.exp(log_mean), 0.0, 0.0
            for j in range(states):
                rise = (coarse[j] - coarse[i]) + (fine[j] - fine[i])
                if tilted[i, j] > 0 and abs(rise) < 1:
                    term = transition[i, j] * math.expm1(rise)
                else:
                    term = tilted[i, j] * mean - transition[i, j]
                    if tilted[i, j] > 0:
                        size += tilted[i, j] * (abs(rise) - log_transition[i, j])
                excess += term
                size += 2 * abs(term)
            log_mean = math.log1p(excess)

        ratios[i] = log_weight[i] + log_mean
        errors[i] = _ROUNDING * (abs(log_weight[i]) + size)


@summing_kernel
def _censor(chain: Floats, reward: Floats, time: Floats, leaving: Floats, order: Ints) -> None:
    """Takes the states out one by one, last place first. Place k ends up holding state `order[k]`.

    Each state that remains takes over the `reward` and the `time` of its excursions through those
    that went. The one with the shortest stays goes first, so that place 0 is left to the state in
    which the chain lingers most: measured from a rare state, the steps would be all cancellation.
    """
    states = len(reward)
    for i in range(states):
        order[i], time[i], leaving[i], chain[i, i] = i, 1.0, 0.0, 0.0
        for j in range(states):
            leaving[i] += chain[i, j]

    for last in range(states - 1, 0, -1):
        briefest = last
        for i in range(last):
            if leaving[i] * time[briefest] > leaving[briefest] * time[i]:
                briefest = i
        _swap(chain, reward, time, leaving, order, briefest, last)
        leaving[last] = max(leaving[last], time[last] / _LONGEST_STAY)
        onward = chain[last]
        for i in range(last):
            row = chain[i]
            if row[last] == 0:
                continue
            visits = row[last] / leaving[last]
            reward[i] += visits * reward[last]
            time[i] += visits * time[last]
            for j in range(last):
                row[j] += visits * onward[j]
            row[i], total = 0.0, 0.0
            for j in range(last):
                total += row[j]
            leaving[i] = total


@lean_kernel
def _back_substitute(
    chain: Floats,
    reward: Floats,
    time: Floats,
    leaving: Floats,
    noise: float,
    leap: float,
    step: Floats,
) -> float:
    """Solves step = reward − gain + chain·step on the censored chain, and returns the gain.

    A state that the chain never leaves has no finite step. Unless its reward is within `noise`
    of the gain, it takes a `leap` that opens a way in or out.
    """
    gain = reward[0] / time[0]
    step[0] = 0.0
    for k in range(1, len(step)):
        surplus, later = reward[k] - gain * time[k], 0.0
        for j in range(k):
            later += chain[k, j] * step[j]
        step[k] = _worth_of_stay(surplus, leaving[k]) + later / leaving[k]
        is_trap = leaving[k] * _LONGEST_STAY <= 2 * time[k]
        if is_trap and abs(surplus) > noise * time[k]:
            step[k] += math.copysign(leap, surplus)
    return gain


@lean_kernel
def _worth_of_stay(reward: float, leaving: float) -> float:
    """reward / leaving, for a stay of geometric length, damped where that is large.

    The stay multiplies the vector by E e^{reward·length}, which for a loss is this exactly.
    Undamped, a slow chain's step would overshoot by orders of magnitude.
    """
    size = abs(reward)
    worth = size + math.log1p(-math.expm1(-size) * (1 - leaving) / leaving)
    return math.copysign(worth, reward)


@lean_kernel
def _swap(
    chain: Floats, reward: Floats, time: Floats, leaving: Floats, order: Ints, a: int, b: int
) -> None:
    for j in range(len(order)):
        chain[a, j], chain[b, j] = chain[b, j], chain[a, j]
    for i in range(len(order)):
        chain[i, a], chain[i, b] = chain[i, b], chain[i, a]
    reward[a], reward[b] = reward[b], reward[a]
    time[a], time[b] = time[b], time[a]
    leaving[a], leaving[b] = leaving[b], leaving[a]
    order[a], order[b] = order[b], order[a]


@lean_kernel
def _add(log_vector: Floats, state: int, step: float) -> None:
    """An exact sum of two floats: the second row gets what the first cannot hold."""
    old, added = log_vector[0, state], log_vector[1, state] + step
    new = old + added
    taken = new - old
    log_vector[0, state] = new
    log_vector[1, state] = (old - (new - taken)) + (added - taken)
