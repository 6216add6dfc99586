"""LD, its refinements and the bounds against `exact`, on random systems.

Prints the tables of docs/ld-accuracy.md, and draws docs/approximations.png.
"""

import sys
from collections.abc import Callable, Iterator
from itertools import count, islice

import numpy as np
import pandas as pd
import seaborn as sns
from hard_systems import FAMILIES, UNEVEN, System, hard_system, uneven_system
from measuring import ROOT, print_table, print_targets

from analysis.optimize import optimal_independent
from analysis.theory import (
    ExactDelay,
    OutOfReachError,
    ld_exponent,
    ld_refined,
    martingale_bound,
    moment_bound,
)
from analysis.theory.exact.delay import seconds_to_solve
from analysis.theory.refinements.refined import checked_ld_refined
from analysis.threads import one_thread
from sim import Arrivals, Link, ServiceLaw, service_law

ORDINARY = ("independent", "regimes", "short memory")
ORDINARY_SYSTEMS, HARD_SYSTEMS, UNEVEN_SYSTEMS = 80, 12, 40
"""Of each family."""
FIRST_SEED = 2000
"""The seeds before it served to design and to test `ld_refined`."""
DEADLINES = (1, 2, 3.5, 10, 30)
LEAST_TAIL, MOST_TAIL = 1e-15, 0.1
MOST_SECONDS = 2


def ld(arrivals: Arrivals, service: ServiceLaw, d: float) -> float:
    return ld_exponent(arrivals, service).tail(d)


def ld_load(arrivals: Arrivals, service: ServiceLaw, d: float) -> float:
    return arrivals.mean / service.mean * ld(arrivals, service, d)


METHODS: list[Callable[[Arrivals, ServiceLaw, float], float]] = [
    ld,
    ld_load,
    martingale_bound,
    moment_bound,
    ld_refined,
]


def random_chain(rng: np.random.Generator, states: int) -> np.ndarray:
    """It stays in a state for about 1 to 30 periods."""
    stay = 1 - 10 ** rng.uniform(-1.5, 0, (states, 1))
    return stay * np.eye(states) + (1 - stay) * rng.dirichlet(np.ones(states), states)


def ordinary_system(family: str, seed: int) -> System:
    """3 to 10 channels, 2 to 5 states of traffic, and a load from 0.1 to 0.9."""
    rng = np.random.default_rng([seed, len(FAMILIES) + ORDINARY.index(family)])
    channels = int(rng.integers(3, 11))
    spectrum: dict[str, object] = {"p_idle": rng.uniform(0.3, 0.9)}
    if family == "regimes":
        regimes = int(rng.integers(2, 4))
        chain, p_idle = random_chain(rng, regimes), rng.uniform(0.1, 0.95, regimes)
        spectrum = {"regimes": {"transition": chain, "p_idle": p_idle}}
    elif family == "short memory":
        spectrum |= {
            "memory": rng.uniform(0.2, 0.9),
            "order": "fixed" if channels < 5 else "random",
        }
    slots, rate = channels + int(rng.integers(0, 5)), rng.choice([1, 1, 2, 0.5])
    link = Link(channels, slots=slots, packets_per_slot=rate, **spectrum)

    states, batch = int(rng.integers(2, 6)), str(rng.choice(["constant", "poisson"]))
    chain, rates = random_chain(rng, states), rng.uniform(0, 1, states) ** 2
    most = service_law(link, optimal_independent(link, Arrivals([[1]], [1e6]))).mean
    scale = rng.uniform(0.1, 0.9) * most / Arrivals(chain, rates).mean
    arrivals = Arrivals(chain, rates, batch=batch, scale=scale)
    return System(family, arrivals, service_law(link, optimal_independent(link, arrivals)))


def exact_tails(system: System) -> dict[float, float]:
    """Those within the range of the study. There are none if `exact` declines or is slow."""
    try:
        if seconds_to_solve(system.arrivals, system.service) > MOST_SECONDS:
            return {}
        delay = ExactDelay(system.arrivals, system.service)
        tails = {d: delay.tail(d) for d in DEADLINES}
    except OutOfReachError:
        return {}
    return {d: tail for d, tail in tails.items() if LEAST_TAIL <= tail <= MOST_TAIL}


