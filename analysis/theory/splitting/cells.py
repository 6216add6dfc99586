"""A grid over the walkers' coordinates. Walkers in one cell are taken to have like prospects."""

import math
from dataclasses import dataclass

import numpy as np

from sim import Arrivals, Link
from sim.fast.biased import NEVER
from sim.fast.sampling import Block
from sim.support.compiled import lean_kernel
from sim.support.numeric import Floats, Ints

_MOST_CELLS = 300_000
_MOST_STEPS = 100_000
_FINEST = 0.06
"""The width of a cell along the backlog or the age, relative to its place."""
_DECADES_A_GROUP = 4
_MOST_GROUPS = (48, 16, 12, 6)
"""Of the arrival states, the regimes, the numbers of idle channels and the rivals."""


@dataclass(frozen=True, eq=False)
class Grid:
    """Coordinate k lies in the stretch `axes[k, ⌈value / units[k]⌉]`, or else in the last."""

    units: Floats
    axes: Block
    shape: tuple[int, ...]

    @classmethod
    def of(cls, link: Link, arrivals: Arrivals, service: float, deadline: float) -> "Grid":
        """For deadlines up to so many periods, if a radio can send `service` packets a period."""
        periods = link.drop_after or deadline
        packets = link.buffer or (periods + 2) * max(service, arrivals.mean)
        units = np.ones(6)
        units[0] = max(min(packets / 1000, arrivals.mean / 20), 1)
        units[1] = link.slots if arrivals.timing == "start" else max(link.slots / 2, 1)
        ends = packets / units[0], periods * link.slots / units[1] + 1
        rates = np.array([batch.mean for batch in arrivals.batches])
        phases = [
            (rates, arrivals.stationary),
            (link.spectrum.p_idle.sum(axis=1) * link.parts_per_slot, link.spectrum.stationary),
            *(
                (np.arange(n), np.ones(n))
                for n in (link.channels * link.has_memory + 1, link.radios)
            ),
        ]
        coarseness = 1.0
        while True:
            axes = [_widening(end, _FINEST * coarseness) for end in ends]
            for (values, chances), most in zip(phases, _MOST_GROUPS, strict=True):
                axes.append(_groups(values, chances, max(round(most / coarseness), 2)))
            shape = tuple(int(axis.max()) + 1 for axis in axes)
            if math.prod(shape) <= _MOST_CELLS:
                break
            coarseness *= 1.15
        longest = max(map(len, axes))
        padded = [np.pad(axis, (0, longest - len(axis)), mode="edge") for axis in axes]
        return cls(units, np.array(padded, dtype=np.int32), shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def marginals(self, rows: Floats) -> Floats:
        """Each row over the cells, summed by backlog, then by age, and then by all the rest."""
        cube = rows.reshape(len(rows), *self.shape[:2], -1)
        return np.hstack([cube.sum(axis=others) for others in ((2, 3), (1, 3), (1, 2))])

    def cells_of(self, coordinates: Block) -> Ints:
        """From `Walkers.coordinates`."""
        cells = np.empty(len(coordinates), dtype=np.int64)
        _number(coordinates, 1 / self.units, self.axes, np.array(self.shape), cells)
        return cells

    def filled(self, values: Floats, is_known: np.ndarray) -> Floats:
        """An unknown cell gets the most of those with less backlog and age, as prospects rise."""
        rising = np.where(is_known, values, 0).reshape(self.shape)
        for axis in (0, 1):
            rising = np.maximum.accumulate(rising, axis=axis)
        return np.where(is_known, values, rising.ravel())


def _widening(end: float, width: float) -> Ints:
    """A stretch for each value at first, and then wider ones."""
    values = np.arange(math.ceil(min(end, _MOST_STEPS)) + 1)
    stretches = np.ceil(np.log1p(values * width) / width)
    return np.unique(stretches, return_inverse=True)[1]


def _groups(values: np.ndarray, chances: Floats, most: int) -> Ints:
    """If there are too many, neighbours by value share a group, unless one is far the rarer."""
    order = np.argsort(values, kind="stable")
    is_met = chances[order] > NEVER
    places = np.maximum(np.cumsum(is_met) - 1, 0)
    by_value = np.empty(len(values), dtype=np.int64)
    by_value[order] = places * min(most, is_met.sum()) // is_met.sum()
    rarity = np.log10(np.maximum(chances, NEVER)) // -_DECADES_A_GROUP
    return np.unique(by_value * 100 + rarity, return_inverse=True)[1]


@lean_kernel
def _number(coordinates: Block, scales: Floats, axes: Block, shape: Ints, cells: Ints) -> None:
    for walker in range(len(cells)):
        cell = 0
        for k in range(len(shape)):
            if shape[k] > 1:
                steps = min(np.int64(coordinates[walker, k] * scales[k] + 0.999), axes.shape[1] - 1)
                cell = cell * shape[k] + axes[k, np.uint64(steps)]
        cells[walker] = cell
