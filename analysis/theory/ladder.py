"""The steady-state backlog, by Wiener–Hopf factorisation of the walk A − S.

With F(n)[i, j] = P(A − S = n | i)·P[i, j], the factors of I − F = (I − R)(I − G) solve

    R(y) = F(y)  + Σ_{x ≥ 0} R(y + x)·G(x)      y = 1 … largest rise
    G(x) = F(−x) + Σ_{y ≥ 1} R(y)·G(x + y)      x = 0 … largest fall

G(x) is the law of the first step to or below the start, and the backlog's law obeys
π(q) = Σ_y π(q − y)·R(y). Both are finite lists, so the backlog is never truncated, and a round
over them only adds and multiplies, so their smallest entries keep their relative accuracy.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dgeqrf

from analysis.theory.laws import OutOfReachError
from analysis.theory.perron import radius
from sim.compiled import lean_kernel, summing_kernel
from sim.markov import visits
from sim.numeric import Floats
from sim.progress import step

_MOST_WORK_PER_ROUND = 4e9
_MOST_WORK = 2.5e11
_MOST_ENTRIES = 2_000_000
_CALL_COST = 2e4
"""One numpy call, in multiplications."""
_SETTLED = 2e-14
_GOOD_ENOUGH = 1e-11
_USUAL_ROUNDS = 25
_HISTORY = 12
_MOST_STATES_WITHOUT_BLAS = 12
_QUICK, _FEW_ENTRIES = 0.3, 20_000
"""While plain rounds of a small system shrink the change this fast, mixing costs more than it
gains.
"""
_TINY = 1e-280


@dataclass(frozen=True)
class Ladder:
    """`rises[y − 1]` is R(y). `change` is the largest relative change in the last round."""

    rises: Floats
    change: float


def cost(states: int, largest_rise: int, largest_fall: int, patience: int = 1) -> float:
    """The multiplications of a usual solution; ∞ past `patience` times the limits."""
    work, entries = _work(states, largest_rise, largest_fall), largest_rise + largest_fall
    is_within = max(work / _MOST_WORK_PER_ROUND, entries * states**2 / _MOST_ENTRIES) <= patience
    return _USUAL_ROUNDS * work if is_within else np.inf


def check_size(states: int, largest_rise: int, largest_fall: int, patience: int = 1) -> None:
    if cost(states, largest_rise, largest_fall, patience) == np.inf:
        raise OutOfReachError(
            f"too large for exact ({states:,} states, and a backlog that can rise by "
            f"{largest_rise:,} or fall by {largest_fall:,} a period)",
            instead="rare",
        )


def factorise(up: Floats, down: Floats, stationary: Floats, theta: float, patience: int) -> Ladder:
    """Solve for R, given `up[y − 1]` = F(y) and `down[x]` = F(−x) of a walk that drifts down.

    Plain rounds slow down as the load nears 1. Scaling G to be stochastic removes the slowest
    mode, and Anderson mixing the others. Where long bursts barely overload a steady link, that can
    overshoot and run away; a second try then holds R down by its radius at `theta`, θ* or less.
    """
    rounds = int(min(patience * _MOST_WORK / _work(up.shape[1], len(up), len(down)) / 2, 500))
    # Guess that a rise comes back in the chain's steady state. Guessing the same state would
    # start a long overloaded burst beside a false solution, and take thousands of rounds.
    landing = stationary @ down
    falls = down + up.sum(axis=(0, 2))[:, None] * (landing / landing.sum())[:, None, :]
    best = Ladder(up, np.inf)
    for rein in (None, theta):
        with np.errstate(over="ignore", invalid="ignore"):
            found = _iterate(up, down, falls, rounds, rein)
        best = found if found.change < best.change else best
        if best.change < _GOOD_ENOUGH:
            break
    return best


def tilted_radius(rises: Floats, theta: float) -> float:
    """The spectral radius of Σ R(y)·e^{θy}, which is 1 at θ*."""
    weights = np.exp(theta * np.arange(1, len(rises) + 1))
    return float(radius(np.einsum("y,yij->ij", weights, rises)))


def _iterate(up: Floats, down: Floats, falls: Floats, rounds: int, rein: float | None) -> Ladder:
    up = up.transpose(1, 0, 2).copy().transpose(1, 0, 2)
    falls, mixer = np.ascontiguousarray(falls), _Anderson()
    down = down.reshape(-1, down.shape[1]).T.copy()
    best, stalled, is_quick = Ladder(up, np.inf), 0, True
    for done in range(rounds):
        step("Rounds of the exact solver", done, 0)
        rises, updated = _solve_rises(up, falls), np.empty_like(falls)
        held = rises if rein is None else rises / max(tilted_radius(rises, rein), 1)
        if not (change := _compare(_solve_falls(down, held), falls, updated)) < math.inf:
            break
        is_quick &= done < 3 or change < _QUICK * best.change
        best, stalled = (Ladder(rises, change), 0) if change < best.change else (best, stalled + 1)
        if change < _SETTLED or (best.change < _GOOD_ENOUGH and stalled > 3):
            break
        mixer.note(falls, falls := updated)
        if not is_quick or down.size > _FEW_ENTRIES:
            falls = _stochastic(mixer.mixed().reshape(falls.shape))
    return best


def _work(states: int, largest_rise: int, largest_fall: int) -> float:
    overlap = min(largest_rise, largest_fall)
    return (largest_rise + largest_fall) * (overlap * max(states, 4) * states**2 + _CALL_COST)


def _stochastic(falls: Floats) -> Floats:
    return falls / np.maximum(np.einsum("xij->i", falls), _TINY)[:, None]


def _solve_rises(up: Floats, falls: Floats) -> Floats:
    """Its memory is laid out as `_solve_falls` reads it."""
    count, states, _ = up.shape
    returns = visits(falls[0], np.einsum("xij->i", falls[1:]))
    table = (up.transpose(1, 0, 2).reshape(-1, states) @ returns).reshape(states, -1)
    _recur(returns.T @ falls[1:].reshape(-1, states).T, table)
    return table.reshape(states, count, states).transpose(1, 0, 2)


def _solve_falls(down: Floats, rises: Floats) -> Floats:
    """`down` and the result are rows of transposed blocks."""
    _recur(rises.transpose(1, 0, 2).reshape(len(down), -1), table := down.copy())
    return table


@lean_kernel
def _compare(solved: Floats, falls: Floats, scaled: Floats) -> float:
    """The largest relative change from `falls`, or ∞. `scaled` gets `solved` made stochastic."""
    (count, states, _), change = falls.shape, 0.0
    for i in range(states):
        total = 0.0
        for j in range(states):
            for x in range(count):
                total += solved[j, x * states + i]
        if not total < math.inf:
            return math.inf
        for j in range(states):
            for x in range(count):
                new = solved[j, x * states + i]
                scaled[x, i, j] = new / (total if total > _TINY else _TINY)
                gap = abs(new - falls[x, i, j]) / (new if new > _TINY else _TINY)
                change = gap if gap > change else change
    return change


def _recur(weights: Floats, table: Floats) -> None:
    """Both are rows of square blocks. From the last block back, n gains Σ `table[n + 1 +
    m]`·`weights[m]`ᵀ.
    """
    if (states := len(table)) <= _MOST_STATES_WITHOUT_BLAS:
        return _recur_in_loops(weights, table)
    for end in range(table.shape[1] - states, 0, -states):
        known = table[:, end : end + weights.shape[1]]
        table[:, end - states : end] += known @ weights[:, : known.shape[1]].T


@summing_kernel
def _recur_in_loops(weights: Floats, table: Floats) -> None:
    states, width = table.shape
    for end in range(width - states, 0, -states):
        for row in range(states):
            known = table[row, end : end + weights.shape[1]]
            for column in range(states):
                own, total = weights[column], 0.0
                for n in range(len(known)):
                    total += own[n] * known[n]
                table[row, end - states + column] += total


class _Anderson:
    """Anderson mixing, weighted so that every entry's relative error counts alike."""

    def __init__(self) -> None:
        self._given, self._outputs = (deque[Floats](maxlen=_HISTORY + 1) for _ in range(2))

    def note(self, given: Floats, updated: Floats) -> None:
        self._given.append(given.ravel())
        self._outputs.append(updated.ravel())

    def mixed(self) -> Floats:
        outputs = np.array(self._outputs)
        if len(outputs) < 2:
            return outputs[-1]
        residuals = (outputs - np.array(self._given)) / np.maximum(outputs.max(axis=0), _TINY)
        residuals[:-1] = residuals[1:] - residuals[:-1]
        # The triangle holds all that the tall problem does, and is quicker to solve.
        triangle = np.triu(dgeqrf(residuals.T, overwrite_a=True)[0][: len(outputs)])
        weights = np.linalg.lstsq(triangle[:, :-1], triangle[:, -1], rcond=1e-10)[0]
        mixed = outputs[-1] - weights @ (outputs[1:] - outputs[:-1])
        return np.clip(mixed, outputs[-1] / 2, outputs[-1] * 2)
