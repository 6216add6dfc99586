"""The Perron root and vector of P·diag(e^w), in the log domain."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dgeev

from sim.compiled import lean_kernel
from sim.numeric import Floats
from sim.transition import Transition

MOST_STATES_FOR_EIG = 48
"""Past this, a service chain's root is found by iteration, from its factors."""

_KRYLOV_SIZE = 24
_MOST_RESTARTS = 400
_MOST_SHIFTS = 200
_MOST_POLISHING_STEPS = 20_000
_LEAST_LOG = -650


def log_perron(transition: Floats, stationary: Floats, log_weight: Floats) -> float:
    """log of the spectral radius of `transition`·diag(exp(`log_weight`))."""
    if len(transition) == 1:
        return float(log_weight[0])
    if np.abs(log_weight).max() < 1:
        return _near_zero(transition, stationary, np.expm1(log_weight))
    top = float(log_weight.max())
    # Rounding is relative to the largest entry, so a root near that needs no balancing.
    if (root := radius(transition * np.exp(log_weight - top))) > 0.05:
        return top + math.log(root)
    level, _, balanced = _balance(transition, log_weight)
    return level + math.log(max(radius(balanced), 1))


def radius(matrix: Floats) -> float:
    """Of a non-negative matrix. On small ones numpy's own checks take longer than LAPACK does."""
    if not math.isfinite(matrix.sum()):
        return math.inf
    return float(dgeev(matrix, compute_vl=False, compute_vr=False)[0].max())


def log_perron_vector(transition: Floats, log_weight: Floats) -> Floats:
    """log of the right Perron vector, scaled to a largest entry of 1."""
    _, potential, balanced = _balance(transition, log_weight)
    root, vector = _dominant(balanced)
    # eig leaves small entries with no correct digit; these steps only add, so they restore them.
    for _ in range(2 * len(vector)):
        vector = (vector + balanced @ vector / root) / 2
    logs = potential + np.log(vector)
    return logs - logs.max()


def log_perron_of_large(transition: Transition, log_weight: Floats) -> float:
    """As `log_perron`. With u the left vector, ρ is the mean of the weights under Pᵀu."""
    top, _, left = _left_vector(transition, log_weight)
    mass = transition.moved(left)
    if np.abs(log_weight).max() < 1:
        return math.log1p(mass @ np.expm1(log_weight) / mass.sum())
    return top + math.log(mass @ np.exp(np.maximum(log_weight - top, _LEAST_LOG)) / mass.sum())


def log_radius(matrix: Floats) -> float:
    """Of a large matrix whose right vector is not far from flat, by Noda's inverse iteration.

    The ratios (M·v)/v bound the radius, and the largest is the next shift.
    """
    upper = math.inf
    for _ in range(_MOST_SHIFTS):
        ratios = matrix.sum(axis=1)
        if not ratios.max() < upper * (1 - 1e-15) or np.ptp(ratios) < 1e-14 * ratios.max():
            break
        upper = float(ratios.max())
        shifted = upper * (1 + 1e-14) * np.eye(len(matrix)) - matrix
        vector = np.maximum(np.abs(np.linalg.solve(shifted, np.ones(len(matrix)))), 1e-3 / upper)
        matrix = matrix * vector / vector[:, None]
    return math.log(min(upper, ratios.max()))


def log_reversed_vector(transition: Transition, stationary: Floats, log_weight: Floats) -> Floats:
    """As `log_perron_vector`, for the chain run backward in time."""
    if transition.states <= MOST_STATES_FOR_EIG:
        return log_perron_vector(reversed_chain(transition.matrix, stationary), log_weight)
    _, weight, left = _left_vector(transition, log_weight)
    mass = transition.moved(left)
    # These steps only add, so they restore the digits of small entries.
    for _ in range(_MOST_POLISHING_STEPS):
        onward = transition.moved(weight * mass)
        onward /= onward.sum()
        if (np.abs(onward - mass) <= 1e-10 * onward + 1e-290).all():
            break
        mass = 0.1 * mass + 0.9 * onward
    logs = np.log(np.maximum(mass, 1e-300)) - np.log(stationary)
    return logs - logs.max()


