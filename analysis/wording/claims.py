"""What one leading row of a run allows to be said, and no more."""

import pandas as pd

from analysis.methods import leading, method_named
from analysis.results import Results
from analysis.results.status import ROUGH, Status
from analysis.wording import selection
from analysis.wording.phrases import (
    counted,
    deadline,
    how_often,
    rounded_up,
    short_share,
    source_of,
)


def claim(row: pd.Series) -> str:
    """How often packets are late, said no more firmly than the row allows."""
    has_limit = row["status"] == Status.TOO_SMALL and row["ci_high"] > 0
    if has_limit:
        share = f"below {rounded_up(row['ci_high'])}"
    elif row["status"] == Status.TOO_SMALL:
        share = "too small to store"
    elif row["status"] in ROUGH:
        share = f"very roughly {short_share(row['probability'])}"
    else:
        share = short_share(row["probability"])
    if row["method"] == "ld":
        guess = "a rough, extrapolated guess" if row["is_extrapolated"] else "a rough guess"
        return f"{guess} at the share of late packets is {share}"
    if is_estimate(row):
        kind = "an unchecked, extrapolated" if row["is_extrapolated"] else "an unchecked"
        return f"{kind} estimate of the share of late packets is {share}"
    if is_extrapolated(row):
        return f"the extrapolated share of late packets is {share}"
    if has_limit:
        return f"the share of late packets is {share}"
    if row["status"] == Status.TOO_SMALL:
        return "practically no packet is late"
    if row["status"] in ROUGH:
        return f"very roughly {how_often(row['probability'])}"
    return how_often(row["probability"])


def is_estimate(row: pd.Series) -> bool:
    """Whether it is by an approximation."""
    return method_named(row["method"]).is_approximate


def is_extrapolated(row: pd.Series) -> bool:
    return bool(row["is_extrapolated"]) and row["method"] != "replay"


def source(row: pd.Series) -> str:
    return source_of(row["method"], is_extrapolated(row))


def place(results: Results, row: pd.Series) -> str:
    """The deadline, and the point if there are several."""
    point = ""
    if results.info["sweep"]:
        point = f" and {selection.point_label(results, row['point'])}"
    return f"a deadline of {deadline(row['d_max'], results.info['period_seconds'])}{point}"


def share_beside(best: pd.Series, rival: pd.Series) -> str:
    """The rival's share of late packets, and whether it differs from the best only by chance."""
    share = short_share(rival["probability"])
    if rival["status"] == Status.TOO_SMALL and rival["ci_high"] > 0:
        return f"below {rounded_up(rival['ci_high'])}"
    if rival["method"] != best["method"]:
        share += f", {source(rival)}"
    highest = best["ci_high" if method_named(best["method"]).is_random else "probability"]
    lowest = rival["ci_low" if method_named(rival["method"]).is_random else "probability"]
    if highest < lowest or not any(method_named(row["method"]).is_random for row in (best, rival)):
        return share
    return f"{share}, which is within the noise"


def comparable(rows: pd.DataFrame) -> pd.DataFrame:
    """Of the leading rows at several points, those that may be ranked against each other.

    An approximation can be far off, so it is never ranked against a better method's value.
    """
    sound = rows[~rows["method"].isin(leading.approximations())]
    for kept in (sound, rows[rows["method"] != "ld"]):
        if len(kept):
            return kept
    return rows


def left_out(results: Results, rows: pd.DataFrame) -> list[str]:
    """A sentence for each cause that keeps stable points out of the `comparable` ones of `rows`."""
    stable = set(results.policies[results.policies["status"] != Status.UNSTABLE]["point"])
    points = results.policies["point"].nunique()
    apart = rows.drop(comparable(rows).index)
    by_ld = set(apart[apart["method"] == "ld"]["point"])
    causes = {
        "no method has a value": stable - set(rows["point"]),
        "there is only an LD estimate": by_ld,
        "there is only an unchecked estimate": set(apart["point"]) - by_ld,
    }
    sentences = []
    for cause, where in causes.items():
        if not where:
            continue
        verb = "is"
        example = selection.point_label(results, min(where))
        if len(where) > 1:
            verb = "are"
            example = f"such as {example}"
        sentences.append(
            f"{counted(len(where), 'point')} of the {points:,} {verb} left out, and may be better "
            f"or worse: {cause} there ({example})."
        )
    return sentences
