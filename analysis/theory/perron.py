"""The Perron root and vector of P·diag(e^w), in the log domain."""

import math

import numpy as np

from sim.compiled import kernel
from sim.numeric import Floats


def log_perron(transition: Floats, stationary: Floats, log_weight: Floats) -> float:
    """log of the spectral radius of `transition`·diag(exp(`log_weight`)), for weights ≥ 0."""
    if len(transition) == 1:
        return float(log_weight[0])
    if log_weight.max() < 1:
        return _near_zero(transition, stationary, np.expm1(log_weight))
    level, _, balanced = _balance(transition, log_weight)
    return level + math.log(max(np.linalg.eigvals(balanced).real.max(), 1))


def log_perron_vector(transition: Floats, log_weight: Floats) -> Floats:
    """log of the right Perron vector, scaled to a largest entry of 1."""
    _, potential, balanced = _balance(transition, log_weight)
    root, vector = _dominant(balanced)
    # eig leaves small entries with no correct digit; these steps only add, so they restore them.
    for _ in range(2 * len(vector)):
        vector = (vector + balanced @ vector / root) / 2
    logs = potential + np.log(vector)
    return logs - logs.max()


def largest_cycle_mean(transition: Floats, weight: Floats) -> float:
    """The largest mean of `weight` round any cycle of an irreducible chain."""
    return _karp(np.where(transition > 0, weight, -np.inf))


def _near_zero(transition: Floats, stationary: Floats, excess: Floats) -> float:
    """ρ − 1 = π·diag(excess)·h / π·h exactly, which keeps the digits that ρ itself would lose."""
    generator = transition - np.diag(np.diag(transition))
    generator -= np.diag(generator.sum(axis=1))
    _, vector = _dominant(generator + transition * excess)
    weight = stationary * vector
    return math.log1p(weight @ excess / weight.sum())


def _dominant(matrix: Floats) -> tuple[float, Floats]:
    values, vectors = np.linalg.eig(matrix)
    best = values.real.argmax()
    return float(values[best].real), np.abs(vectors[:, best])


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


@kernel
def _extend_walks(edges: Floats, walks: Floats) -> None:
    for n in range(len(edges)):
        for i in range(len(edges)):
            for j in range(len(edges)):
                walks[n + 1, i] = max(walks[n + 1, i], edges[i, j] + walks[n, j])
