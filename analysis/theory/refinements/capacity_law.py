"""The law of C(d), the capacity up to a deadline, given the service state of the first period."""

import math

import numpy as np

from analysis import limits
from analysis.theory.laws import OutOfReachError
from analysis.theory.log_mgf import log_expected, state_log_mgfs
from sim import ServiceLaw
from sim.support.numeric import Floats, Ints, whole_slots

_CALL_COST = 2e4
_FEWEST_CELLS, _MOST_CELLS = 128, 4096
_SETTLED = 1e-12
_UNDERFLOWS = 1e-280


def log_transform(service: ServiceLaw, d: float, theta: float) -> Floats:
    """log E[e^{−θ·C(d)} | x], with `theta` per part. Past the limit of work it errs high.

    With m whole periods to go it is f_m = φ·(P f_{m−1}). Once f_m/f_{m−1} is at most some ratio in
    every state, so are all later ones.
    """
    periods, rest = divmod(whole_slots(d, service.link.slots), service.link.slots)
    log_phi = state_log_mgfs(service, -theta * service.parts_within())
    logs = state_log_mgfs(service, -theta * service.parts_within(rest))
    most_steps = limits.TRANSFORM_WORK / (_CALL_COST + 50 * service.states)
    for done in range(1, periods + 1):
        earlier = log_phi + log_expected(service, logs)
        growth = earlier - logs
        logs = earlier
        if np.ptp(growth) * (periods - done) < _SETTLED or done > most_steps:
            return logs + (periods - done) * growth.max()
    return logs


class CapacityLaw:
    """`chances[x, n]` is P(C(d) = `levels[n]` | x), in parts, for use against a function of C.

    That function must fall as e^{−θC} from the level `reach` on. The last cell then stands for all
    higher levels, each weighed by that fall. If the levels are too many, each capacity is shared
    between the two nearest cells so that both its chance and E e^{−θS} are kept.
    """

    def __init__(self, service: ServiceLaw, d: float, theta: float, reach: float) -> None:
        periods, rest = divmod(whole_slots(d, service.link.slots), service.link.slots)
        whole, part = service.parts_within(), service.parts_within(rest)
        top = max(math.ceil(min(reach, periods * float(whole.max()) + part.max())), 1)
        self._width = math.ceil(top / _cells_that_fit(service, periods, top))
        self._service, self._theta = service, theta
        self.levels = np.arange(math.ceil(top / self._width) + 1) * self._width

        self.chances = self._on_cells(part)
        if service.states == 1:
            self._add_by_doubling(self._on_cells(whole), periods)
        else:
            self._add_by_stepping(self._on_cells(whole), periods)

    def _on_cells(self, parts: Ints) -> Floats:
        size, fall = len(self.levels), self._theta * self._width
        cell, excess = np.divmod(parts, self._width)
        upper = np.expm1(-self._theta * excess) / math.expm1(-fall)
        cells = np.concatenate([cell, cell + 1])
        shares = np.concatenate([1 - upper, upper]) * np.exp(
            -fall * np.maximum(cells - size + 1, 0)
        )
        cells = np.minimum(cells, size - 1)
        return np.array(
            [np.bincount(cells, np.tile(row, 2) * shares, size) for row in self._service.given]
        )

    def _add_by_doubling(self, law: Floats, periods: int) -> None:
        while periods:
            periods, is_odd = divmod(periods, 2)
            if is_odd:
                self.chances = self._sum(self.chances, law)
            if periods:
                law = self._sum(law, law)

    def _add_by_stepping(self, law: Floats, periods: int) -> None:
        for _ in range(periods):
            self.chances = self._sum(self._service.transition.expected(self.chances), law)

    def _sum(self, first: Floats, second: Floats) -> Floats:
        """The law of the sum in each state. `second` is best the one with fewer cells in use."""
        size, used = len(self.levels), np.flatnonzero(second.any(axis=0))
        sums = np.zeros((len(first), 2 * size - 1))
        if len(used) <= len(first):
            for cell in used:
                sums[:, cell : cell + size] += second[:, cell, None] * first
        else:
            for row, one, other in zip(sums, first, second[:, : used[-1] + 1], strict=True):
                row[: size + used[-1]] = np.convolve(one, other)
        sums[:, size - 1] = sums[:, size - 1 :] @ np.exp(-self._theta * self.levels)
        return np.where(sums[:, :size] > _UNDERFLOWS, sums[:, :size], 0)


def _cells_that_fit(service: ServiceLaw, periods: int, top: int) -> int:
    if service.states == 1:
        return _MOST_CELLS
    terms = min(service.states, 100) + 4 * len(np.unique(service.parts_within()))
    per_step = limits.CAPACITY_LAW_WORK / (periods + 1) - _CALL_COST * min(service.states, terms)
    cells = int(min(per_step / (service.states * terms), _MOST_CELLS))
    if cells < min(_FEWEST_CELLS, top):
        raise OutOfReachError("this delay is too deep for ld_refined on this link")
    return cells
