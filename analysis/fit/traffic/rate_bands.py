"""Chains whose states are bands of the trace's local rate, on a slow and a fast time scale.

The slow bands carry the long bursts, and the fast ones within them the short. Bands narrow
towards the top, which a queue feels most.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from analysis.fit.tallies import moving_sum
from analysis.fit.traffic.backlog import TraceBacklog
from analysis.fit.traffic.chains import Chain, labelled_chain
from sim.support.numeric import Floats, Ints

_USUAL_STATES = 15
_SEARCH_BLOCKS = 10
_FINALISTS = 5
_SORTED_SAMPLE = 40_000


@dataclass(frozen=True)
class _Recipe:
    """Windows are in periods. A `top` is the share of periods in the highest band."""

    slow_window: int
    slow_bands: int
    slow_top: float
    fast_window: int
    fast_top: float


def best_banded_chains(counts: Ints, states: int | None, backlog: TraceBacklog) -> list[Chain]:
    """The few best, by changing one ingredient of the recipe at a time."""
    total = states or int(np.clip(len(counts) // 400, 4, _USUAL_STATES))
    windows = [2**n for n in range(12) if 2**n <= max(len(counts) / 20, 1)]
    choices: dict[str, list[float]] = {
        "slow_window": [*windows],
        "fast_window": [*windows[:7]],
        "slow_top": [0.1, 0.03, 0.01, 0.004, 0.0015],
        "fast_top": [0.2, 0.08, 0.03, 0.01],
        "slow_bands": sorted({-(-total // per_band) for per_band in (1, 2, 3, 4, 5)}),
    }

    @lru_cache(maxsize=3)
    def level(window: int) -> Floats:
        return moving_sum(counts, window).astype(np.float32)

    def tried(recipe: _Recipe) -> tuple[float, Chain]:
        if recipe in found:
            return found[recipe]
        labels = _labels(level(recipe.slow_window), level(recipe.fast_window), recipe, total)
        origin = (
            f"bands of the rate over {recipe.slow_window} and over {recipe.fast_window} periods"
        )
        chain = labelled_chain(counts, labels, origin)
        lacking = 0
        if states:
            lacking = total - chain.states
        found[recipe] = backlog.misfit(backlog.of_chain(chain, _SEARCH_BLOCKS)) + lacking, chain
        return found[recipe]

    found: dict[_Recipe, tuple[float, Chain]] = {}
    best = _Recipe(windows[-1], -(-total // 3), 0.01, min(4, windows[-1]), 0.03)
    for _ in range(3):
        for name, values in choices.items():
            recipes = [replace(best, **{name: value}) for value in values]  # type: ignore[arg-type]
            best = min(recipes, key=lambda recipe: tried(recipe)[0])
    ranked = sorted(found.values(), key=lambda pair: pair[0])[:_FINALISTS]
    return [chain for _, chain in ranked if not states or chain.states >= ranked[0][1].states]


def _labels(slow: Floats, fast: Floats, recipe: _Recipe, total: int) -> Ints:
    # The top band must span a few windows, or it would be one accident of the trace.
    top = max(recipe.slow_top, 2 * recipe.slow_window / len(slow))
    band = _bands(slow, recipe.slow_bands, top)
    labels = np.zeros(len(slow), np.int64)
    used = 0
    for index, substates in enumerate(np.array_split(np.arange(total), recipe.slow_bands)[::-1]):
        inside = np.flatnonzero(band == index)
        if len(inside):
            labels[inside] = used + _bands(fast[inside], len(substates), recipe.fast_top)
            used += len(substates)
    return labels


def _bands(level: Floats, count: int, top: float) -> Ints:
    """Each period's band. Where many periods tie, edges move apart so that no band is empty."""
    ordered = np.sort(level[:: len(level) // _SORTED_SAMPLE | 1])
    upper = np.geomspace(1, min(top, 1 / count), count)[1:]
    edges = ordered[((1 - upper) * (len(ordered) - 1)).astype(int)]
    values = ordered[:-1][np.diff(ordered) > 0]
    rank = np.arange(len(edges))
    if len(values) > len(edges):
        places = np.maximum.accumulate(np.searchsorted(values, edges) - rank)
        values = values[np.minimum(places, len(values) - len(edges)) + rank]
    bands = np.zeros(len(level), dtype=np.int8)
    for edge in values:
        bands += level > edge
    return bands.astype(np.int64)
