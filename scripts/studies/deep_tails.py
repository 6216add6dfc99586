"""`splitting` against exact values from 1e-12 to 1e-6, and how deep `auto` gets on random mixes.

`deep_tails.py splitting` or `deep_tails.py auto` runs one of the two. All settings are defaults.
"""

import logging
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import count, islice
from typing import Any

import numpy as np
import pandas as pd
from deep_systems import FAMILIES, any_mix, with_exact_value
from measuring import print_table, print_targets

import analysis

Target = tuple[str, float, str, float]

SYSTEMS_A_FAMILY, MIXES = 40, 100
FIRST_SEED = 3000
"""The seeds before it served to test and to design the method."""
DELAYS = [1, 2, 3, 5, 8, 12, 20, 30, 50, 80, 120, 200]
DEEP_ENOUGH = 1e-7


def tail_of(config: dict[str, Any], seed: int) -> pd.DataFrame:
    logging.getLogger("dsaq").setLevel(logging.ERROR)
    return analysis.run(config | {"simulation": {"seed": seed}}, workers=1).tail


def one_system(family: Callable[..., Any], seed: int) -> dict[str, Any]:
    config, truth = with_exact_value(family, seed)
    start = time.process_time()
    row = tail_of(config | {"methods": "splitting"}, seed).iloc[0]
    ratio, holds = row["probability"] / truth, row["ci_low"] <= truth <= row["ci_high"]
    if not holds:
        print(
            f"{family.__name__} {seed}: {ratio:.3g} of {truth:.2g}. {row['note']}", file=sys.stderr
        )
    return {
        "family": family.__name__.replace("_", " "),
        "has_interval": row["ci_low"] > 0,
        "holds": holds,
        "error": max(ratio, 1 / ratio) if row["status"] == "ok" else np.nan,
        "width": (row["ci_high"] - row["ci_low"]) / 2 / row["probability"],
        "seconds": time.process_time() - start,
    }


def splitting(pool: ProcessPoolExecutor) -> Iterator[Target]:
    cases = [(each, FIRST_SEED + n) for each in FAMILIES for n in range(SYSTEMS_A_FAMILY)]
    found = pd.DataFrame(pool.map(one_system, *zip(*cases, strict=True)))
    print_table(
        ["family", "systems", "intervals", "that hold", "worst factor", "half-width", "seconds"],
        (
            (
                name,
                len(own),
                *own[["has_interval", "holds"]].sum(),
                f"{own['error'].max():.2f}",
                f"{own['width'].median():.1%}",
                f"{own['seconds'].median():.1f}",
            )
            for name, own in [*found.groupby("family", sort=False), ("all", found)]
        ),
    )
    yield "systems with an interval", found["has_interval"].mean(), "≥", 0.9
    yield (
        "intervals that hold the truth",
        found["holds"].sum() / found["has_interval"].sum(),
        "≥",
        0.9,
    )
    yield "worst factor of a value that is `ok`", found["error"].max(), "≤", 3


def one_mix(seed: int) -> tuple[bool, set[str]] | None:
    """Whether each deadline has a sound value until one is deep, and by whom. None if unstable."""
    rows = tail_of(any_mix(seed) | {"methods": "auto", "d_max": DELAYS}, seed)
    if (rows["status"] == "unstable").any():
        return None
    makers = set()
    for row in rows.itertuples():
        makers.add(row.method)
        if row.status not in ("ok", "too_small", "bounded"):
            print(f"mix {seed}, d = {row.d_max:g}: {row.note}", file=sys.stderr)
            return False, makers
        if not row.probability >= DEEP_ENOUGH:
            break
    return True, makers


def auto(pool: ProcessPoolExecutor) -> Iterator[Target]:
    seeds, found = count(FIRST_SEED), []
    while len(found) < MIXES:
        found += filter(None, pool.map(one_mix, islice(seeds, MIXES - len(found))))
    print_table(["method", "mixes"], Counter(m for _, makers in found for m in makers).items())
    yield "mixes with a value at every deadline", sum(is_whole for is_whole, _ in found), "≥", 95


if __name__ == "__main__":
    studies = [each for each in (splitting, auto) if sys.argv[1:] in ([], [each.__name__])]
    with ProcessPoolExecutor() as workers:
        print_targets([target for study in studies for target in study(workers)])
