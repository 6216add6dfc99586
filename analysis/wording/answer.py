"""A run's answer in plain words, and its warnings."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from analysis.methods import method_named
from analysis.results import Results
from analysis.results.status import Status
from analysis.wording import notes, selection
from analysis.wording.tables import delay, number, probability

_MOST_DELAYS = 4
_MOST_WARNINGS = 20


def answer(results: Results) -> list[str]:
    """Which policy, how often late, and how far LD is off."""
    if (results.policies["theta"] == 0).all():
        load = number(results.policies["load"].min(), 3)
        return [
            f"The queue is unstable under every policy (the load is at least {load}), so delays "
            "grow without bound. Lower the traffic; `dsaq capacity` says how far."
        ]
    is_sweep = results.policies["point"].nunique() > 1
    delays = selection.spread_over(selection.delays(results), _MOST_DELAYS)
    if is_sweep:
        return [_sweep_ranking(results), *(_sweep_sentence(results, d) for d in delays)]
    return [_ranking(results.policies), *(_sentence(results, d) for d in delays)]


def stability(policies: pd.DataFrame) -> str:
    if unstable := int((policies["theta"] == 0).sum()):
        return (
            f"The queue is unstable in {unstable:,} of {len(policies):,} cases (load 1 or more); "
            "those are not simulated."
        )
    return "The queue is stable under every policy."


def warnings(results: Results) -> list[str]:
    """Each kind of doubt once, with the first place where it arises."""
    kinds: dict[tuple[str, ...], list[tuple[Any, str]]] = {}
    for kind, row, text in _doubts(results):
        kinds.setdefault(kind, []).append((row, text))
    lines = list(results.info["notices"])
    for (row, text), *others in kinds.values():
        place = [
            row["policy"],
            row.get("method"),
            *(f"{k} = {selection.value_text(row[k])}" for k in results.info["sweep"]),
        ]
        place += [f"D_max = {row['d_max']:g}"] if "d_max" in row else []
        more = f" (and {len(others):,} more like it)" if others else ""
        lines.append(f"{', '.join(filter(None, place))}: {text}{more}")
    if len(lines) > _MOST_WARNINGS:
        lines[_MOST_WARNINGS:] = ["There are more in the note and flags columns of the tables."]
    return lines


def _doubts(results: Results) -> Iterator[tuple[tuple[str, ...], dict[str, Any], str]]:
    """The kind of each doubt, its row and its sentence."""
    for row in results.accuracy[results.accuracy["flagged"] != ""].to_dict("records"):
        yield (row["flagged"],), row, row["flags"]
    for row in results.policies.to_dict("records"):
        if text := notes.of_theta(row["theta"]):
            yield (str(row["theta"]),), row, text
    tail = results.tail
    for row in tail[
        ~tail["status"].isin([Status.OK, Status.UNSTABLE, Status.SIMULATED_ONLY])
    ].to_dict("records"):
        if method_named(row["method"]).rank is not None:
            yield (row["method"], row["status"]), row, row["note"]


def _leaders(policies: pd.DataFrame) -> pd.DataFrame:
    best = policies.groupby("point")["theta"].transform("max")
    return policies[
        ((policies["theta"] >= best * (1 - 1e-9)) & (best > 0)) | policies["theta"].isna()
    ]


def _ranking(policies: pd.DataFrame) -> str:
    leaders = _leaders(policies)
    first, names = leaders.iloc[0], _listed(leaders["policy"].tolist())
    if math.isnan(first["theta"]):
        return f"This link can only be simulated, so it has no θ*. The load is {first['load']:.3g}."
    if first["theta"] == math.inf:
        behaviour = "the backlog is bounded (θ* = ∞), so long delays never occur"
    else:
        rate = first["decay_rate"]
        fall = f"{math.exp(rate):.3g}-fold" if rate < 700 else f"by a factor e^{rate:.0f}"
        fall = fall if rate > 0.7 else f"by {-100 * math.expm1(-rate):.3g}%"
        behaviour = f"the far tail falls {fall} a period (θ* = {first['theta']:.4g})"
    opening = f"The best decay rate belongs to {names}:" if len(policies) > 1 else f"Under {names},"
    return f"{opening} at load {first['load']:.3g} {behaviour}."


def _sentence(results: Results, d: float) -> str:
    tail = selection.rows_at(results.tail, d_max=d)
    stable = results.policies[results.policies["theta"] != 0]["policy"]
    tail = selection.usable(tail[tail["policy"].isin(stable)])
    # A policy that showed no late packet may be the best, so only a method that rates all can rank.
    tail = tail[tail.groupby("method")["policy"].transform("size") == len(stable)]
    opening = f"At D_max = {delay(d, results.info['period_seconds'])}"
    if tail.empty:
        return f"{opening}, no method gives a probability for every policy; see the warnings."
    method = selection.best_method(tail)
    is_random = method_named(method).is_random
    rated = selection.rows_at(tail, method=method).sort_values("probability", kind="stable")
    best = rated.iloc[0]
    is_tied = rated["probability"] <= best["probability"] * (1 + 1e-9)
    who = f"under {_listed(rated[is_tied]['policy'].tolist())}"
    if not is_tied.all():
        is_clear = not is_random or best["ci_high"] < rated[~is_tied]["ci_low"].min()
        who += ", the lowest" + ("" if is_clear else " here, though within the noise")
    check = selection.rows_at(results.accuracy, d_max=d, policy=best["policy"]).iloc[0]
    replayed = ""
    if check["replay"] > 0 and method != "replay":
        replayed = f" Replaying the recording gives {probability(check['replay'])}."
    how_often = _how_often(best["probability"])
    if is_random and math.isnan(best["ci_low"]):
        how_often = f"very roughly {how_often}"
    elif method == "ld":
        how_often = f"LD estimates that {how_often}"
    return f"{opening}, {how_often} {who} ({method}). {check['verdict']}{replayed}"


def _how_often(share: float) -> str:
    if share == 0:
        return "no packet is late"
    if share > 0.01:
        return f"{100 * share:.{3 if share < 0.999 else 6}g}% of packets are late"
    count = f"{float(f'{1 / share:.3g}'):,.0f}" if share > 1e-9 else f"{1 / share:.3g}"
    return f"1 packet in {count} ({probability(share)}) is late"


def _sweep_ranking(results: Results) -> str:
    leaders, points = _leaders(results.policies), results.policies["point"].nunique()
    wins, stable = leaders["policy"].value_counts(sort=False), leaders["point"].nunique()
    scores = [f"{name} at {wins.get(name, 0):,}" for name in selection.policy_names(results)]
    where = "all" if stable == points else f"{stable:,}"
    sentence = f"The sweep has {points:,} points, and the queue can be stable at {where} of them."
    if len(scores) > 1 and leaders["theta"].notna().all():
        sentence += f" The best decay rate, ties included, belongs to {_listed(scores)} of those."
    return sentence


def _sweep_sentence(results: Results, d: float) -> str:
    name = _leaders(results.policies)["policy"].value_counts().idxmax()
    own = selection.rows_at(results.policies, policy=name)
    tail = selection.rows_at(results.tail, d_max=d, policy=name)
    tail = tail[tail["point"].isin(own[own["theta"] != 0]["point"])]
    method = selection.best_method(tail)
    values = selection.rows_at(selection.usable(tail), method=method)["probability"]
    opening = f"At D_max = {delay(d, results.info['period_seconds'])}"
    if values.empty:
        return f"{opening}, no method gives a probability; see the warnings."
    sentence = (
        f"{opening}, the share of late packets under {name} runs from "
        f"{probability(values.min())} to {probability(values.max())} ({method})."
    )
    ratios = selection.rows_at(results.accuracy, d_max=d, policy=name)["ratio"].dropna()
    if ratios.empty:
        return f"{sentence} No reference is at hand to check LD against."
    low, high = ratios.min(), ratios.max()
    side = "optimistic" if high < 1 else "pessimistic" if low > 1 else "off in both directions"
    return f"{sentence} LD is {side}: {low:.3g} to {high:.3g} times the reference."


def _listed(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
