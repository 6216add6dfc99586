"""The tables that people read, as text: the terminal and the page show the same ones."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from analysis.methods import leading, method_named
from analysis.methods.outcome import QUANTILES
from analysis.results import Results
from analysis.results.status import ROUGH, Side, Status
from analysis.wording import notes, radio
from analysis.wording.phrases import listed, number, probability, rounded_up, time_text
from analysis.wording.selection import shown_methods, spread_over, value_text

_AS_PRINTED = (
    "LD with a slip in the paper's formula left in. Use it only to compare with the paper."
)
_OF_ACCURACY = (
    "Optimistic means too low. “As d grows” is the value that LD / reference tends to at ever "
    "longer deadlines. The decay is how fast ln P(delay > d) falls: predicted by LD, and measured "
    "on the reference."
)
_WITHOUT_VALUE = {
    Status.TOO_SMALL: "too small",
    Status.NONE_LATE: "none late",
    Status.NO_PACKETS: "none late",
    Status.UNSEEN_STATE: "none late",
    Status.UNSTABLE: "unstable",
}


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    footnote: str = ""


def delay(d: float, period: float | None) -> str:
    if period:
        return f"{d:g} ({time_text(d, period)})"
    return f"{d:g}"


def policies_table(policies: pd.DataFrame, keys: list[str], most: int) -> Table:
    columns: dict[str, Callable[[Any], str]] = {
        "policy": lambda row: row["policy"],
        "θ*": lambda row: _theta(row["theta"]),
        "δ": lambda row: number(row["delta"], 5),
        "decay rate": lambda row: number(row["decay_rate"], 5),
        "E S": lambda row: number(row["mean_service"]),
        "load": lambda row: number(row["load"], 3),
        "thresholds": _thresholds,
    }
    footnote = ""
    if (policies["collision_rate"] > 0).any():
        columns["collisions"] = lambda row: percentage(row["collision_rate"])
        columns["thresholds"] = columns.pop("thresholds")
        footnote = notes.COLLISION_RATE
    shown = laid_out("Policies", policies, keys, columns, most, "policies.csv")
    return replace(shown, footnote=f"{shown.footnote} {footnote}".strip())


def _thresholds(row: Any) -> str:
    if math.isnan(row["mean_service"]):
        return "a controller"
    return shortened(row["thresholds"]) or "see its matrix"


def percentage(share: float) -> str:
    return "–" if math.isnan(share) else f"{100 * share:.3g}%"


def _theta(theta: float) -> str:
    if theta == 0:
        return "0 (unstable)"
    if theta == math.inf:
        return "∞ (bounded)"
    return number(theta, 6)


def tail_table(results: Results, most: int) -> Table:
    tail = results.tail
    period = results.info["period_seconds"]
    shown = _some_points(results.accuracy, most)
    cells = {
        (row["point"], row["policy"], row["d_max"], row["method"]): _estimate(row)
        for row in tail[tail["point"].isin(shown["point"])].to_dict("records")
    }

    def of_method(method: str) -> Callable[[Any], str]:
        return lambda row: cells.get((row["point"], row["policy"], row["d_max"], method), "–")

    columns = policy_and_delay(period) | {m: of_method(m) for m in shown_methods(results)}
    checks = results.accuracy.assign(is_extrapolated=leading.is_extrapolated(results))
    if checks["is_extrapolated"].any():
        columns["extrapolated"] = lambda row: "yes" if row["is_extrapolated"] else "no"
    title = "The share of late packets, P(delay > D_max), by method"
    table = laid_out(title, checks, results.info["sweep"], columns, most, "tail.csv")
    lines = [table.footnote]
    if tail["ci_low"].notna().any():
        lines.append("± and ×/÷ give 95% confidence intervals.")
    lines.append(of_bounds(columns, "the exact share is no higher"))
    if radio.has(results.info["radio"], "buffer", "drop_after"):
        lines.append(notes.LOST_ARE_LATE)
    has_ld = tail.loc[tail["method"].isin(["ld", "ld_load"]), "probability"].notna().any()
    if radio.has(results.info["radio"], "buffer") and has_ld:
        lines.append(f"{notes.UNBOUNDED}.")
    if "ld_as_printed" in columns:
        lines.append(f"ld_as_printed is {_AS_PRINTED}")
    elif "ld" in columns:
        lines.append(f"tail.csv also has ld_as_printed: {_AS_PRINTED}")
    return replace(table, footnote="\n".join(filter(None, lines)))


def of_bounds(methods: Iterable[str], meaning: str) -> str:
    """A footnote that names the bounds among these methods; empty if there is none."""
    names = [name for name in methods if method_named(name).is_bound]
    if not names:
        return ""
    if len(names) == 1:
        return f"{names[0]} is an upper bound, not an estimate: {meaning}."
    return f"{listed(names)} are upper bounds, not estimates: {meaning}."


def approximations_table(results: Results, most: int) -> Table:
    """It has no rows if LD is the only one, as `accuracy_table` shows that."""
    rows = results.approximations.dropna(subset="ratio")
    if set(rows["method"]) == {"ld"}:
        rows = rows[:0]
    case = ["point", "policy", "d_max"]
    ratios = rows.set_index([*case, "method"])["ratio"].to_dict()

    def of_method(method: str) -> Callable[[Any], str]:
        return lambda row: number(ratios.get((*(row[key] for key in case), method), math.nan), 3)

    columns = policy_and_delay(results.info["period_seconds"])
    columns["reference"] = lambda row: row["reference"]
    columns |= {method: of_method(method) for method in rows["method"].unique()}
    title = "Each approximation over the reference (1 is right, and less is too low)"
    cases = rows.drop_duplicates(case).sort_values("point", kind="stable")
    table = laid_out(title, cases, results.info["sweep"], columns, most, "approximations.csv")
    lines = [table.footnote, of_bounds(columns, "the ratio should be 1 or more")]
    return replace(table, footnote="\n".join(filter(None, lines)))


def accuracy_table(results: Results, most: int) -> Table:
    sides = {Side.AGREES: "in agreement", Side.UNCHECKED: "–"}
    columns = policy_and_delay(results.info["period_seconds"]) | {
        "reference": lambda row: row["reference"],
        "LD / reference": lambda row: number(row["ratio"], 3),
        "LD is": lambda row: sides.get(row["ld_is"], row["ld_is"]),
        "as d grows": lambda row: number(row["limit_ratio"], 3),
        "predicted decay": lambda row: number(row["predicted_decay_rate"]),
        "measured decay": lambda row: number(row["measured_decay_rate"]),
    }
    title = "How far LD is off (decay rates are per period)"
    checked = results.accuracy[results.accuracy["ld_is"] != Side.UNCHECKED]
    table = laid_out(title, checked, results.info["sweep"], columns, most, "accuracy.csv")
    return replace(table, footnote="\n".join(filter(None, [table.footnote, _OF_ACCURACY])))


def delay_table(results: Results, most: int) -> Table:
    def statistic(name: str) -> Callable[[Any], str]:
        return lambda row: number(row[name])

    def mean(row: Any) -> str:
        if math.isnan(row["ci_high"]):
            return number(row["mean"])
        return f"{number(row['mean'])} ±{number(row['ci_high'] - row['mean'], 2)}"

    columns: dict[str, Callable[[Any], str]] = {"mean": mean}
    columns |= {name: statistic(name) for name in QUANTILES}
    has_jitter = results.delay_stats["jitter"].notna().any()  # formats 1 and 2 have none
    if has_jitter:
        columns["jitter"] = statistic("jitter")
    can_lose = radio.has(results.info["radio"], "buffer", "drop_after")
    if can_lose:
        columns["lost"] = lambda row: probability(row["lost"])
        columns["carried"] = statistic("carried")
    can_collide = "parallel" in results.info["radio"].get("accesses", ())
    if can_collide:
        columns["collided"] = lambda row: percentage(row["collided"])
    columns = {"policy": lambda row: row["policy"], "method": lambda row: row["method"]} | columns
    title = "Mean delay and quantiles, in periods"
    table = laid_out(
        title, results.delay_stats, results.info["sweep"], columns, most, "delay_stats.csv"
    )
    lines = [table.footnote, "A dash is a quantile too deep for that method."]
    if has_jitter:
        lines.append("The jitter is the delay's standard deviation.")
    if results.delay_stats["ci_high"].notna().any():
        lines.append("± gives a 95% confidence interval.")
    if can_lose:
        lines.append(
            "Delays are of the delivered packets. Lost is a share of all packets, and carried is "
            "in packets a period."
        )
    if can_collide:
        lines.append("Collided is the share of all channel time lost to collisions between radios.")
    reach = leading.reach(results)
    if reach:
        lines.append(
            f"The model extrapolates to any quantile that leaves less than {reach:.1g} "
            "of the packets beyond it, and perhaps to others."
        )
    return replace(table, footnote="\n".join(filter(None, lines)))


def policy_and_delay(period: float | None) -> dict[str, Callable[[Any], str]]:
    return {"policy": lambda row: row["policy"], "D_max": lambda row: delay(row["d_max"], period)}


def laid_out(
    title: str,
    source: pd.DataFrame,
    keys: list[str],
    columns: dict[str, Callable[[Any], str]],
    most: int,
    file: str,
) -> Table:
    shown = _some_points(source, most)
    rows = [
        [*(value_text(row[key]) for key in keys), *(cell(row) for cell in columns.values())]
        for row in shown.to_dict("records")
    ]
    kept = shown["point"].nunique()
    points = source["point"].nunique()
    footnote = ""
    if len(shown) < len(source):
        footnote = f"{kept:,} of {points:,} points; {file} has them all."
    return Table(title, [*keys, *columns], rows, footnote)


def _some_points(table: pd.DataFrame, most: int) -> pd.DataFrame:
    """About `most` rows, as whole points from across the sweep."""
    points = table["point"].unique().tolist()
    kept = spread_over(points, max(1, most * len(points) // max(len(table), 1)))
    return table[table["point"].isin(kept)]


def _estimate(row: dict[str, Any]) -> str:
    value = row["probability"]
    if math.isnan(value) and row["ci_high"] > 0:
        return f"< {rounded_up(row['ci_high'])}"
    if math.isnan(value):
        return _WITHOUT_VALUE.get(row["status"], "skipped")
    if value == 0:
        return "0 (bounded)"
    if row["status"] == Status.OUT_OF_BOUNDS:
        return f"{probability(value)} (wrong)"
    if math.isnan(row["ci_low"]):
        if row["status"] in ROUGH:
            return f"{probability(value)} (rough)"
        return probability(value)
    width = max(row["ci_high"] - value, value - row["ci_low"]) / value
    if width < 0.3:
        return f"{probability(value)} ±{width * 100:.2g}%"
    factor = max(row["ci_high"] / value, value / max(row["ci_low"], 1e-300))
    return f"{probability(value)} ×/÷{number(factor, 2)}"


def shortened(thresholds: str) -> str:
    if len(thresholds) <= 70:
        return thresholds
    return thresholds[:66].rpartition(",")[0] + ", …]"
