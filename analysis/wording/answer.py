"""A run's answer in plain words: how often late, under which policy, and what could change that."""

import math
from collections.abc import Callable, Iterator
from typing import TypeVar

import pandas as pd

from analysis.methods import leading
from analysis.results import Results
from analysis.results.status import Side, Status
from analysis.wording import claims, deadlines, notes, packets, radio, selection, sharing, trust
from analysis.wording.caveats import caveats, later_caveats
from analysis.wording.phrases import counted, listed, number, sentence, short_share
from analysis.wording.tables import Table

_MOST_DEADLINES = 8
_MOST_POLICIES_SPELT_OUT = 3
_ACCURACY_COLUMNS = [
    "point",
    "d_max",
    "policy",
    "ratio",
    "replay",
    "lower_tail",
    "lower_thresholds",
    "verdict",
    "ld_is",
]

_Block = TypeVar("_Block")


def answer(results: Results) -> list[str]:
    """Short paragraphs, the most important first."""
    return _answer(results, deadlines.in_sentences)


def answer_with_table(results: Results) -> list[str | Table]:
    """The same for a page, where several deadlines share one table."""
    return _answer(results, deadlines.in_a_table)


def _answer(
    results: Results, by_deadline: Callable[[Results, pd.DataFrame, list[float]], list[_Block]]
) -> list[str | _Block]:
    if (results.policies["status"] == Status.UNSTABLE).all():
        return [_overloaded(results)]
    ranked = leading.ranked(results)
    delays = selection.delays(results)
    shown = selection.spread_over(delays, _MOST_DEADLINES)
    checks = results.accuracy[_ACCURACY_COLUMNS].assign(model=leading.model_tail(results))
    best = ranked.drop_duplicates(["point", "d_max"]).merge(checks)
    is_sweep = results.policies["point"].nunique() > 1
    lines: list[str | _Block] = [*caveats(results, best), *packets.caveats(results, best)]
    lines += by_deadline(results, ranked, shown)
    lines += later_caveats(results, best)
    if len(delays) > len(shown):
        lines.append(f"tail.csv has all {len(delays):,} deadlines.")
    lines += sharing.controllers_left_out(results, ranked)
    lines += packets.losses(results, best)
    lines += sharing.collisions(results, best)
    if is_sweep:
        lines += _winners(results, ranked)
    else:
        lines += _thresholds(results, best)
    lines += radio.assumed_timing(results.info["radio"])
    lines += _better_policy(results, best)
    lines += _recordings(results, best)
    if results.info["slots_follow_channels"]:
        lines.append(sentence(notes.SLOTS_FOLLOW))
    lines += _of_estimates(results, best)
    lines += trust.lines(results) or _of_ld(results, best)
    lines += packets.of_ld(results, best)
    return lines


def _overloaded(results: Results) -> str:
    load = results.policies["load"].min()
    if results.info["radio"].get("slots") == 1:
        return f"The link cannot carry any traffic: {notes.ONE_SLOT}."
    is_parallel = "parallel" in results.info["radio"].get("accesses", ())
    if results.policies["note"].str.contains(notes.DEADLOCK).all():
        return f"The queue is unstable: {notes.DEADLOCK}."
    if results.controllers or (is_parallel and load < math.inf):
        return (
            "Under every listed policy the backlog keeps growing, so the queue is unstable and "
            "delays grow without bound. Try less traffic, or another policy."
        )
    if load < math.inf:
        return (
            f"The link cannot carry this traffic: it brings {number(load, 3)} times what the best "
            "listed policy can send, so the queue is unstable and delays grow without bound. "
            "`dsaq capacity` says how much traffic would fit."
        )
    return f"The link cannot carry any traffic: {notes.NEVER_SENDS}."


