"""The rows of a sweep that one panel shows, and the values at which it holds the other keys."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from analysis.report.typography import style, words
from analysis.results import Results
from analysis.results.status import ROUGH, UNFIT, Status
from analysis.wording import selection

HELD = "\nat "
"""In a panel's title, what comes before the values that it holds."""
_COLUMN_OF_X = {"load": "offered_load", "offered": "mean_arrivals"}
_CASE = ["point", "policy", "d_max"]


@dataclass(frozen=True)
class Slice:
    """The `rows` at one deadline in which only the `keys` vary. The others have the `held` values.

    The rows have their policy's offered_load and mean_arrivals, and whether it is_unstable.
    """

    rows: pd.DataFrame
    d_max: float
    keys: list[str]
    held: dict[str, float | str]

    def title(self, subject: str) -> str:
        """The subject, the deadline and what is held."""
        return with_held(", ".join(filter(None, [subject, deadline(self.d_max)])), self.held)


def deadline(d_max: float) -> str:
    return rf"$D_\mathrm{{max}}$ = {d_max:g}"


def with_held(title: str, held: dict[str, float | str]) -> str:
    if not held:
        return title
    values = words.as_text(selection.values_text(held))
    return title + HELD + textwrap.fill(values, 48, break_long_words=False)


def sliced(
    results: Results,
    table: pd.DataFrame,
    d_max: float | None,
    point: int | None,
    x: str = "",
    free: int = 1,
) -> Slice:
    """Of one of the results' tables, along so many `free` keys."""
    keys = free_keys(results, x, free)
    d_max = d_max or selection.delays(results)[0]
    held = held_values(results, keys, point)
    rows = selection.rows_at(table, d_max=d_max, **held)
    facts = ["point", "policy", "is_unstable", "offered_load", "mean_arrivals"]
    policies = results.policies.assign(is_unstable=results.policies["status"] == Status.UNSTABLE)
    held.pop(results.info.get("quiet_key", ""), None)
    return Slice(rows.merge(policies[facts]), d_max, keys, held)


def free_keys(results: Results, x: str, free: int) -> list[str]:
    """The first swept keys; or the one that `x` names, or the first that moves it."""
    keys = selection.varied_keys(results)
    if len(keys) < free:
        needed = "one key" if free == 1 else f"{free} keys"
        raise ValueError(f"this figure needs a sweep over {needed}, and has {len(keys)} to draw")
    if not x:
        return keys[:free]
    if x in keys:
        return [x]
    if x not in _COLUMN_OF_X:
        raise ValueError(f"x is load, offered or {' or '.join(keys)}, not {x!r}")
    places = results.policies[_COLUMN_OF_X[x]]
    if places.isna().all():
        raise ValueError(
            "these results have no offered_load: run their config again, or use --x offered"
        )
    for key in keys:
        others = [results.policies[other] for other in ("policy", *keys) if other != key]
        lines = places.groupby(others)
        if (lines.max() > lines.min() * (1 + 1e-9)).any():
            return [key]
    raise ValueError(f"{_COLUMN_OF_X[x]} is the same at every point: leave --x out")


def held_values(results: Results, free: Sequence[str], point: int | None) -> dict[str, float | str]:
    """Of the swept keys that are not `free`: their values at that point, or at the featured one."""
    at = selection.rows_at(results.policies, point=selection.featured_point(results, point))
    return {key: at[key].iloc[0] for key in results.info["sweep"] if key not in free}


def estimates(tail: pd.DataFrame) -> pd.DataFrame:
    """Rows of `tail` to draw: with y for the probability, and is_rough."""
    trusted = tail["probability"].mask(tail["status"] == Status.DOUBTFUL_WEIGHTS)
    return tail.assign(y=trusted, is_rough=tail["status"].isin([*ROUGH, *UNFIT]))


def ratios(results: Results, rows: pd.DataFrame) -> pd.DataFrame:
    """Rows with a ratio to a reference, to draw: with y, and the doubt that the reference has."""
    doubts = estimates(results.tail).rename(columns={"method": "reference", "y": "divisor"})
    columns = [*_CASE, "reference", "divisor", "ci_low", "ci_high", "is_rough"]
    rows = rows.merge(doubts[columns], on=[*_CASE, "reference"], how="left")
    dividend = rows["ratio"] * rows["divisor"]
    return rows.assign(
        y=rows["ratio"],
        ci_low=dividend / rows["ci_high"],
        ci_high=dividend / rows["ci_low"].where(rows["ci_low"] > 0),
        is_rough=rows["is_rough"].eq(True),
    )


def policy_and(policy: str, subject: str) -> str:
    """For a title."""
    return f"{style.label(policy)}: {subject}"
