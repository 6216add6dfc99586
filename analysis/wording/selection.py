"""Picks what to show out of a run's tables: a point, a method, a few delays."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np
import pandas as pd

from analysis.methods import METHODS, by_rank
from analysis.results import Results
from analysis.results.status import Status
from sim import Policy

_Item = TypeVar("_Item")


def policy_names(results: Results) -> list[str]:
    return list(results.info["policy_files"])


def matrix_names(results: Results) -> list[str]:
    """Those of the policies that are no controllers."""
    return [name for name in policy_names(results) if name not in results.controllers]


def delays(results: Results) -> list[float]:
    return sorted(set(results.tail["d_max"]))


def shown_methods(results: Results) -> list[str]:
    """One that merely came along with another, and that no answer rests on, is only stored."""
    return [
        name
        for name in results.tail["method"].unique()
        if name in results.info["methods"] or name in by_rank() or name not in METHODS
    ]


def varied_keys(results: Results) -> list[str]:
    """The swept keys that take more than one value."""
    return [key for key in results.info["sweep"] if results.policies[key].nunique() > 1]


def featured_point(results: Results, point: int | None = None) -> int:
    """`point` if given; else the one with a proper θ* that is nearest the middle of the sweep."""
    table = results.policies
    if point is not None:
        if point not in set(table["point"]):
            raise KeyError(f"no point {point}: they run from 0 to {table['point'].max()}")
        return point
    places = {key: table[key].factorize()[0] for key in results.info["sweep_words"]}
    ranks = table.assign(**places)[varied_keys(results)].rank(method="dense")
    distance = ((ranks - (ranks.max() + 1) / 2) / ranks.max()).pow(2).sum(axis=1)
    distance += (
        10 * table["theta"].isna()
        + 1000 * (table["status"] == Status.UNSTABLE)
        + 100 * (table["status"] == Status.BOUNDED)
    )
    return int(distance.groupby(table["point"]).mean().idxmin())


def rows_at(table: pd.DataFrame, **values: object) -> pd.DataFrame:
    keep = np.ones(len(table), dtype=bool)
    for column, value in values.items():
        keep &= (table[column] == value).to_numpy()
    return table[keep]


def point_label(results: Results, point: int) -> str:
    row = rows_at(results.policies, point=point).iloc[0]
    return values_text({key: row[key] for key in results.info["sweep"]})


def value_text(value: float | str) -> str:
    """Of a swept key."""
    return value if isinstance(value, str) else f"{value:g}"


def values_text(values: Mapping[str, float | str]) -> str:
    return ", ".join(f"{key} = {value_text(value)}" for key, value in values.items())


def coinciding_policies(results: Results, point: int) -> list[list[str]]:
    """The policies' names, grouped by their matrix at that point. Those of several runs stay
    apart.
    """
    if results.info.get("are_several"):
        return [[name] for name in policy_names(results)]
    groups: dict[Policy | str, list[str]] = {}
    for name in policy_names(results):
        matrix = name if name in results.controllers else results.policy(name, point)
        groups.setdefault(matrix, []).append(name)
    return list(groups.values())


def spread_over(items: Sequence[_Item], most: int) -> list[_Item]:
    """Up to `most` items, the first and the last among them."""
    indices = np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)
    return [items[index] for index in indices]
