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
    return level + math.log(np.linalg.eigvals(balanced).real.max())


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
    return float(_karp(np.where(transition > 0, weight, -np.inf)))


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
    level = float(_karp(logs))
    potential = _longest_paths(logs - level)
    return level, potential, np.exp(logs - level + potential - potential[:, None])


@kernel
def _best_step(edges: Floats, value: Floats) -> Floats:
    best = np.full(len(value), -np.inf)
    for i in range(len(value)):
        for j in range(len(value)):
            best[i] = max(best[i], edges[i, j] + value[j])
    return best


@kernel
def _karp(edges: Floats) -> float:
    """Karp's maximum cycle mean, from the best walks of each length."""
    states = len(edges)
    walks = np.zeros((states + 1, states))
    for length in range(states):
        walks[length + 1] = _best_step(edges, walks[length])
    best = -np.inf
    for i in range(states):
        worst = np.inf
        for length in range(states):
            worst = min(worst, (walks[states, i] - walks[length, i]) / (states - length))
        best = max(best, worst)
    return best


@kernel
def _longest_paths(edges: Floats) -> Floats:
    """The best walk from each state, where no cycle gains."""
    best = np.zeros(len(edges))
    for _ in range(len(edges)):
        best = np.maximum(_best_step(edges, best), 0.0)
    return best
