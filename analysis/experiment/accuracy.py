"""How far LD is from the best reference at hand, and what in the results should worry a user."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import Any

from analysis.config.plan import Plan
from analysis.config.recordings import replayable
from analysis.experiment.alternatives import Alternatives
from analysis.experiment.significance import is_clearly_lower
from analysis.methods import by_rank, leading, method_named
from analysis.methods.extrapolation import extrapolations
from analysis.methods.job import Point, RatedPolicy
from analysis.methods.outcome import Estimate, Outcome, RaisedFlag
from analysis.results.status import UNFIT, Flag, Side, Status
from analysis.wording import notes

_REPLAY_FACTOR = 2
_BOUND_SLACK = 1e-4
"""A bound can be tight, and then lies on either side of a solver's value by its rounding."""

Outcomes = dict[str, dict[str, Outcome]]
"""At one point: by policy, then by method."""


def accuracy_rows(
    plan: Plan,
    point: Point,
    policies: dict[str, RatedPolicy],
    outcomes: Outcomes,
    alternatives: dict[str, Alternatives],
) -> Iterator[dict[str, Any]]:
    """The rows of accuracy.csv at one point."""
    rows = len(plan.points) * len(plan.policies) * len(plan.d_max)
    references = [
        name for name in (*plan.methods, *plan.delegates) if method_named(name).is_reference
    ]
    comparisons = rows * math.comb(len(references), 2)
    for name, rated in policies.items():
        beyond = _extrapolations(plan, point, rated, outcomes[name])
        for index, d in enumerate(plan.d_max):
            found = {method: outcome.estimates[index] for method, outcome in outcomes[name].items()}
            method, reference = _best_reference(found)
            ld = rated.exponent.tail(d)
            rate = rated.exponent.decay_rate
            ratio = math.nan
            if reference.probability > 0 and rate > 0:
                ratio = math.exp(min(-rate * d - math.log(reference.probability), 700))
            side = _side(method, reference, ratio)
            is_rough = math.isnan(_bounds(method, reference)[0])
            replayed = found.get("replay", Estimate(d))
            model = _model_tail(found, ld)
            flags = [
                *_disagreements(found, comparisons),
                *_broken_bounds(found, rows * len(plan.methods)),
                *replay_disagreement(replayed, model, bool(method)),
                *_better_rival(name, policies, outcomes, index, rows),
            ]
            if d in beyond:
                flags.append(beyond[d])
            advice = ""
            if not method and rate > 0:
                statuses = {m: each.status for m, each in found.items()}
                advice = notes.advice(alternatives[name].way(d, statuses))
            if rate * d > 700 and rate < math.inf:  # too small to store
                ld = math.nan
            yield {
                "policy": name,
                "d_max": d,
                "reference": method,
                "ratio": ratio,
                "ld": ld,
                "reference_probability": reference.probability,
                "predicted_decay_rate": rate,
                "measured_decay_rate": _slope(outcomes[name], method, d),
                "limit_ratio": reference.limit_ratio,
                "replay": replayed.probability,
                "verdict": notes.ld_verdict(
                    side,
                    rated.stability,
                    method,
                    reference.probability,
                    ratio,
                    is_rough,
                    advice,
                ),
                "flags": notes.flags(flags),
                "ld_is": side.value,
                "flagged": " ".join(dict.fromkeys(flag["flag"] for flag in flags)),
            }


def _extrapolations(
    plan: Plan, point: Point, rated: RatedPolicy, outcomes: dict[str, Outcome]
) -> dict[float, RaisedFlag]:
    recordings = plan.recordings.at_points[point.index]
    if recordings.is_empty:
        return {}
    tails = {}
    for index, d in enumerate(plan.d_max):
        found = {m: outcome.estimates[index] for m, outcome in outcomes.items()}
        tails[d] = _model_tail(found, rated.exponent.tail(d))
    of_this_point = replayable(recordings, point, plan.config.sweep)
    return extrapolations(point, rated, tails, recordings, of_this_point)


def _bounds(method: str, estimate: Estimate) -> tuple[float, float]:
    if method_named(method).is_random:
        return estimate.ci_low, estimate.ci_high
    return estimate.probability * (1 - 1e-8), estimate.probability * (1 + 1e-8)


def _references(found: dict[str, Estimate]) -> dict[str, Estimate]:
    """The most trustworthy first. Where one solver failed its check, simulations go first."""
    methods = [m for m in by_rank(references_only=True) if m in found]
    if any(each.status == Status.FAILED_CHECK for each in found.values()):
        methods.sort(key=lambda m: method_named(m).needs_theory)
    return {m: found[m] for m in methods}


def _trusted(found: dict[str, Estimate]) -> dict[str, Estimate]:
    return {m: each for m, each in _references(found).items() if _bounds(m, each)[0] >= 0}


