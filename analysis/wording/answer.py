"""A run's answer in plain words: how often late, under which policy, and what could change that."""

import math
from collections.abc import Iterator

import pandas as pd

from analysis.methods import method_named
from analysis.results import Results
from analysis.results.status import ROUGH, Status
from analysis.wording import leading, notes, radio, selection
from analysis.wording.phrases import (
    counted,
    deadline,
    how_often,
    listed,
    number,
    sentence,
    short_share,
    source_of,
    times,
)

_MOST_DEADLINES = 8
_MOST_POLICIES_SPELT_OUT = 3


def answer(results: Results) -> list[str]:
    """Short paragraphs, the most important first."""
    if (results.policies["theta"] == 0).all():
        load = number(results.policies["load"].min(), 3)
        return [
            f"The link cannot carry this traffic: it brings {load} times what the best policy can "
            "send, so the queue is unstable and delays grow without bound. `dsaq capacity` says "
            "how much traffic would fit."
        ]
    ranked, delays = leading.ranked(results), selection.delays(results)
    shown = selection.spread_over(delays, _MOST_DEADLINES)
    best = ranked.drop_duplicates(["point", "d_max"]).merge(
        results.accuracy[
            [
                "point",
                "d_max",
                "policy",
                "ratio",
                "ld",
                "reference_probability",
                "replay",
                "lower_tail",
                "lower_thresholds",
            ]
        ]
    )
    is_sweep = results.policies["point"].nunique() > 1
    describe = _across_points if is_sweep else _at_one_point
    lines = [*_overloads(results), *(describe(results, ranked, d) for d in shown)]
    if len(delays) > len(shown):
        lines.append(f"The other {len(delays) - len(shown)} deadlines are in tail.csv.")
    lines += _winners(results, ranked) if is_sweep else _thresholds(results, best)
    lines += [
        *_counting(results, best),
        *_better_policy(results, best),
        *_recordings(results, best),
    ]
    if results.info["slots_follow_channels"]:
        lines.append(sentence(notes.SLOTS_FOLLOW))
    return [*lines, *_of_ld(results, best)]


def _opening(results: Results, d: float) -> str:
    return f"With a deadline of {deadline(d, results.info['period_seconds'])}"


def _place(results: Results, row: pd.Series) -> str:
    """The deadline, and the point if there are several."""
    point = f" and {selection.point_label(results, row['point'])}" if results.info["sweep"] else ""
    return f"a deadline of {deadline(row['d_max'], results.info['period_seconds'])}{point}"


def _at_one_point(results: Results, ranked: pd.DataFrame, d: float) -> str:
    rows = selection.rows_at(ranked, d_max=d)
    if rows.empty:
        return f"{_opening(results, d)}, no method gives a value; the warnings say why."
    best, others = rows.iloc[0], rows[~rows["is_lowest"]]
    share = how_often(best["probability"])
    if best["status"] == Status.TOO_SMALL:
        share = "practically no packet is late"
    elif best["status"] in ROUGH:
        share = f"very roughly {share}"
    text = (
        f"{_opening(results, d)}, {share} under policy {best['policy']}, "
        f"{source_of(best['method'])}."
    )
    if tied := rows[rows["is_lowest"]]["policy"].tolist()[1:]:
        text += f" It is the same under {listed(tied)}."
    if len(others):
        next_best = others.iloc[0]
        is_clear = (
            not method_named(best["method"]).is_random or best["ci_high"] < next_best["ci_low"]
        )
        text += (
            f" The next best, {next_best['policy']}, gives {short_share(next_best['probability'])}"
        )
        text += "." if is_clear else ", which is within the noise."
    return text


def _across_points(results: Results, ranked: pd.DataFrame, d: float) -> str:
    rows = selection.rows_at(ranked, d_max=d).drop_duplicates("point")
    if rows.empty:
        return f"{_opening(results, d)}, no method gives a value; the warnings say why."
    low, high = (
        rows.loc[end] for end in (rows["probability"].idxmin(), rows["probability"].idxmax())
    )

    def at(row: pd.Series) -> str:
        share = (
            "practically no packet is late"
            if row["status"] == Status.TOO_SMALL
            else how_often(row["probability"])
        )
        place = selection.point_label(results, row["point"])
        return f"{share} at {place} (policy {row['policy']}, {source_of(row['method'])})"

    worst = f" At worst, {at(high)}." if len(rows) > 1 else ""
    return f"{_opening(results, d)}: at best, {at(low)}.{worst}"


def _thresholds(results: Results, best: pd.DataFrame) -> Iterator[str]:
    """What the winning policies do."""
    for index, name in enumerate(best["policy"].unique()[:_MOST_POLICIES_SPELT_OUT]):
        thresholds = selection.rows_at(results.policies, policy=name)["thresholds"].iloc[0]
        if not thresholds or len(thresholds) > 200:
            yield f"The matrix of policy {name} is in the folder policies."
        elif index:
            yield f"Policy {name} has the thresholds {thresholds}."
        else:
            yield (
                f"Policy {name} has the thresholds {thresholds}: after sensing 0, 1, 2, … "
                "channels, it sends if it has found that many idle."
            )


