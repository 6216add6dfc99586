"""Whether a recording is stationary, by what a test queue does with it."""

from dataclasses import dataclass

import numpy as np

from analysis.fit.queues import backlog_path
from sim.support.numeric import Bools, Floats

_LOADS = (0.25, 0.4, 0.55, 0.7, 0.85)
_WAIT = 2
_LEAST_STEPS = 240
_TESTS = ((50, 48, 0.025), (4, 24, 0.002))
"""The factor between the halves, the blocks, and the chance. A wider gap needs less proof."""
_LEAST_BLOCK = 56
_FEWEST_BLOCKS = 8
_SHUFFLES = 5000
_DEEP_SHARE = 1e-4
_LONGEST_STRETCH = 0.05
_LEAST_DRIVE = 1.8


@dataclass(frozen=True)
class Drift:
    """The test queues are late `factor` times as often in the worse half."""

    factor: float
    is_first_worse: bool


@dataclass(frozen=True)
class Stretch:
    """Without the periods from `start` up to `end`, the longest waits are `factor` times
    shorter.
    """

    start: int
    end: int
    factor: float


def emptied(service: Floats, restarts: Bools | None) -> Floats:
    """The service, without limit where a recording starts afresh: no backlog outlasts a pause."""
    if restarts is None:
        return service
    return np.where(restarts, np.inf, service)


def drift_of(arrivals: Floats, service: Floats, restarts: Bools | None = None) -> Drift | None:
    """A permutation test of whether the two halves differ; None if they do not, or not widely.

    Each block's score is the mean over the loads of log(1 + its late traffic). The statistic is
    |Σ scores of the first half − Σ scores of the second|, and its p-value the share of random
    divisions of the blocks that reach it.

    Each piece starts with an empty queue, so that in a steady recording they are interchangeable.
    """
    if len(arrivals) < _LEAST_STEPS or not service.any():
        return None
    first, second = _late(arrivals, service, 2, restarts).T
    ratios = np.log(first / second)
    worst = ratios[np.abs(ratios).argmax()]
    for least_factor, most_blocks, most_chance in _TESTS:
        blocks = min(most_blocks, max(len(arrivals) // _LEAST_BLOCK // 2 * 2, _FEWEST_BLOCKS))
        if abs(worst) >= np.log(least_factor):
            scores = np.log(_late(arrivals, service, blocks, restarts)).mean(axis=0)
            signs = np.repeat([1, -1], blocks // 2)
            shuffled = np.random.default_rng(0).permuted(np.tile(signs, (_SHUFFLES, 1)), axis=1)
            if np.mean(np.abs(shuffled @ scores) >= abs(signs @ scores) - 1e-9) <= most_chance:
                return Drift(float(np.exp(abs(worst))), bool(worst > 0))
    return None


def _late(arrivals: Floats, service: Floats, pieces: int, restarts: Bools | None) -> Floats:
    """`[load, piece]`: the periods' worth of traffic that is late, plus one."""
    size = len(arrivals) // pieces
    mean = arrivals.mean()
    late = np.ones((len(_LOADS), pieces))
    for row, load in enumerate(_LOADS):
        scaled = emptied(service * mean / service.mean() / load, restarts)
        for piece in range(pieces):
            span = slice(piece * size, (piece + 1) * size)
            late[row, piece] += (
                arrivals[span] @ (backlog_path(arrivals[span], scaled[span]) > _WAIT * mean) / mean
            )
    return late


def driving_stretch(
    arrivals: Floats, service: Floats, restarts: Bools | None = None
) -> Stretch | None:
    """The one short spell that the deep tail rests on, if there is such a spell."""
    if len(arrivals) < 4 * _LEAST_STEPS or not service.any():
        return None
    scaled = emptied(service * arrivals.mean() / service.mean() / _LOADS[0], restarts)
    waits = backlog_path(arrivals, scaled) / arrivals.mean()
    peak = int(waits.argmax())
    empty = np.flatnonzero(waits == 0)
    start = int(empty[empty < peak].max(initial=-1)) + 1
    end = int(empty[empty > peak].min(initial=len(waits)))
    if end - start > _LONGEST_STRETCH * len(waits):
        return None
    rest = np.r_[0:start, end : len(waits)]
    if not arrivals[rest].any():
        return None
    whole, without = (
        np.quantile(
            waits[periods], 1 - _DEEP_SHARE, weights=arrivals[periods], method="inverted_cdf"
        )
        + 2 * _WAIT
        for periods in (slice(None), rest)
    )
    if whole >= _LEAST_DRIVE * without:
        return Stretch(start, end, float(whole / without))
    return None


def stationarity_notices(
    arrivals: Floats, service: Floats, unit: str, first: int = 0, restarts: Bools | None = None
) -> list[str]:
    """Notices. `unit` is what a step of the recording is called, and `first` the number of its
    first. `restarts` marks the steps that follow a pause.
    """
    notices = []
    drift = drift_of(arrivals, service, restarts)
    if drift:
        halves = ["second", "first"]
        if drift.is_first_worse:
            halves.reverse()
        worse, better = halves
        notices.append(
            "the recording is not steady: in a test queue, packets are late "
            f"{float(f'{drift.factor:.2g}'):,.0f} times as often "
            f"in its {worse} half as in its {better}. The fit is their average, and foretells "
            "neither; "
            "fit one part with --from and --to"
        )
    stretch = driving_stretch(arrivals, service, restarts)
    if stretch:
        notices.append(
            f"one stretch drives the rare delays: without {unit}s {first + stretch.start:,} to "
            f"{first + stretch.end - 1:,}, a test queue's longest waits are "
            f"{stretch.factor:.2g} times shorter. If it is "
            "not typical, leave it out with --from or --to"
        )
    return notices