def reversed_chain(transition: Floats, stationary: Floats) -> Floats:
    return transition.T * stationary / stationary[:, None]


def _left_vector(transition: Transition, log_weight: Floats) -> tuple[float, Floats, Floats]:
    """The largest log-weight, the weights over it, and the left Perron vector."""
    top = float(log_weight.max())
    weight = np.exp(np.maximum(log_weight - top, _LEAST_LOG))
    return top, weight, _arnoldi(lambda mass: weight * transition.moved(mass), weight)


def _arnoldi(step: Callable[[Floats], Floats], start: Floats) -> Floats:
    """The Perron vector of a linear `step`, summing to 1.

    ARPACK would do, but restarts from random vectors, and a run must repeat to the last digit.
    """
    vector, least = start, math.inf
    for _ in range(_MOST_RESTARTS):
        basis = np.zeros((_KRYLOV_SIZE + 1, len(start)))
        reduced = np.zeros((_KRYLOV_SIZE + 1, _KRYLOV_SIZE))
        basis[0] = vector / np.linalg.norm(vector)
        for size in range(1, _KRYLOV_SIZE + 1):
            new = step(basis[size - 1])
            for _ in range(2):
                reduced[:size, size - 1] += (overlap := basis[:size] @ new)
                new -= overlap @ basis[:size]
            reduced[size, size - 1] = rest = np.linalg.norm(new)
            if rest <= 1e-15 * abs(reduced[0, 0]):
                break
            basis[size] = new / rest
        values, vectors = np.linalg.eig(reduced[:size, :size])
        best = values.real.argmax()
        vector = np.abs(vectors[:, best] @ basis[:size])
        residual = abs(rest * vectors[-1, best] / values[best])
        if residual < 1e-15 or least <= residual < 1e-13:
            break
        least = min(least, residual)
    return vector / vector.sum()


def largest_cycle_mean(transition: Floats, weight: Floats) -> float:
    """The largest mean of `weight` round any cycle of an irreducible chain."""
    return _karp(np.where(transition > 0, weight, -np.inf))


def _near_zero(transition: Floats, stationary: Floats, excess: Floats) -> float:
    """ρ − 1 = π·diag(excess)·h / π·h exactly, which keeps the digits that ρ itself would lose."""
    generator, diagonal = transition.copy(), slice(None, None, len(transition) + 1)
    generator.flat[diagonal] = 0
    generator.flat[diagonal] = -generator.sum(axis=1)
    _, vector = _dominant(generator + transition * excess)
    weight = stationary * vector
    return math.log1p(weight @ excess / weight.sum())


def _dominant(matrix: Floats) -> tuple[float, Floats]:
    values, _, _, vectors, _ = dgeev(matrix, compute_vl=False)
    best = values.argmax()
    return float(values[best]), np.abs(vectors[:, best])


def _balance(transition: Floats, log_weight: Floats) -> tuple[float, Floats, Floats]:
    """A similar matrix, over e^level, with entries up to 1 and a radius from 1 to its size.

    Scaling by the largest weight alone would underflow the cycles that carry the radius.
    """
    with np.errstate(divide="ignore"):
        logs = np.log(transition) + log_weight
    level = _karp(logs)
    potential = _best_walks(logs - level).max(axis=0)
    # With weights past 1e16, rounding alone would lift entries above 1.
    return level, potential, np.exp(np.minimum(logs - level + potential - potential[:, None], 0))


def _karp(edges: Floats) -> float:
    """Karp's maximum cycle mean, from the best walks of each length."""
    walks = _best_walks(edges)
    return float(((walks[-1] - walks[:-1]) / np.arange(len(edges), 0, -1)[:, None]).min(0).max())


def _best_walks(edges: Floats) -> Floats:
    """`[n, i]` is the weight of the best walk of n steps from state i."""
    walks = np.full((len(edges) + 1, len(edges)), -np.inf)
    walks[0] = 0
    _extend_walks(np.ascontiguousarray(edges), walks)
    return walks


@lean_kernel
def _extend_walks(edges: Floats, walks: Floats) -> None:
    for n in range(len(edges)):
        for i in range(len(edges)):
            for j in range(len(edges)):
                walks[n + 1, i] = max(walks[n + 1, i], edges[i, j] + walks[n, j])