def _winners(results: Results, ranked: pd.DataFrame) -> Iterator[str]:
    cases, points = (
        len(ranked.drop_duplicates(["point", "d_max"])),
        results.policies["point"].nunique(),
    )
    wins = ranked[ranked["is_lowest"]]["policy"].value_counts()
    if len(results.info["policy_files"]) > 1 and cases:
        unit = (
            "points" if len(selection.delays(results)) == 1 else "pairs of a point and a deadline"
        )
        (first, most), *others = wins.items()
        rest = "".join(f", {name} at {count:,}" for name, count in others)
        ties = " Ties count for each." * bool(wins.sum() > cases)
        yield f"Policy {first} is late least at {most:,} of {cases:,} {unit}{rest}.{ties}"
    if unstable := int(
        results.policies["theta"].eq(0).groupby(results.policies["point"]).all().sum()
    ):
        yield f"At {unstable:,} of the {points:,} points the link cannot carry the traffic at all."


def _counting(results: Results, best: pd.DataFrame) -> Iterator[str]:
    """Such a packet's late share lies between P(delay > d) and P(delay > d − 1)."""
    if not (opening := radio.counting(results.info["radio"])) or best.empty:
        return
    row = best.iloc[0]
    curve = selection.rows_at(
        results.curves, point=row["point"], policy=row["policy"], method=row["method"]
    )
    slots = results.info["radio"]["slots"]
    earlier = curve[
        (curve["d"] - math.floor(row["d_max"] * slots + 1e-9) / slots + 1).abs() < 1e-9
    ]["probability"].tolist()
    earlier = (
        [1.0]
        if row["d_max"] <= 1
        else [row["probability"] ** (1 - 1 / row["d_max"])]
        if row["method"] == "ld"
        else earlier
    )
    if earlier and not results.info["sweep"]:
        yield (
            f"{opening}: at {_place(results, row)}, the share of those that are late lies between "
            f"{short_share(row['probability'])} and {short_share(earlier[0])}."
        )
    else:
        yield f"{opening}. To be safe for those, shorten d_max by one period."


def _better_policy(results: Results, best: pd.DataFrame) -> Iterator[str]:
    rows = best[best["lower_tail"].notna()]
    if rows.empty:
        return
    row = rows.loc[rows["lower_tail"].idxmax()]
    which = (
        f"the thresholds {row['lower_thresholds']}" if row["lower_thresholds"] else "another matrix"
    )
    yield (
        f"A better policy exists. At {_place(results, row)}, with {which}, "
        f"{how_often(row['lower_tail'])} in the model. Add lowest_tail to policies to search "
        "for it."
    )


def _overloads(results: Results) -> Iterator[str]:
    replays = selection.rows_at(results.tail, method="replay")
    is_overloaded = replays["status"].eq(Status.OVERLOADED).groupby(replays["point"]).all()
    if is_overloaded.any():
        where = f" at {counted(is_overloaded.sum(), 'point')}" if len(is_overloaded) > 1 else ""
        yield (
            f"The recording overloads the link{where}: more packets arrive than can leave. "
            "Do not rely on the model's numbers below."
        )


def _recordings(results: Results, best: pd.DataFrame) -> Iterator[str]:
    lengths = results.info["recordings"]
    names = listed(list(lengths) or ["the trace"])
    if lengths and not any(lengths.values()):
        yield f"The model has not been checked against {names}: add method replay."
    is_replay = best["method"] == "replay"
    model = best["reference_probability"].fillna(best["ld"])
    if len(parted := best[is_replay & model.notna()]):
        row = parted.iloc[0]
        cause = "longer bursts or busy spells than the model"
        cure = "Believe the replay, and fit the model again with `dsaq fit`."
        if row["probability"] < model[row.name]:
            cause = "fewer bursts than the model"
            cure = "A longer recording could hold more; the model's number is the safer one."
        yield (
            f"The recording disagrees with the model, which says that {how_often(model[row.name])} "
            f"at {_place(results, row)}. What was recorded ({names}) has {cause}. {cure}"
        )
    if results.info["never_busy"]:
        yield sentence(notes.NEVER_BUSY)
    elif len(unseen := best[~is_replay & (best["probability"] < leading.reach(results))]):
        key = min(filter(lengths.get, lengths), key=lengths.get)
        yield (
            f"The recording {key} is too short to check the model at "
            f"{_place(results, unseen.iloc[0])}: "
            f"{lengths[key]:,} periods show shares down to about {leading.reach(results):.0e}."
        )
    elif any(lengths.values()) and not is_replay.any():
        ratios = (best["replay"] / best["probability"]).dropna()
        if len(ratios) == len(best) > 0 and ratios.between(0.5, 2).all():
            yield f"A replay of {names} agrees with the model to within a factor of 2."


def _of_ld(results: Results, best: pd.DataFrame) -> Iterator[str]:
    ran = dict.fromkeys(results.tail["method"], False)
    if (best["method"] == "ld").any():
        yield (
            "The large-deviations estimate (LD) can be off by orders of magnitude"
            f"{notes.advice(['exact', 'rare'], ran)}."
        )
    ratios = best[best["method"] != "replay"]["ratio"].dropna()
    if "ld" not in ran or ratios.empty:
        return
    low, high = ratios.min(), ratios.max()
    if low == 0:
        verdict = "says that no packet is late, which is wrong at short deadlines"
    elif low > 0.95 and high < 1.05:
        verdict = "is within 5% here"
    else:
        up_to = "up to " if not math.isclose(low, high, rel_tol=0.05) else ""
        errors = [f"{up_to}{times(1 / low)} too low"] * int(low <= 0.95)
        errors += [f"{up_to}{times(high)} too high"] * int(high >= 1.05)
        verdict = f"is {' or '.join(errors)} here"
    yield f"The textbook large-deviations estimate (LD) {verdict}."
