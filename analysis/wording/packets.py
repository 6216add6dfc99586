"""What an answer says where packets can be lost, or come in heavy-tailed spells."""

import math
from collections.abc import Iterator

import pandas as pd

from analysis.methods import leading, method_named
from analysis.results import Results
from analysis.wording import claims, notes, radio, selection
from analysis.wording.phrases import (
    counted,
    number,
    packets_a_period,
    sentence,
    short_share,
    time_text,
)

_FEW_LOST = 100


def caveats(results: Results, best: pd.DataFrame) -> Iterator[str]:
    """What must be said before any number. `best` holds the leading row of each case."""
    facts = results.info["radio"]
    if radio.has(facts, "pareto") and best["method"].isin(["fast", "simpy"]).any():
        yield sentence(notes.HEAVY_TAILED)
    if radio.has(facts, "buffer") and best["method"].isin(leading.approximations()).any():
        yield f"{notes.UNBOUNDED}, so more packets may be late than it says."


def of_ld(results: Results, best: pd.DataFrame) -> Iterator[str]:
    """Why LD has no number, or is the number of another queue."""
    facts = results.info["radio"]
    if "ld" not in set(results.tail["method"]):
        return
    if radio.has(facts, "pareto"):
        yield (
            "LD gives no number on Pareto traffic: it assumes a tail that falls exponentially, and "
            "heavy-tailed spells can make one that does not."
        )
    has_value = selection.rows_at(results.tail, method="ld")["probability"].notna().any()
    is_said = best["method"].isin(leading.approximations()).any()
    if radio.has(facts, "buffer") and has_value and not is_said:
        yield f"{notes.UNBOUNDED}."


def losses(results: Results, best: pd.DataFrame) -> Iterator[str]:
    """What is lost and what gets through, under the best policy at the shortest deadline."""
    if not radio.has(results.info["radio"], "buffer", "drop_after"):
        return
    statistics = results.delay_stats[
        ["point", "policy", "method", "lost", "carried", "mean", "jitter", "ci_low", "ci_high"]
    ]
    leaders = best.drop_duplicates("point")[["point", "policy", "method", "is_extrapolated"]]
    rows = leaders.merge(statistics).dropna(subset="lost")
    if rows.empty:
        return
    if results.policies["point"].nunique() > 1:
        yield _across_points(results, rows)
        return
    row = rows.iloc[0]
    yield (
        f"Under policy {row['policy']}, {_share_lost(results, row)}, {claims.source(row)}. "
        f"{notes.LOST_ARE_LATE}"
    )
    if not math.isnan(row["mean"]):
        yield _of_the_delivered(row, results.info["period_seconds"])


def _across_points(results: Results, rows: pd.DataFrame) -> str:
    ends = [rows.loc[rows["lost"].idxmin()], rows.loc[rows["lost"].idxmax()]]
    texts = dict.fromkeys(
        f"{_share_lost(results, row)} at {selection.point_label(results, row['point'])} "
        f"(policy {row['policy']}, {claims.source(row)})"
        for row in ends
    )
    return (
        f"Across the sweep, {', and '.join(texts)}. {notes.LOST_ARE_LATE} delay_stats.csv has the "
        "share lost, the mean delay, the jitter and the traffic carried at each point."
    )


def _share_lost(results: Results, row: pd.Series) -> str:
    """A simulation that saw few losses gives their count, since their share would be noise."""
    runs = selection.rows_at(
        results.replications, point=row["point"], policy=row["policy"], method=row["method"]
    )
    if method_named(row["method"]).is_random and len(runs):
        offered = int(runs.drop_duplicates("replication")["packets"].sum())
        lost = round(row["lost"] * offered)
        if lost == 0:
            return f"none of {counted(offered, 'packet')} was lost"
        if lost < _FEW_LOST:
            return f"only {lost} in {counted(offered, 'packet')} got lost"
    if row["lost"] == 0:
        return "practically no packet is lost"
    if row["lost"] > 0.01:
        return f"{short_share(row['lost'])} of packets are lost"
    return f"the share of lost packets is {short_share(row['lost'])}"


def _of_the_delivered(row: pd.Series, period: float | None) -> str:
    def time(periods: float) -> str:
        if period:
            return time_text(1, float(f"{periods * period:.4g}"))
        return counted(float(number(periods).replace(",", "")), "period")

    text = f"The link delivers {packets_a_period(row['carried'])}, with a mean delay of "
    text += time(row["mean"])
    if not math.isnan(row["ci_low"]):
        text += f" (95% interval: {time(row['ci_low'])} to {time(row['ci_high'])})"
    if not math.isnan(row["jitter"]):
        text += f" and a jitter of {time(row['jitter'])}"
    return f"{text}."
