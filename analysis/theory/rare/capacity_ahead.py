"""For `rare` on a chain of service states: the packet's own state x₀, and C(d) onward from it.

Under a tilt t, let f₀(x) = E[e^{−t·C_part} | x] and f_m = φ·(P f_{m−1}), with
φ(x) = E[e^{−tS} | x].
With m whole periods left, the chain steps in proportion to P(x, y)·f_{m−1}(y). A path is then
likelier than it should be by e^{−tC}/f(x₀), whatever states it passes.
"""

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp

from analysis import limits
from analysis.theory.laws import OutOfReachError
from analysis.theory.log_mgf import log_expected, state_log_mgfs
from analysis.theory.tilting import TiltedChain
from sim import ServiceLaw
from sim.support.compiled import kernel
from sim.support.numeric import Floats, Ints

_UNDERFLOWS = 1e-250


class CapacityAhead:
    """`tilts` are per part of a packet. `back` is the chain of the walk back from x₀."""

    def __init__(
        self, service: ServiceLaw, periods: int, part: Ints, tilts: Floats, back: TiltedChain
    ) -> None:
        states = service.states
        size = len(tilts) * (periods + 1) * states
        work = size * states + 1e5 * len(tilts) * periods
        if size > limits.CAPACITY_AHEAD_ENTRIES or work > limits.CAPACITY_AHEAD_WORK:
            raise OutOfReachError("this delay is too deep for rare on this link", instead="ld")
        self._service, self._tilts = service, tilts
        self._whole, self._part = service.parts_within(), part
        self._log_f = np.array([self._guides(tilt, periods) for tilt in tilts])
        # As for the tags, the tilted law alone would seldom draw the states of shallow tails.
        plain = back.log_stationary
        tilted = plain + back.log_h + self._log_f[:, -1]
        tilted -= logsumexp(tilted, axis=1, keepdims=True)
        self._first = np.exp(tilted) / 2 + service.stationary / 4 + 1 / states / 4
        self.log_norms = self._log_f[:, -1] + plain - np.log(self._first)
        """`[tilt, x₀]`: a draw is likelier than it should be by e^{−tC} over e to this power."""

    def draw(self, rng: Generator, walks: int, shares: Floats) -> tuple[Ints, Ints]:
        """x₀ and C(d) of each walk. `shares` are those of the tilts."""
        service, drawn = self._service, []
        for index, count in enumerate(rng.multinomial(walks, shares)):
            first = rng.choice(service.states, count, p=self._first[index])
            state, capacity = first.copy(), np.zeros(count, dtype=np.int64)
            whole = self._leaves(self._tilts[index], self._whole)
            part = self._leaves(self._tilts[index], self._part)
            for log_f in self._log_f[index, -2::-1] if count else ():
                capacity += self._whole[_pick(rng, whole, state)]
                state = _pick(rng, _steps(service.transition.matrix, log_f, state), state)
            drawn.append((first, capacity + self._part[_pick(rng, part, state)]))
        return np.concatenate([x for x, _ in drawn]), np.concatenate([c for _, c in drawn])

    def _leaves(self, tilt: float, parts: Ints) -> Floats:
        logs = self._service.log_given - tilt * parts
        return np.cumsum(np.exp(logs - logs.max(axis=1, keepdims=True)), axis=1)

    def _guides(self, tilt: float, periods: int) -> Floats:
        service = self._service
        log_phi = state_log_mgfs(service, -tilt * self._whole)
        logs = [state_log_mgfs(service, -tilt * self._part)]
        for _ in range(periods):
            logs.append(log_phi + log_expected(service, logs[-1]))
        return np.array(logs)


@kernel
def _steps(transition: Floats, log_f: Floats, states: Ints) -> Floats:
    """The cumulative weights P(x, y)·f(y), in the rows of the states that are in use."""
    rows, is_done = np.empty_like(transition), np.zeros(len(transition), dtype=np.bool_)
    f = np.exp(log_f - log_f.max())
    for x in states:
        if is_done[x]:
            continue
        total, is_done[x] = 0.0, True
        for y in range(len(f)):
            total += transition[x, y] * f[y]
            rows[x, y] = total
        if total < _UNDERFLOWS:
            logs = np.log(transition[x]) + log_f
            rows[x] = np.cumsum(np.exp(logs - logs.max()))
    return rows


@kernel
def _pick(rng: Generator, cumulative: Floats, rows: Ints) -> Ints:
    picked = np.empty_like(rows)
    for walk in range(len(rows)):
        row = cumulative[rows[walk]]
        picked[walk] = np.searchsorted(row, rng.random() * row[-1], side="right")
    return picked