def _best_reference(found: dict[str, Estimate]) -> tuple[str, Estimate]:
    # A few late packets give the order of magnitude; a few heavy weights may not.
    rough = {
        m: each
        for m, each in _references(found).items()
        if each.late_packets > 0 and each.status not in UNFIT
    }
    return next(iter((_trusted(found) or rough).items()), ("", Estimate(math.nan)))


def _model_tail(found: dict[str, Estimate], ld: float) -> float:
    """The best reference's, or else the best approximation's."""
    method, reference = _best_reference(found)
    if method:
        return reference.probability
    for name in leading.approximations():
        if name in found and found[name].probability >= 0:
            return found[name].probability
    return ld


def _side(method: str, reference: Estimate, ratio: float) -> Side:
    if not method or (math.isnan(ratio) and reference.probability > 0):
        return Side.UNCHECKED
    low, high = _bounds(method, reference)
    if reference.probability == 0 or (ratio and low <= ratio * reference.probability <= high):
        return Side.AGREES
    if ratio < 1:
        return Side.OPTIMISTIC
    return Side.PESSIMISTIC


def _slope(outcomes: dict[str, Outcome], method: str, d: float) -> float:
    """The fall of log P a period, between whole periods from ⌊d⌋ on, or else just before it.

    A noisy reference is followed until it has fallen by a factor e.
    """
    curve = []
    if method:
        curve = outcomes[method].curve
    is_noisy = method_named(method).is_random
    points = [
        (at, math.log(probability))
        for at, probability, low, _ in curve
        if at >= 1 and at % 1 == 0 and (not is_noisy or low > 0)
    ]
    if len(points) < 2:
        return math.nan
    first = min(max(sum(at <= d for at, _ in points) - 1, 0), len(points) - 2)
    last = first + 1
    least_fall = int(is_noisy)
    while points[first][1] - points[last][1] < least_fall and last - first < len(points) - 1:
        if last + 1 < len(points):
            last += 1
        else:
            first -= 1
    return (points[first][1] - points[last][1]) / (points[last][0] - points[first][0])


def _disagreements(found: dict[str, Estimate], comparisons: int) -> Iterator[RaisedFlag]:
    for pair in combinations(_trusted(found).items(), 2):
        (low_name, lower), (high_name, higher) = sorted(pair, key=lambda item: item[1].probability)
        if is_clearly_lower(lower, higher, comparisons):
            tails = {low_name: lower.probability, high_name: higher.probability}
            yield {"flag": Flag.METHODS_DISAGREE, "tails": tails}


def _broken_bounds(found: dict[str, Estimate], comparisons: int) -> Iterator[RaisedFlag]:
    """Each upper bound that lies below the best sound reference by more than chance."""
    method, reference = next(iter(_trusted(found).items()), ("", Estimate(math.nan)))
    for name, bound in found.items():
        if not method_named(name).is_bound:
            continue
        slackened = replace(bound, probability=bound.probability * (1 + _BOUND_SLACK))
        if is_clearly_lower(slackened, reference, comparisons):
            tails = {name: bound.probability, method: reference.probability}
            yield {"flag": Flag.BOUND_BELOW, "tails": tails}


def replay_disagreement(replayed: Estimate, model: float, is_checked: bool) -> Iterator[RaisedFlag]:
    """Where the recording is long enough to tell, whether it contradicts the model."""
    expected = model * replayed.packets / replayed.replications
    seen = replayed.late_packets / replayed.replications
    if (
        model >= 0
        and max(expected, seen) >= 30
        and max(expected, seen) > _REPLAY_FACTOR * min(expected, seen)
    ):
        flag = Flag.REPLAY_HIGHER if seen > expected else Flag.REPLAY_LOWER
        yield {
            "flag": flag,
            "is_checked": is_checked,
            "replay": replayed.probability,
            "model": model,
        }


def _better_rival(
    name: str, policies: dict[str, RatedPolicy], outcomes: Outcomes, index: int, rows: int
) -> Iterator[RaisedFlag]:
    """Whether `name` has the best θ*, and yet a policy with a smaller one is late less often."""
    theta = policies[name].exponent.theta
    if not policies[name].has_exponent or any(
        d.exponent.theta * (1 - 1e-9) > theta for d in policies.values()
    ):
        return
    best = {
        policy: _best_reference({m: outcome.estimates[index] for m, outcome in by_method.items()})
        for policy, by_method in outcomes.items()
        if not policies[policy].is_controller
    }
    sound = {policy: each for policy, (m, each) in best.items() if _bounds(m, each)[0] >= 0}
    if name not in sound:
        return
    rivals = [policy for policy in sound if is_clearly_lower(sound[policy], sound[name], rows)]
    if rivals:
        rival = min(rivals, key=lambda policy: best[policy][1].probability)
        yield {
            "flag": Flag.BETTER_RIVAL,
            "policy": name,
            "tail": best[name][1].probability,
            "rival": rival,
            "method": best[rival][0],
            "rival_tail": best[rival][1].probability,
        }
