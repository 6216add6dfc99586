"""How much traffic a link can carry within a delay target."""

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from analysis.config.document import ConfigSource
from analysis.config.plan import Plan, load_plan
from analysis.errors import InputError
from analysis.methods.job import Point
from analysis.methods.outcome import out_of_reach
from analysis.methods.rating import rate
from analysis.optimize import SEARCHES, throughput
from analysis.theory import ExactDelay, OutOfReachError, ld_exponent
from analysis.threads import one_thread
from analysis.wording import notes
from sim import Arrivals, Policy, service_law
from sim.arrivals import MAX_BATCH
from sim.numeric import as_typed

__all__ = ["capacity"]

_TOLERANCE = 1e-9
_LIGHTEST_LOAD = 1e-12
_MARGIN = 1.5
"""How much better than the policies on either side an unseen one between them might be."""

_Tail = Callable[[Policy, float], float]
"""P(delay > d) under a policy at a scale."""


def capacity(
    path_or_dict: ConfigSource, target: float, *, overrides: Iterable[str] = ()
) -> pd.DataFrame:
    """The largest `arrivals.scale` with P(delay > d_max) ≤ `target`, by `ld` and by `exact`.

    Each policy is found anew at each scale. Where there is no such scale, `note` says why.
    """
    return capacity_table(load_plan(path_or_dict, overrides), as_typed(target))


def capacity_table(plan: Plan, target: float) -> pd.DataFrame:
    if not 1e-240 <= target < 1:
        raise InputError(f"--target: {target:g} is out of range; use a probability such as 1e-3")
    rows: list[dict[str, Any]] = []
    # The scale is the answer, so points that differ in it alone are one.
    others = [
        {k: v for k, v in point.values.items() if k != "arrivals.scale"} for point in plan.points
    ]
    distinct = {
        tuple(values.items()): point for values, point in zip(others, plan.points, strict=True)
    }
    with one_thread():
        for index, (values, point) in enumerate(distinct.items()):
            for name in plan.policies:
                search = _Search(plan, point, name, target)
                rows += [
                    {"point": index, **dict(values), "policy": name, "method": method, "d_max": d}
                    | search.answer(method, d)
                    for method in ("ld", "exact")
                    for d in plan.d_max
                ]
    return pd.DataFrame(rows)


class _Search:
    def __init__(self, plan: Plan, point: Point, name: str, target: float) -> None:
        self._link, self._target = point.link, target
        own = plan.policies[name]

        @cache
        def arrivals(scale: float) -> Arrivals:
            return plan.grid.varied(
                plan.systems[point.index], "arrivals.scale", scale
            ).point.arrivals

        @cache
        def policy(scale: float) -> Policy:
            return own or SEARCHES[name](point.link, arrivals(scale))

        self._arrivals, self._policy = arrivals, policy
        self._mean_per_scale = point.arrivals.mean / point.scale
        most_service = rate(point, own or throughput(point.link)).mean_service
        peak_per_scale = (
            max(batch.table()[0][-1] + 1 for batch in point.arrivals.batches) / point.scale
        )
        self._most = min(most_service / self._mean_per_scale, MAX_BATCH / peak_per_scale)

    def answer(self, method: str, d: float) -> dict[str, Any]:
        @cache
        def tail(policy: Policy, scale: float) -> float:
            arrivals, service = self._arrivals(scale), service_law(self._link, policy)
            exponent = ld_exponent(arrivals, service)
            if method == "ld" or exponent.theta == 0:
                return exponent.tail(d)
            return ExactDelay(arrivals, service).tail(d)

        least, scale, note = self._most * _LIGHTEST_LOAD, None, ""
        try:
            scale = self._largest(tail, least, self._most) if least > 1e-200 else None
            if scale is None:
                floor = tail(self._policy(least), least) if least > 1e-200 else 1.0
                note = notes.below_floor(floor)
        except OutOfReachError as error:
            note = notes.note([out_of_reach(error) | {"instead": ""}])
        if scale is None:
            return {"scale": np.nan, "mean_arrivals": np.nan, "note": note}
        return {"scale": scale, "mean_arrivals": scale * self._mean_per_scale, "note": note}

    def _largest(self, tail: _Tail, low: float, high: float) -> float | None:
        """The largest scale from `low` up to `high` that meets the target, upper half first.

        Under one policy the tail rises with the scale, but it can step down where the policy
        changes, so plain bisection could stop short.
        """
        below = self._policy(low)
        if tail(below, low) > self._target:
            above = self._policy(high)
            changed = np.count_nonzero(
                (below.matrix ^ above.matrix) & below.reachable & above.reachable
            )
            best = min(tail(below, low), tail(above, low))
            if best > self._target * (_MARGIN if changed > 1 else 1):
                return None
        if high - low <= _TOLERANCE * high:
            return low if tail(below, low) <= self._target else None
        middle = (low + high) / 2
        return self._largest(tail, middle, high) or self._largest(tail, low, middle)
