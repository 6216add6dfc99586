"""The steady-state backlog, by Wiener–Hopf factorisation of the walk A − S.

With F(n)[i, j] = P(A − S = n | i)·P[i, j], the factors of I − F = (I − R)(I − G) solve

    R(y) = F(y)  + Σ_{x ≥ 0} R(y + x)·G(x)      y = 1 … largest rise
    G(x) = F(−x) + Σ_{y ≥ 1} R(y)·G(x + y)      x = 0 … largest fall

G(x) is the law of the first step to or below the start, and the backlog's law obeys
π(q) = Σ_y π(q − y)·R(y). Both are finite lists, so the backlog is never truncated, and a round
over them only adds and multiplies, so their smallest entries keep their relative accuracy.
"""

from dataclasses import dataclass

import numpy as np

from analysis.theory.laws import OutOfReachError
from sim.markov import visits
from sim.numeric import Floats

_MOST_WORK_PER_ROUND = 4e9
_MOST_WORK = 2.5e11
_MOST_ENTRIES = 2_000_000
_CALL_COST = 2e4
"""One numpy call, in multiplications."""
_SETTLED = 2e-14
_GOOD_ENOUGH = 1e-11
_USUAL_ROUNDS = 25
_HISTORY = 12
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
    return float(np.abs(np.linalg.eigvals(np.tensordot(weights, rises, 1))).max())


def _iterate(up: Floats, down: Floats, falls: Floats, rounds: int, rein: float | None) -> Ladder:
    mixer = _Anderson()
    best, stalled = Ladder(up, np.inf), 0
    for _ in range(rounds):
        rises = _solve_rises(up, falls)
        if not np.isfinite(rises).all():
            break
        updated = _solve_falls(
            down, rises if rein is None else rises / max(tilted_radius(rises, rein), 1)
        )
        change = float((np.abs(updated - falls) / np.maximum(updated, _TINY)).max())
        best, stalled = (Ladder(rises, change), 0) if change < best.change else (best, stalled + 1)
        if change < _SETTLED or (best.change < _GOOD_ENOUGH and stalled > 3):
            break
        if not np.isfinite(updated).all():
            break
        falls = _stochastic(mixer.mix(falls, _stochastic(updated)))
    return best


def _work(states: int, largest_rise: int, largest_fall: int) -> float:
    overlap = min(largest_rise, largest_fall)
    return (largest_rise + largest_fall) * (overlap * max(states, 4) * states**2 + _CALL_COST)


def _stochastic(falls: Floats) -> Floats:
    return falls / np.maximum(falls.sum(axis=(0, 2)), _TINY)[:, None]


def _solve_rises(up: Floats, falls: Floats) -> Floats:
    count, states, _ = up.shape
    returns = visits(falls[0], falls[1:].sum(axis=(0, 2)))
    later = (falls[1:] @ returns).reshape(-1, states)
    rises = np.ascontiguousarray((up @ returns).transpose(1, 0, 2)).reshape(states, -1)
    for end in range((count - 1) * states, 0, -states):
        known = rises[:, end : end + len(later)]
        rises[:, end - states : end] += known @ later[: known.shape[1]]
    return rises.reshape(states, count, states).transpose(1, 0, 2)


def _solve_falls(down: Floats, rises: Floats) -> Floats:
    count, states, _ = down.shape
    earlier = rises.transpose(1, 0, 2).reshape(states, -1)
    falls = down.reshape(-1, states).copy()
    for end in range((count - 1) * states, 0, -states):
        known = falls[end : end + earlier.shape[1]]
        falls[end - states : end] += earlier[:, : len(known)] @ known
    return falls.reshape(count, states, states)


class _Anderson:
    """Anderson mixing, weighted so that every entry's relative error counts alike."""

    def __init__(self) -> None:
        self._outputs: list[Floats] = []
        self._residuals: list[Floats] = []

    def mix(self, given: Floats, updated: Floats) -> Floats:
        self._outputs = [*self._outputs[-_HISTORY:], updated.ravel()]
        self._residuals = [*self._residuals[-_HISTORY:], (updated - given).ravel()]
        if len(self._outputs) < 2:
            return updated
        residuals = np.array(self._residuals) / np.maximum(np.max(self._outputs, axis=0), _TINY)
        weights = np.linalg.lstsq(np.diff(residuals, axis=0).T, residuals[-1], rcond=1e-10)[0]
        mixed = updated - (weights @ np.diff(self._outputs, axis=0)).reshape(updated.shape)
        return np.clip(mixed, updated / 2, updated * 2)
