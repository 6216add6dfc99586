"""What the two solvers of the steady-state backlog have in common, and the choice between them."""

import math
from typing import Protocol

from analysis import limits
from analysis.theory.exact.factored_backlog import FactoredBacklog
from analysis.theory.exact.iterated_backlog import IteratedBacklog
from analysis.theory.exact.timing import Timing
from analysis.theory.laws import OutOfReachError
from analysis.theory.walk import Walk
from sim.support.numeric import Floats

_QUICK_FACTORISATION = 3e9
"""In multiplications. It keeps more digits, so below this only a far cheaper iteration wins."""
_FAR_CHEAPER = 15
_MOST_ERROR = 1e-8


class Backlog(Protocol):
    """The law of Q, the backlog in parts before a period's arrivals, jointly with the phase."""

    error: float
    """The solver's estimate of its relative error."""
    least: float
    """The least tail that is accurate so far."""
    can_tilt: bool
    """Whether `tail` can be `tilted`."""

    def resolve(self, least: float) -> None:
        """Make tails down to `least` accurate."""

    def tail(self, levels: int, tilted: bool = False) -> Floats:
        """`[q, phase]` is P(Q > q, phase) for q below `levels`; times e^{θ*q} if `tilted`."""

    def mean(self) -> float:
        """E Q."""

    def work(self, levels: int) -> float:
        """The multiplications that a tail of so many `levels` takes."""


def solve_backlog(walk: Walk, timing: Timing | None, most_seconds: float) -> Backlog:
    """By the cheaper solver. Raises `OutOfReachError` if it is too slow, or fails its check."""
    cost, iterated = cheaper_solver(walk, timing)
    if most_seconds < cost / limits.MULTIPLICATIONS_A_SECOND < math.inf:
        raise too_slow_to_search()
    backlog = iterated or FactoredBacklog(walk)
    if not backlog.error <= _MOST_ERROR:
        raise OutOfReachError(
            f"exact failed its own check (relative error {backlog.error:.0e})",
            "failed_check",
            instead="fast",
        )
    return backlog


def too_slow_to_search() -> OutOfReachError:
    return OutOfReachError("exact is too slow for a search on this link", instead="rare")


def cheaper_solver(walk: Walk, timing: Timing | None) -> tuple[float, IteratedBacklog | None]:
    """Its multiplications (∞ if neither can do it), and the iteration if that is the one."""
    if timing is None:
        return _cheaper_solver(walk)
    of_timing = timing.cost()
    if not timing.is_spread:
        cost, solver = _cheaper_solver(walk)
        return of_timing + cost, solver
    iterated = IteratedBacklog(walk, timing)
    if iterated.cost() == math.inf:
        raise OutOfReachError("exact is too slow for timing spread on this system", instead="fast")
    return of_timing + iterated.cost(), iterated


def _cheaper_solver(walk: Walk) -> tuple[float, IteratedBacklog | None]:
    to_factorise, service = FactoredBacklog.cost(walk), walk.service
    is_plain = service.states == service.link.parts == 1 and to_factorise < math.inf
    if is_plain or to_factorise <= _QUICK_FACTORISATION / _FAR_CHEAPER:
        return to_factorise, None

    to_beat = to_factorise
    if to_factorise <= _QUICK_FACTORISATION:
        to_beat /= _FAR_CHEAPER
    if service.states == 1:
        to_beat = min(to_beat, limits.ITERATION_WORK_WITH_ONE_SERVICE_STATE)
    iterated = IteratedBacklog(walk)
    if iterated.cost() < to_beat:
        return iterated.cost(), iterated
    return to_factorise, None
