"""Which systems theory can do, by how their packets are made and lost."""

from sim import Arrivals, Link
from sim.channel_models import beyond_theory
from sim.errors import OutOfReachError


def without_exponent(arrivals: Arrivals, link: Link) -> str:
    """Why the system has no θ*, if so. With a `buffer`, θ* is that of the unbounded queue."""
    if arrivals.pareto:
        return "Pareto spells are no Markov chain, and can make a tail that is not exponential"
    if link.drop_after:
        return "no theory covers a link that drops late packets"
    return ""


def check_has_exponent(arrivals: Arrivals, link: Link) -> None:
    """Raise `OutOfReachError` if the system can only be simulated."""
    if reason := without_exponent(arrivals, link):
        raise OutOfReachError(reason, "simulated_only", instead="fast or simpy")


def check_exact_applies(arrivals: Arrivals, link: Link) -> None:
    """`exact` does a timing or a buffer, but not both."""
    check_has_exponent(arrivals, link)
    if link.buffer and arrivals.timing != "start":
        reason = f"no theory covers a buffer together with timing {arrivals.timing}"
        raise OutOfReachError(reason, "simulated_only", instead="fast or simpy")


def needs_simulation(link: Link, arrivals: Arrivals) -> bool:
    """Whether `exact` does not cover this kind of system, however small it were."""
    try:
        check_exact_applies(arrivals, link)
    except OutOfReachError:
        return True
    return bool(beyond_theory(link))


def check_tilting_applies(arrivals: Arrivals, link: Link) -> None:
    """`rare`, `ld_refined` and the bounds need whole batches that join at once, and all stay."""
    check_exact_applies(arrivals, link)
    if link.buffer:
        raise OutOfReachError("its formulas are for an unbounded buffer", "not_covered", "exact")
    if arrivals.timing != "start":
        reason = f"its formulas are for timing start, and not {arrivals.timing}"
        raise OutOfReachError(reason, "not_covered", "exact")


def no_law_of_places() -> OutOfReachError:
    """The refusal to bound a buffer's losses by the places in an unbounded queue."""
    reason = "the bound on a buffer's losses holds only for timing start, with no packet lost"
    reason += ", and no radios that contend or collide"
    return OutOfReachError(f"{reason}; set link.buffer, or solve for it", "not_covered")
