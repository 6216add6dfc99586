"""How far LD is from the best reference at hand, and what in the results should worry a user."""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import Any

from analysis.experiment.cell import Design, Estimate, Outcome
from analysis.results import REFERENCES

_CLOSE = 0.05
_REPLAY_FACTOR = 2
_HALF_WIDTHS_APART = 1.7
"""A 95% interval misses once in twenty by chance alone; this far, a few times in a thousand."""

Outcomes = dict[str, dict[str, Outcome]]
"""At one point: by policy, then by method."""


def accuracy_rows(
    designs: dict[str, Design], outcomes: Outcomes, d_max: tuple[float, ...]
) -> Iterator[dict[str, Any]]:
    for name, design in designs.items():
        for index, d in enumerate(d_max):
            found = {method: outcome.estimates[index] for method, outcome in outcomes[name].items()}
            method, reference = _best_reference(found)
            ld, rate = design.exponent.tail(d), design.exponent.decay_rate
            ratio = math.nan
            if reference.probability > 0 and rate > 0:
                ratio = math.exp(min(-rate * d - math.log(reference.probability), 700))
            replayed = found.get("replay", Estimate(d))
            flags = [
                *_disagreements(found),
                *_parting(replayed, reference.probability if method else ld, bool(method)),
                *_better_rival(name, designs, outcomes, index),
            ]
            yield {
                "policy": name,
                "d_max": d,
                "reference": method,
                "ratio": ratio,
                "ld": ld if rate * d <= 700 or rate == math.inf else math.nan,
                "reference_probability": reference.probability,
                "predicted_decay_rate": rate,
                "measured_decay_rate": _slope(outcomes[name], method, d),
                "limit_ratio": reference.limit_ratio,
                "replay": replayed.probability,
                "verdict": _sentence(design, method, reference, ratio),
                "flags": "; ".join(flags),
            }


def _bounds(method: str, estimate: Estimate) -> tuple[float, float]:
    if method == "exact":
        return estimate.probability * (1 - 1e-8), estimate.probability * (1 + 1e-8)
    return estimate.ci_low, estimate.ci_high


def _trusted(found: dict[str, Estimate]) -> dict[str, Estimate]:
    return {m: found[m] for m in REFERENCES if m in found and _bounds(m, found[m])[0] >= 0}


def _best_reference(found: dict[str, Estimate]) -> tuple[str, Estimate]:
    # A few late packets give the order of magnitude; a few heavy weights may not.
    rough = {m: found[m] for m in REFERENCES if m in found and found[m].late_packets > 0}
    return next(iter((_trusted(found) or rough).items()), ("", Estimate(math.nan)))


def _slope(outcomes: dict[str, Outcome], method: str, d: float) -> float:
    """The fall of log P a period, between whole periods from ⌊d⌋ on, or else just before it.

    A noisy reference is followed until it has fallen by a factor e.
    """
    curve = outcomes[method].curve if method else []
    points = [
        (at, math.log(probability))
        for at, probability, low, _ in curve
        if at >= 1 and at % 1 == 0 and (method == "exact" or low > 0)
    ]
    if len(points) < 2:
        return math.nan
    first = min(max(sum(at <= d for at, _ in points) - 1, 0), len(points) - 2)
    last, least_fall = first + 1, 0 if method == "exact" else 1
    while points[first][1] - points[last][1] < least_fall and last - first < len(points) - 1:
        first, last = (first, last + 1) if last + 1 < len(points) else (first - 1, last)
    return (points[first][1] - points[last][1]) / (points[last][0] - points[first][0])


def _sentence(design: Design, method: str, reference: Estimate, ratio: float) -> str:
    if design.exponent.theta == 0:
        return "The queue is unstable, so in the long run every packet is late."
    if not method:
        return "No reference is at hand to check LD against: add method exact or rare."
    if reference.probability == 0:
        return "LD is right: no packet is this late."
    if design.exponent.theta == math.inf:
        return f"LD is optimistic here: it says 0, but {method} gives {reference.probability:.3g}."
    low, high = _bounds(method, reference)
    if low <= ratio * reference.probability <= high:
        return f"LD agrees with {method} here, within its interval."
    side, way = ("optimistic", "low") if ratio < 1 else ("pessimistic", "high")
    rough = ", which is itself rough" if math.isnan(low) else ""
    if abs(ratio - 1) < _CLOSE:
        return (
            f"LD is slightly {side} here: {abs(ratio - 1):.1%} too {way} against {method}{rough}."
        )
    factor = max(ratio, 1 / max(ratio, 1e-300))
    return f"LD is {side} here: {factor:.3g} times too {way} against {method}{rough}."


def _disagreements(found: dict[str, Estimate]) -> Iterator[str]:
    for pair in combinations(_trusted(found).items(), 2):
        (low_name, lower), (high_name, higher) = sorted(pair, key=lambda item: item[1].probability)
        allowed = math.hypot(
            _bounds(low_name, lower)[1] - lower.probability,
            higher.probability - _bounds(high_name, higher)[0],
        )
        if higher.probability - lower.probability > _HALF_WIDTHS_APART * allowed:
            yield (
                f"{low_name} ({lower.probability:.3g}) and {high_name} "
                f"({higher.probability:.3g}) disagree beyond their intervals"
            )


def _parting(replayed: Estimate, model: float, is_checked: bool) -> Iterator[str]:
    """Where the recording is long enough to tell, whether it contradicts the model."""
    expected = model * replayed.packets / replayed.replications
    seen = replayed.late_packets / replayed.replications
    if not max(expected, seen) >= 30:
        return
    if seen > _REPLAY_FACTOR * expected:
        cause = "the recording has longer bursts, or longer busy spells, than the model"
    elif expected > _REPLAY_FACTOR * seen:
        cause = "the recording is smoother than the model, or too short to hold its rare bursts"
    else:
        return
    if not is_checked:
        cause += "; or else LD is off, which method exact would show"
    shown = f"{replayed.probability:.3g}" if seen else "no late packet"
    yield f"replay ({shown}) parts from the model ({model:.3g}): {cause}"


def _better_rival(
    name: str, designs: dict[str, Design], outcomes: Outcomes, index: int
) -> Iterator[str]:
    """Whether `name` has the best θ*, and yet a policy with a smaller one is late less often."""
    theta = designs[name].exponent.theta
    if theta == 0 or any(d.exponent.theta * (1 - 1e-9) > theta for d in designs.values()):
        return
    best = {
        policy: _best_reference({m: outcome.estimates[index] for m, outcome in by_method.items()})
        for policy, by_method in outcomes.items()
    }
    rivals = [policy for policy in best if _bounds(*best[policy])[1] < _bounds(*best[name])[0]]
    if rivals:
        rival = min(rivals, key=lambda policy: best[policy][1].probability)
        yield (
            f"policy {name} has the best θ*, but {rival} has the lower {best[rival][0]} tail "
            f"({best[rival][1].probability:.3g} against {best[name][1].probability:.3g})"
        )