def solved_systems(family: str) -> Iterator[tuple[System, dict[float, float]]]:
    for seed in count(FIRST_SEED):
        if family in ORDINARY:
            system = ordinary_system(family, seed)
        elif family in UNEVEN:
            system = uneven_system(family, seed)
        else:
            system = hard_system(family, seed, most_states=24)
        if tails := exact_tails(system):
            yield system, tails


def compared(
    method: Callable[..., float], system: System, d: float, tail: float
) -> dict[str, float]:
    if method is ld_refined:
        value, is_ok = checked_ld_refined(system.arrivals, system.service, d)
        return {"ratio": value / tail, "is_ok": is_ok}
    return {"ratio": method(system.arrivals, system.service, d) / tail, "is_ok": True}


def ratios() -> pd.DataFrame:
    rows = []
    sizes = (ORDINARY, ORDINARY_SYSTEMS), (FAMILIES, HARD_SYSTEMS), (UNEVEN, UNEVEN_SYSTEMS)
    for family, wanted in ((family, size) for group, size in sizes for family in group):
        print(family, file=sys.stderr)
        for number, (system, tails) in enumerate(islice(solved_systems(family), wanted)):
            labels = {
                "family": family.replace("_", " "),
                "systems": "ordinary" if family in ORDINARY else "hard",
                "system": f"{family} {number}",
            }
            rows += [
                labels
                | {"d": d, "exact": tail, "method": method.__name__}
                | compared(method, system, d, tail)
                for method in METHODS
                for d, tail in tails.items()
            ]
    return pd.DataFrame(rows)


def summaries(table: pd.DataFrame, by: str) -> Iterator[list[object]]:
    for name, ratio in table.groupby(by, sort=False)["ratio"]:
        spread = (f"{value:.3g}" for value in (ratio.min(), ratio.median(), ratio.max()))
        yield [name, len(ratio), *spread, f"{ratio.between(0.5, 2).mean():.1%}"]


def draw(table: pd.DataFrame) -> None:
    sns.set_theme(style="ticks", palette="colorblind")
    shown = table.assign(ratio=table["ratio"].clip(1e-8, 1e8))
    grid = sns.relplot(
        shown,
        x="exact",
        y="ratio",
        hue="systems",
        col="method",
        s=9,
        linewidth=0,
        aspect=0.62,
        height=3.6,
    )
    grid.set(xscale="log", yscale="log", xticks=[1e-13, 1e-7, 1e-1]).set_titles("{col_name}")
    grid.set_axis_labels("exact tail", "estimate / exact")
    for ax in grid.axes.flat:
        ax.axhspan(0.5, 2, color="0.85", zorder=0)
    grid.savefig(ROOT / "docs" / "approximations.png", dpi=110)


def main() -> None:
    table = ratios()
    columns = ["values", "least", "median", "most", "within a factor of 2"]
    print_table(["method", *columns], summaries(table, "method"))
    refined = table[table["method"] == "ld_refined"]
    print_table(["`ld_refined` on", *columns], summaries(refined, "family"))
    draw(table)
    is_good, is_ok = refined["ratio"].between(0.5, 2), refined["is_ok"]
    print_table(
        ["`ld_refined`", "values", "within a factor of 2"],
        [
            ("ok", is_ok.sum(), is_good[is_ok].sum()),
            ("unsettled", (~is_ok).sum(), is_good[~is_ok].sum()),
        ],
    )
    is_uneven = refined["family"].isin(UNEVEN)
    bounds = table[table["method"].str.endswith("bound")]
    print_targets(
        [
            ("systems", table["system"].nunique(), "≥", 300),
            (
                "`ld_refined` within a factor of 2 (%)",
                100 * refined["ratio"].between(0.5, 2).mean(),
                "≥",
                95,
            ),
            (
                "uneven traffic: `ok` and far off (%)",
                100 * (is_ok & ~is_good)[is_uneven].mean(),
                "≤",
                3,
            ),
            (
                "uneven traffic: good values that are `ok` (%)",
                100 * is_ok[is_uneven & is_good].mean(),
                "≥",
                50,
            ),
            ("the least bound over `exact`", bounds["ratio"].min(), "≥", 1 - 1e-7),
        ]
    )


if __name__ == "__main__":
    one_thread()
    main()
