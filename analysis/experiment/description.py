"""The facts that a printed answer needs: of one system, and of the packets in a whole sweep."""

from typing import Any

from analysis.config.plan import Plan
from analysis.config.radio import radio_of
from analysis.methods.job import Point


def described_radio(plan: Plan, index: int, mean_service: float) -> dict[str, Any]:
    """`radio_of` the system at point `index`, with how its packets are made and lost.

    `packets` holds the keys that part from the paper's model there, and `packet_keys` names those
    that do so at any point. `accesses` are the ways in which several radios share at any point.
    """
    anywhere = {key for point in plan.points for key in _packets(point)}
    packets = {"packets": _packets(plan.points[index]), "packet_keys": sorted(anywhere)}
    shared = {point.link.access for point in plan.points if point.link.radios > 1}
    packets["accesses"] = sorted(shared)
    return radio_of(plan.systems[index], mean_service) | packets


def _packets(point: Point) -> dict[str, Any]:
    """`drop_after` is in periods."""
    values = {
        "buffer": point.link.buffer,
        "drop_after": point.link.drop_after,
        "pareto": point.arrivals.pareto,
        "timing": point.arrivals.timing,
    }
    return {key: value for key, value in values.items() if value not in (None, "start")}
