"""The first stage of a run: each policy at each point, and the cells that follow from them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from analysis.experiment.cell import Cell, Design, Point, Traces
from analysis.experiment.journal import Journal
from analysis.experiment.plan import Plan
from analysis.experiment.task import Task
from analysis.optimize import SEARCHES
from analysis.theory import Exponent, ld_exponent
from analysis.theory.ld import relaxation_time
from sim import Policy, service_law

Designs = list[dict[str, Design]]
"""For each point, the design of each policy by name."""

_ENUMERATED_BITS = {"algorithm_a": lambda w: w - 1, "exhaustive": lambda w: w * (w + 1) // 2}


def design_tasks(plan: Plan) -> Iterator[Task]:
    for point in plan.points:
        channels = point.link.channels
        for index, (name, policy) in enumerate(plan.policies.items()):
            bits = _ENUMERATED_BITS.get(name, lambda _: 0)(channels)
            seconds = 3e-3 + 1e-7 * channels**2 * 2**bits
            yield Task(_key(point, index), _solve, (point, policy or name), seconds)


def read_designs(plan: Plan, journal: Journal) -> Designs:
    return [
        {
            name: _restore(point, journal.read(_key(point, index)))
            for index, name in enumerate(plan.policies)
        }
        for point in plan.points
    ]


def cells_of(plan: Plan, point: Point, designs: dict[str, Design]) -> dict[tuple[str, str], Cell]:
    """The cell of each (policy, method) at a point. Policies that coincide get the same ones."""
    relaxation = max(design.relaxation for design in designs.values())
    cells: dict[tuple[str, str], Cell] = {}
    first_with: dict[Policy, str] = {}
    for index, (name, design) in enumerate(designs.items()):
        first = first_with.setdefault(design.policy, name)
        for method, settings in plan.settings.items():
            cells[name, method] = cells.get((first, method)) or Cell(
                key=f"{_key(point, index)}-{method}",
                method=method,
                point=point,
                design=design,
                d_max=plan.d_max,
                settings=settings,
                relaxation=relaxation,
                traces=plan.traces if method == "replay" else Traces(),
            )
    return cells


def distinct_cells(plan: Plan, designs: Designs) -> list[Cell]:
    pairs = zip(plan.points, designs, strict=True)
    return [cell for pair in pairs for cell in dict.fromkeys(cells_of(plan, *pair).values())]


def _key(point: Point, policy_index: int) -> str:
    return f"{point.index}-{policy_index}"


def _solve(point: Point, policy: Policy | str) -> dict[str, Any]:
    if isinstance(policy, str):
        policy = SEARCHES[policy](point.link, point.arrivals)
    service = service_law(point.link, policy)
    exponent = ld_exponent(point.arrivals, service)
    has_root = 0 < exponent.theta < math.inf
    return {
        "matrix": np.packbits(policy.matrix).tobytes().hex(),
        "exponent": [exponent.theta, exponent.delta],
        "relaxation": relaxation_time(point.arrivals, service, exponent.theta) if has_root else 0,
    }


def _restore(point: Point, stored: dict[str, Any]) -> Design:
    channels = point.link.channels
    bits = np.unpackbits(np.frombuffer(bytes.fromhex(stored["matrix"]), np.uint8))
    policy = Policy(bits[: channels**2].reshape(channels, channels).astype(bool))
    return Design(point.link, policy, Exponent(*stored["exponent"]), stored["relaxation"])