def _thresholds(results: Results, best: pd.DataFrame) -> Iterator[str]:
    """What the winning policies do."""
    names = [name for name in best["policy"].unique() if name not in results.controllers]
    for index, name in enumerate(names[:_MOST_POLICIES_SPELT_OUT]):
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
    """Which policy wins how often across a sweep, and where none is stable."""
    cases = len(ranked.drop_duplicates(["point", "d_max"]))
    wins = ranked[ranked["is_lowest"]]["policy"].value_counts()
    if len(results.info["policy_files"]) > 1 and cases:
        if len(selection.delays(results)) > 1:
            of_all = f"{counted(cases, 'pair')} of a point and a deadline"
        else:
            of_all = counted(cases, "point")
        (first, most), *others = wins.items()
        rest = "".join(f", {name} at {count:,}" for name, count in others)
        text = f"Policy {first} is late least at {most:,} of {of_all}{rest}."
        if wins.sum() > cases:
            text += " Ties count for each."
        yield text
    policies = results.policies
    points = policies["point"].nunique()
    unstable = int(policies["status"].eq(Status.UNSTABLE).groupby(policies["point"]).all().sum())
    if unstable:
        verdict = "the link cannot carry the traffic at all"
        if results.controllers or results.info["radio"].get("accesses"):
            verdict = "no listed policy can carry the traffic"
        yield f"At {unstable:,} of the {points:,} points {verdict}."


def _better_policy(results: Results, best: pd.DataFrame) -> Iterator[str]:
    rows = best[best["lower_tail"].notna()]
    if rows.empty:
        return
    row = rows.loc[rows["lower_tail"].idxmax()]
    if row["lower_thresholds"]:
        which = f"the thresholds {row['lower_thresholds']}"
    else:
        which = "another matrix"
    yield (
        f"A better policy exists. At {claims.place(results, row)}, with {which}, "
        f"the model's share of late packets is {short_share(row['lower_tail'])}. Add lowest_tail "
        "to policies to search for it."
    )


def _recordings(results: Results, best: pd.DataFrame) -> Iterator[str]:
    lengths = results.info["recordings"]
    names = listed(list(lengths) or ["the trace"])
    if lengths and "replay" not in set(results.tail["method"]):
        proviso = ""
        if results.info["sweep"]:
            proviso = ", in a run that sweeps nothing that was recorded"
        yield f"The model has not been checked against {names}: add method replay{proviso}."
    is_replay = best["method"] == "replay"
    model = best["model"]
    disagreeing = best[is_replay & model.notna()]
    if len(disagreeing):
        row = disagreeing.iloc[0]
        cause = "longer bursts or busy spells than the model"
        cure = "Believe the replay, and fit the model again with `dsaq fit`."
        if row["probability"] < model[row.name]:
            cause = "fewer bursts than the model"
            cure = "A longer recording could hold more; the model's number is the safer one."
        yield (
            "The recording disagrees with the model, whose share of late packets is "
            f"{short_share(model[row.name])} at {claims.place(results, row)}. What was recorded "
            f"({names}) has {cause}. {cure}"
        )
    if results.info["never_busy"]:
        yield sentence(notes.NEVER_BUSY)
    elif not is_replay.any() and not best["is_extrapolated"].any():
        ratios = (best["replay"] / best["probability"]).dropna()
        if len(ratios) == len(best) > 0 and ratios.between(0.5, 2).all():
            yield f"A replay of {names} agrees with the model to within a factor of 2."


def _of_estimates(results: Results, best: pd.DataFrame) -> Iterator[str]:
    """How far to trust each approximation that leads somewhere, and how to check it."""
    has_failed_check = (results.tail["status"] == Status.FAILED_CHECK).any()
    unchecked = best[best["method"].isin(leading.approximations())]
    if unchecked.empty:
        return
    doubts = [notes.reliability(name, has_failed_check) for name in unchecked["method"].unique()]
    text = " ".join(doubts)
    unchecked = unchecked[unchecked["ld_is"] == Side.UNCHECKED].drop_duplicates("verdict")
    if len(unchecked) == 1:
        text += f" {unchecked['verdict'].iloc[0]}"
    elif len(unchecked):
        last = unchecked.iloc[-1]
        text += f" {last['verdict']} That is at {claims.place(results, last)}; accuracy.csv has "
        text += "the advice for each case."
    yield text


def _of_ld(results: Results, best: pd.DataFrame) -> Iterator[str]:
    ratios = best[best["method"] != "replay"]["ratio"].dropna()
    if "ld" not in set(results.tail["method"]) or ratios.empty:
        return
    verdict = f"is {trust.span_of_errors(ratios)} here"
    if ratios.min() == 0:
        verdict = "says that no packet is late, which is wrong at short deadlines"
    yield f"The textbook large-deviations estimate (LD) {verdict}."
