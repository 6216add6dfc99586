"""Beside the tail: the mean delay, the jitter, the loss, the traffic carried and collisions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from analysis.errors import suggestion
from analysis.methods import by_rank
from analysis.methods.leading import best_method, of_able_methods, rows_by
from analysis.results import Results
from analysis.results.status import Status
from analysis.wording.tables import Table, delay_table

LATE = "late"


@dataclass(frozen=True)
class Statistic:
    """A column of `delay_stats`, as an axis and a caption call it."""

    label: str
    subject: str


STATISTICS = {
    "mean": Statistic("mean delay (periods)", "The mean delay of the delivered packets"),
    "jitter": Statistic(
        "jitter (periods)", "The jitter: the standard deviation of the delivered packets' delay"
    ),
    "lost": Statistic("share of packets lost", "The share of the offered packets that are lost"),
    "carried": Statistic("traffic carried (packets a period)", "The traffic that is delivered"),
    "collided": Statistic(
        "share of channel time lost to collisions",
        "The share of all channel time that is lost to collisions between radios",
    ),
}


def rows_of(results: Results, y: str, methods: Sequence[str]) -> tuple[pd.DataFrame, list[str]]:
    """The rows to draw, with the column y; and the methods, by default the most trustworthy.

    Raises ValueError if there is no such statistic, or a method has no value of it.
    """
    if y not in STATISTICS:
        raise ValueError(f"--y: unknown value {y!r}: {suggestion(y, [LATE, *STATISTICS])}")
    rows = results.delay_stats.dropna(subset=y)
    counts = rows["method"].value_counts()
    for method in methods:
        if method not in (*counts.index, "auto"):
            raise ValueError(f"--y {y}: method {method} has no such values here. {_sources()}")
    if rows.empty:
        raise ValueError(f"--y {y}: these results have no such values. {_sources()}")
    if not methods and best_method(results.tail) == "auto":
        methods = ["auto"]
    elif not methods:
        counts = of_able_methods(rows, results.tail)["method"].value_counts()
        methods = [name for name in by_rank() if 2 * counts.get(name, 0) >= counts.max()][:1]
    if y != "mean":  # the interval is the mean's
        rows = rows.drop(columns=["ci_low", "ci_high"])
    rows = rows_by(methods, rows, results.tail)
    return rows.assign(y=rows[y]), list(dict.fromkeys(methods))


def _sources() -> str:
    return (
        "They come from exact, splitting, fast, simpy and replay, where the queue is stable: run "
        "the config again with one of those, and draw that"
    )


def of_heavy_tails(results: Results) -> str:
    """A sentence, if some traffic has Pareto spells."""
    is_pareto = (
        "pareto" in (results.info["radio"] or {}).get("packet_keys", ())
        or (results.tail["status"] == Status.HEAVY_TAILED).any()
    )
    if not is_pareto:
        return ""
    return (
        "On Pareto spells a simulation tends to miss the rare long one, so its values may be too "
        "low and its intervals are no promise."
    )


def table(results: Results, most: int) -> Table:
    """For the page, with what its reader must know of heavy tails and of backlog.csv."""
    shown = delay_table(results, most)
    lines = [shown.footnote, of_heavy_tails(results)]
    if len(results.backlog):
        lines.append(
            "backlog.csv is of a buffer without limit, so it gives only upper bounds on what a "
            "finite one loses. For the loss itself, set link.buffer."
        )
    return replace(shown, footnote="\n".join(filter(None, lines)))
