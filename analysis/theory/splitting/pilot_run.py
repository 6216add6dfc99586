"""A pilot run, which learns how much each cell matters and how long the warm-up must be.

It first explores, with as many walkers in each cell. The moves that it sees make a Markov chain on
the cells, and a cell's importance is the late packets that this chain expects from it soon. It then
runs by that importance, and learns it once more. A poor pilot costs precision, but biases nothing.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import SFC64, Generator, SeedSequence

from analysis import limits
from analysis.theory.splitting.ensemble import FEWEST_WALKERS, Plan, System, that_fit
from analysis.theory.splitting.resampling import Levels, by_importance, levels_of, resampled
from sim import Link
from sim.errors import OutOfReachError
from sim.fast.walkers import Walkers
from sim.support.markov import time_to_forget
from sim.support.numeric import Floats, Ints
from sim.support.progress import step

DEEPEST = 1e-15
"""No share below this is aimed at."""

_NEGLIGIBLE = 1e-18
_MOST_AIMS = 8
_EXPLORERS, _EXPLORERS_A_CELL = 8000, 3
_PILOT_WALKERS = 4000
_LEAST_WARMUP = 10
_PERIODS_A_WARMUP = 3
_STEPS_OF_AN_ENSEMBLE = 1e6
_LEAST_WALKERS, _MOST_WALKERS = 1500, 10_000
_MOST_ROUNDS = 1500
_SHALLOW = 1e-4
"""A share that few walkers measure well."""

_Resample = Callable[[Ints, Walkers], tuple[Ints, Floats]]


def pilot(system: System, seed: SeedSequence) -> Plan:
    """Raises `OutOfReachError` if the queue takes too long to forget its start."""
    rng = Generator(SFC64(seed))
    survey = _Survey(system, rng)

    def explore(cells: Ints, walkers: Walkers) -> tuple[Ints, Floats]:
        _, bins = np.unique(cells, return_inverse=True)
        masses = np.bincount(bins, walkers.weights)
        is_kept = masses > _NEGLIGIBLE
        count = that_fit(walkers, max(_EXPLORERS, _EXPLORERS_A_CELL * is_kept.sum()))
        each = count / is_kept.sum()
        counts = is_kept * float(each // 1 or each)
        return resampled(
            np.argsort(bins, kind="stable"), bins, walkers.weights, masses, counts, rng
        )

    def follow(cells: Ints, walkers: Walkers) -> tuple[Ints, Floats]:
        count = that_fit(walkers, _PILOT_WALKERS)
        return by_importance(levels[cells], walkers.weights, count, rng)

    survey.run(explore, limits.EXPLORING_STEPS)
    levels = survey.levels()
    if not survey.run(follow, limits.LONGEST_WARMUP * 2 * _PILOT_WALKERS):
        raise too_slow()
    warmup = math.ceil(survey.warmup)
    walkers, periods = size_of_ensemble(warmup)
    if survey.shares[survey.shares > DEEPEST].min(initial=1) > _SHALLOW:
        walkers = FEWEST_WALKERS
    return Plan(survey.levels(), walkers, warmup, periods)


def too_slow() -> OutOfReachError:
    return OutOfReachError(
        f"the queue takes over {limits.LONGEST_WARMUP:,} periods to forget its start, which is too "
        "slow for splitting"
    )


def size_of_ensemble(warmup: int) -> tuple[int, int]:
    """Its walkers and its measured periods. Many walkers do better than a long run."""
    periods = 2 * math.ceil(_PERIODS_A_WARMUP * warmup / 2)
    walkers = _STEPS_OF_AN_ENSEMBLE / (warmup + periods)
    return int(np.clip(walkers, _LEAST_WALKERS, _MOST_WALKERS)), periods


class _Survey:
    """What the pilot's walkers have seen. The *aims* are some deadlines, in slots, and the loss.

    After a `run`, `shares` holds the share late at each aim, and `warmup` the periods needed.
    """

    def __init__(self, system: System, rng: Generator) -> None:
        from scipy.sparse import csr_array  # slow to import

        self._system, self._rng, size = system, rng, system.grid.size
        asked = np.quantile(system.deadlines, np.linspace(0, 1, _MOST_AIMS), method="nearest")
        on_the_way = system.deadlines[-1] * 0.8 ** np.arange(1, 2 * _MOST_AIMS)
        self._aims = np.unique(np.append(asked, on_the_way).astype(np.int64))
        self._moves: Any = csr_array((size, size))
        self._visits = np.zeros(size)
        self._left = np.zeros((size, len(self._aims) + 2))
        """The packets that left from each cell, by the number of aims that they missed."""
        self._masses: np.ndarray = np.zeros(size)
        self.shares = np.zeros(len(self._aims) + 1)
        self.warmup = float(_LEAST_WARMUP)

    def run(self, resample: _Resample, most_steps: float) -> bool:
        """In stretches that grow, until one starts after the warm-up that it shows to be needed."""
        walkers = self._system.walkers(_EXPLORERS, self._rng)
        ages: Floats = np.zeros(walkers.backlogs.shape)
        cells = self._system.grid.cells_of(walkers.coordinates())
        steps = 0
        while steps < most_steps:
            start = walkers.period
            stretch = _Stretch(self._system, self._aims, max(math.ceil(1.5 * start), start + 8))
            while walkers.period < stretch.end and steps < most_steps:
                step("Periods of the pilot run", walkers.period, 0)
                parents, weights = resample(cells, walkers)
                walkers.become(parents, weights.copy())
                cells, ages = stretch.step(walkers, cells[parents], ages[parents], weights)
                steps += len(parents)
            self._learn(stretch)
            if self.warmup <= start:
                return True
        return False

    def levels(self) -> Levels:
        """Each aim counts alike: a late packet is worth the more, the rarer its kind is."""
        worth = np.divide(
            1, self.shares, out=np.zeros(len(self.shares)), where=self.shares > DEEPEST
        )
        # A few biased draws alone would make a rare move look sure.
        totals = np.maximum(self._moves.sum(axis=1), self._visits / 2)
        seen = np.flatnonzero(totals)
        moves = self._moves[seen][:, seen].multiply(1 / totals[seen, None]).tocsr()
        gains = self._left[seen, 1:] @ np.cumsum(worth) / totals[seen]
        expected = gains
        for _ in range(min(math.ceil(3 * self.warmup), _MOST_ROUNDS)):
            expected = gains + (1 - 1 / self.warmup) * (moves @ expected)
        importance = np.zeros(len(totals))
        importance[seen] = expected
        usual = float(self._masses @ importance) / self._masses.sum() or 1.0
        return levels_of(self._system.grid.filled(importance, importance > 0) + usual / 4)

    def _learn(self, stretch: "_Stretch") -> None:
        from scipy.sparse import coo_array

        before, after, ratios, weights = map(np.concatenate, zip(*stretch.moves, strict=True))
        size = len(self._visits)
        self._moves += coo_array((ratios, (before, after)), shape=(size, size)).tocsr()
        self._visits += np.bincount(before, minlength=size)
        self._masses = np.bincount(before, weights, minlength=size)
        self._left += stretch.left
        late = np.cumsum(stretch.of_kinds[:, :0:-1], axis=1)[:, ::-1]
        self.shares = late[0] / (weights.sum() * self._system.offered)
        is_aimed_at = self.shares > DEEPEST
        # A slow overload, or a large batch, may not have made any packet late yet.
        most_late = self._system.link.radios * max(self._system.service, self._system.arrivals.mean)
        least = self.shares[is_aimed_at].min(initial=1) * self._system.offered / most_late
        of_places = self._system.grid.marginals(stretch.of_cells)
        could_matter = of_places[0] > least / 10 * weights.sum()
        mass, total, squares = np.hstack([late[:, is_aimed_at], of_places[:, could_matter]])
        spreads = np.sqrt(np.maximum(squares / mass - (total / mass) ** 2, 0))
        needed = (total / mass + 2 * spreads).max(initial=_LEAST_WARMUP)
        self.warmup = max(float(needed), settling_time(self._system.link))


class _Stretch:
    """The periods of a pilot up to `end`.

    A radio's *age* is the periods since its buffer was last empty, or lost a packet. Either makes
    it forget the empty start. `of_kinds` and `of_cells` add up the weights times the powers 0, 1
    and 2 of the oldest age: of the packets that left, by the aims that they missed, and of the
    walkers, by cell.
    """

    def __init__(self, system: System, aims: Ints, end: int) -> None:
        self._system, self.end = system, end
        self._delays = np.zeros((end + 1) * system.link.slots + 2)
        self._kinds = np.searchsorted(aims, np.arange(len(self._delays))).astype(np.int32)
        self._kinds[-1] = len(aims) + 1
        self.moves: list[tuple[Ints, Ints, Floats, Floats]] = []
        self.left = np.zeros((system.grid.size, len(aims) + 2))
        self.of_kinds = np.zeros((3, len(aims) + 2))
        self.of_cells = np.zeros((3, system.grid.size))

    def step(
        self, walkers: Walkers, cells: Ints, ages: Floats, weights: Floats
    ) -> tuple[Ints, Floats]:
        """From the walkers' cells, ages and weights, to their next cells and ages."""
        grid = self._system.grid
        left = np.zeros((len(cells), self.left.shape[1]))
        walkers.step(self._delays, self._kinds, left)
        after, ratios = grid.cells_of(walkers.coordinates()), walkers.weights / weights
        self.moves.append((cells, after, ratios, weights))
        rows, kinds = np.nonzero(left[:, 1:])
        np.add.at(self.left, (cells[rows], kinds + 1), ratios[rows] * left[rows, kinds + 1])
        oldest = ages.max(axis=1) + 1
        powers = walkers.weights * np.array([np.ones(len(oldest)), oldest, oldest * oldest])
        self.of_kinds += powers @ left
        for sums, terms in zip(self.of_cells, powers, strict=True):
            np.add.at(sums, cells, terms)
        remembers = walkers.backlogs > 0
        if not self._system.link.can_collide:  # parallel radios may be sinking into a jam
            remembers &= left[:, -1:] == 0
        return after, (ages + 1) * remembers


def settling_time(link: Link) -> float:
    """The warm-up that the channels need, where they cannot be started in their steady state."""
    is_steady = link.spectrum.regimes == 1 and not link.remembers_readings
    return 0.0 if is_steady else 3 * time_to_forget(float(np.max(link.memory)))
