"""The equations of docs/estimators.md, worked out to the letter, give what the solvers give."""

import numpy as np
import pytest

from analysis.theory import ExactDelay, ld_exponent
from sim import Arrivals, Link, Policy, service_law

# The chain is not reversible, so that running it backward matters.
P = np.array([[0.5, 0.4, 0.1], [0.1, 0.5, 0.4], [0.6, 0.1, 0.3]])
BATCH = np.array([0, 1, 5])
ARRIVALS = Arrivals(P, BATCH)
PI = np.linalg.matrix_power(P, 200)[0]
# Two channels, idle 60% of the time, and five slots. The radio stops at the first idle channel.
SERVICE = service_law(Link(2, 0.6, slots=5), Policy.from_thresholds([1, 1]))
S = np.array([0.16, 0, 0, 0.24, 0.6])
D = 3
C = np.convolve(np.convolve(S, S), S)
RISE, FALL = 5, 4
TAGS = [(i, j, m) for i in range(3) for j in range(1, BATCH[i] + 1) for m in np.flatnonzero(C)]
EXACT = ExactDelay(ARRIVALS, SERVICE).tail(D)


def step_law(n):
    """P(A − S = n | y), for each phase y."""
    return np.array([S[batch - n] if 0 <= batch - n <= FALL else 0 for batch in BATCH])


F = {n: step_law(n)[:, None] * P for n in range(-FALL, RISE + 1)}


def late(tau):
    return sum(C[m] * tau.get(m - j, PI)[i] for i, j, m in TAGS) / (PI @ BATCH)


def test_the_factorisation():
    rises = {m: F[m] for m in range(1, RISE + 1)}
    falls = {x: F[-x] for x in range(FALL + 1)}
    for _ in range(300):
        rises = {
            m: F[m] + sum(rises[m + x] @ falls[x] for x in falls if m + x in rises) for m in rises
        }
        falls = {
            x: F[-x] + sum(rises[m] @ falls[x + m] for m in rises if x + m in falls) for x in falls
        }
    tau = {}
    for q in range(len(C)):
        tau[q] = sum(tau.get(q - m, PI) @ rises[m] for m in rises)
    assert late(tau) == pytest.approx(EXACT, rel=1e-9)


def test_the_fixed_point():
    tau = {q: np.zeros(3) for q in range(60 + FALL)}
    for _ in range(200):
        for q in range(60):
            tau[q] = sum(tau.get(q - n, PI) @ F[n] for n in F)
    assert late(tau) == pytest.approx(EXACT, rel=1e-7)


def test_the_tilted_walk_and_its_weight():
    theta = ld_exponent(ARRIVALS, SERVICE).theta
    backward = P.T * PI / PI[:, None]
    steps = np.array(list(F))
    tilted = np.array([backward * step_law(u) * np.exp(theta * u) for u in steps])
    roots, vectors = np.linalg.eig(tilted.sum(axis=0))
    h = np.abs(vectors[:, roots.real.argmax()])
    moves = (tilted * h / h[:, None]).transpose(1, 0, 2).reshape(3, -1).cumsum(axis=1)
    assert moves[:, -1] == pytest.approx(1)

    rng, walks = np.random.default_rng(1), 200_000
    first, j, m = np.array(TAGS)[rng.integers(len(TAGS), size=walks)].T  # g is even
    phase, z = first.copy(), j - m
    while (going := z <= 0).any():
        drawn = (rng.random((going.sum(), 1)) > moves[phase[going], :-1]).sum(axis=1)
        z[going] += steps[drawn // 3]
        phase[going] = drawn % 3
    p = PI[first] * C[m] / (PI @ BATCH)
    weights = p * len(TAGS) * h[first] / h[phase] * np.exp(-theta * (z - (j - m)))
    error = weights.std() / np.sqrt(walks)
    assert error < 0.005 * EXACT
    assert weights.mean() == pytest.approx(EXACT, abs=4 * error)
