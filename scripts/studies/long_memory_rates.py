"""How often the traffic fit tells of long memory, on traffic that has it and on Markov traffic.

    scripts/python scripts/studies/long_memory_rates.py

The traffic is drawn by code that shares nothing with the product.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator

from analysis.fit.traffic.long_memory import long_memory_of
from sim.support.numeric import Floats, Ints

SEEDS = range(1000, 1200)
LENGTHS = (5000, 20_000, 200_000)


def _on_off(spells: Callable[[int], Floats | Ints], periods: int) -> Ints:
    """1 while a source is on. `spells(n)` draws n pairs of an off spell and an on spell."""
    lengths = np.zeros(0)
    while lengths.sum() < 2 * periods:
        lengths = np.append(lengths, spells(1000).ravel())
    # The first half is left out, so that the sources do not all start together.
    return np.searchsorted(np.cumsum(lengths), np.arange(periods, 2 * periods), "right") % 2


def pareto_sources(rng: Generator, periods: int, shape: float = 1.4) -> Ints:
    """Five sources of 4 packets a period, on for 2 periods or more and off for 6 or more.

    Their Hurst parameter is (3 − shape) / 2.
    """

    def spells(count: int) -> Floats:
        return np.floor((1 + rng.pareto(shape, (count, 2))) * [6, 2])

    return 4 * sum(_on_off(spells, periods) for _ in range(5))


def markov_sources(
    rng: Generator, periods: int, sources: int, mean_on: float, mean_off: float
) -> Ints:
    """How many are on in each period, with geometric spells."""

    def spells(count: int) -> Ints:
        return rng.geometric([1 / mean_off, 1 / mean_on], (count, 2))

    return sum(_on_off(spells, periods) for _ in range(sources))


def _log_uniform(rng: Generator, low: float, high: float) -> float:
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def one_time_scale(rng: Generator, periods: int, shortest: int = 2, longest: int = 20_000) -> Ints:
    """1 to 12 like sources, with constant or Poisson batches and `mean_on` within those limits."""
    mean_on = _log_uniform(rng, shortest, longest)
    mean_off = mean_on * _log_uniform(rng, 1, 20)
    on = markov_sources(rng, periods, rng.integers(1, 13), mean_on, mean_off)
    if rng.random() < 0.5:
        return on * rng.integers(1, 5)
    return rng.poisson(on * _log_uniform(rng, 0.2, 5) + _log_uniform(rng, 0.1, 5))


def two_time_scales(rng: Generator, periods: int) -> Ints:
    """A fast group of sources and a slow one."""
    return one_time_scale(rng, periods, 2, 100) + one_time_scale(rng, periods, 100, 20_000)


def main() -> None:
    kinds = {
        **{f"Pareto({shape})": partial(pareto_sources, shape=shape) for shape in (1.2, 1.4, 1.7)},
        "Markov, one time scale": one_time_scale,
        "Markov, two time scales": two_time_scales,
    }
    print(f"| Traffic | {' | '.join(f'{periods:,} periods' for periods in LENGTHS)} |")
    for name, draw in kinds.items():
        shares = []
        for periods in LENGTHS:
            found = [long_memory_of(draw(np.random.default_rng(seed), periods)) for seed in SEEDS]
            shares.append(f"{np.mean([each is not None for each in found]):.1%}")
        print(f"| {name} | {' | '.join(shares)} |", flush=True)


if __name__ == "__main__":
    main()
