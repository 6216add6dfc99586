"""The steady-state backlog, by Wiener–Hopf factorisation of the walk A − S.

With F(n)[i, j] = P(A − S = n | i)·P[i, j], the factors of I − F = (I − R)(I − G) solve

    R(y) = F(y)  + Σ_{x ≥ 0} R(y + x)·G(x)      y = 1 … largest rise
    G(x) = F(−x) + Σ_{y ≥ 1} R(y)·G(x + y)      x = 0 … largest fall

G(x) is the law of the first step to or below the start, and the backlog's law obeys
π(q) = Σ_y π(q − y)·R(y). Both are finite lists, so the backlog is never truncated, and a round
over them only adds and multiplies, so their smallest entries keep their relative accuracy.

For a walk without phases, see B. Bhattacharja, "A better numerical approach for finding the
steady-state waiting time and the average queue length of a system for the arithmetic GI/G/1
queue", MSc thesis, University of British Columbia, 2011.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from itertools import count, islice

import numpy as np
from scipy.linalg.lapack import dgeqrf

from analysis import limits
from analysis.theory.exact.block_sums import add_later_blocks
from analysis.theory.exact.flows import Flows
from analysis.theory.exact.newton_step import SlowModes
from analysis.theory.laws import OutOfReachError
from sim.support.markov import visits
from sim.support.numeric import Floats
from sim.support.progress import step

_CALL_COST = 2e4
"""One numpy call, in multiplications."""
_SETTLED = 1e-13
_GOOD_ENOUGH = 1e-9
_USUAL_ROUNDS = 25
_MOST_IDLE_ROUNDS = 60
"""Rounds in which the change does not halve."""
_HISTORY = 30
_ROUNDS_PER_CHECK = 10
_MIXED_DOWN_TO = 1e-12
_QUICK = 0.3
"""While plain rounds shrink the change this fast, the shortcuts cost more than they gain."""
_TINY = 1e-280


@dataclass(frozen=True)
class Factor:
    """`rises[y − 1]` is R(y). `change` is how much the last round changed it, by `Flows`.

    If that round `is_mixed`, a small change proves nothing: mixing can stall short of the solution.
    """

    rises: Floats
    change: float
    is_mixed: bool = False


def cost(states: int, largest_rise: int, largest_fall: int, patience: int = 1) -> float:
    """The multiplications of a usual solution; ∞ past `patience` times the limits."""
    work = _work(states, largest_rise, largest_fall)
    entries = (largest_rise + largest_fall) * states**2
    if work > patience * limits.FACTOR_WORK_PER_ROUND or entries > patience * limits.FACTOR_ENTRIES:
        return math.inf
    return _USUAL_ROUNDS * work


def check_size(states: int, largest_rise: int, largest_fall: int, patience: int = 1) -> None:
    if cost(states, largest_rise, largest_fall, patience) == np.inf:
        raise OutOfReachError(
            f"too large for exact ({states:,} states, and a backlog that can rise by "
            f"{largest_rise:,} or fall by {largest_fall:,} a period)",
            instead="rare",
        )


def factorise(up: Floats, down: Floats, flows: Flows, patience: int) -> Factor:
    """Solve for R, given `up[y − 1]` = F(y) and `down[x]` = F(−x) of a walk that drifts down.

    Plain rounds slow down as the load nears 1, and on slow chains. Scaling G to be stochastic
    removes the slowest mode, and Newton steps the other long-range ones. Where those do not
    apply, or miss the modes of a walk on many lattices, Anderson mixing is tried in their place.
    """
    rounds = int(patience * limits.FACTOR_WORK / _work(up.shape[1], len(up), len(down)) / 2)
    best = Factor(up, math.inf)
    for takes_newton_steps in (True, False) if flows.theta else (False,):
        with np.errstate(over="ignore", invalid="ignore"):
            best = _settle(_rounds(up, down, flows, takes_newton_steps), rounds, best)
        if best.change < _GOOD_ENOUGH:
            break
    return best


def _settle(rounds: Iterator[Factor], most: int, best: Factor) -> Factor:
    """Of `best` and the rounds, the one that changed least, once they settle or stall."""
    milestone, last_gain = math.inf, 0
    for done, found in enumerate(islice(rounds, most)):
        step("Rounds of the exact solver", done, 0)
        if math.isnan(found.change):
            break
        if not found.is_mixed and found.change < best.change:
            best = found
        if found.change < milestone:
            milestone, last_gain = found.change / 2, done
        idle_rounds = 4 if best.change < _GOOD_ENOUGH else _MOST_IDLE_ROUNDS
        if best.change < _SETTLED or done - last_gain > idle_rounds:
            break
    return best


def _rounds(up: Floats, down: Floats, flows: Flows, takes_newton_steps: bool) -> Iterator[Factor]:
    """R after each round, for ever."""
    # Guess that a rise comes back in the chain's steady state. Guessing the same state would
    # start a long overloaded burst beside a false solution, and take thousands of rounds.
    landing = flows.stationary @ down
    falls = down + up.sum(axis=(0, 2))[:, None] * (landing / landing.sum())[:, None, :]
    slow_modes = cache(partial(SlowModes, up, down, flows))  # built if it is needed
    up = up.transpose(1, 0, 2).copy().transpose(1, 0, 2)
    down = down.reshape(-1, down.shape[1]).T.copy()
    factor = Factor(_solve_rises(up, falls), math.inf)
    mixer = _Anderson()
    is_quick = True
    for done in count():
        is_mixed = False
        if is_quick:
            falls = _stochastic(_solve_falls(down, factor.rises))
        elif takes_newton_steps:
            plain = _solve_falls(down, factor.rises)
            leap = slow_modes().correction(flows.held(factor.rises), falls, plain - falls)
            falls = _stochastic(np.maximum(plain + leap, plain / 10))
        else:
            plain = _stochastic(_solve_falls(down, flows.held(factor.rises)))
            mixer.note(falls, plain)
            is_mixed = factor.change > _MIXED_DOWN_TO and done % _ROUNDS_PER_CHECK > 0
            falls = _stochastic(mixer.mixed()) if is_mixed else plain

        rises = _solve_rises(up, falls)
        change = flows.change(factor.rises, rises)
        is_quick &= done < 2 or change < _QUICK * factor.change
        may_end = change < (_SETTLED if is_quick else _GOOD_ENOUGH)
        if may_end and flows.mismatch(rises) > _GOOD_ENOUGH:  # a lull, and not the end
            change = flows.mismatch(rises)
        factor = Factor(rises, change, is_mixed)
        yield factor


def _work(states: int, largest_rise: int, largest_fall: int) -> float:
    overlap = min(largest_rise, largest_fall)
    return (largest_rise + largest_fall) * (overlap * max(states, 4) * states**2 + _CALL_COST)


def _stochastic(falls: Floats) -> Floats:
    return falls / np.maximum(np.einsum("xij->i", falls), _TINY)[:, None]


def _solve_rises(up: Floats, falls: Floats) -> Floats:
    """Its memory is laid out as `_solve_falls` reads it."""
    heights, states, _ = up.shape
    returns = visits(falls[0], np.einsum("xij->i", falls[1:]))
    table = (up.transpose(1, 0, 2).reshape(-1, states) @ returns).reshape(states, -1)
    add_later_blocks(returns.T @ falls[1:].reshape(-1, states).T, table, table)
    return table.reshape(states, heights, states).transpose(1, 0, 2)


def _solve_falls(down: Floats, rises: Floats) -> Floats:
    """`down` is a row of transposed blocks."""
    table, states = down.copy(), len(down)
    add_later_blocks(rises.transpose(1, 0, 2).reshape(states, -1), table, table)
    return np.ascontiguousarray(table.T).reshape(-1, states, states)


class _Anderson:
    """Anderson mixing: the blend of the last rounds whose relative changes cancel best."""

    def __init__(self) -> None:
        self._outputs, self._residuals = (deque[Floats](maxlen=_HISTORY + 1) for _ in range(2))

    def note(self, given: Floats, updated: Floats) -> None:
        self._outputs.append(updated)
        self._residuals.append((updated - given).ravel())

    def mixed(self) -> Floats:
        updated, residuals = self._outputs[-1], np.array(self._residuals)
        if len(residuals) < 2 or not np.isfinite(residuals[-1]).all():
            return updated
        residuals /= np.maximum(np.max(self._outputs, axis=0).ravel(), _TINY)
        residuals[:-1] = np.diff(residuals, axis=0)
        # The triangle holds all that the tall problem does, and is quicker to solve.
        triangle = np.triu(dgeqrf(residuals.T, overwrite_a=True)[0][: len(residuals)])
        weights = np.linalg.lstsq(triangle[:, :-1], triangle[:, -1], rcond=1e-10)[0]
        shift = np.tensordot(weights, np.diff(self._outputs, axis=0), 1)
        return np.clip(updated - shift, updated / 2, updated * 2)
