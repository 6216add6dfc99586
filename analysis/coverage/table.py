"""The features that each method and search covers. It declines any that its row does not list."""

from collections.abc import Collection

from analysis.coverage import features as f
from analysis.coverage.features import features_of
from sim import Arrivals, Link, ServiceLaw
from sim.channel_models import why_no_chain
from sim.errors import OutOfReachError
from sim.places import has_places

_TIMINGS = frozenset({f.SPREAD, f.HELD})
_PACKETS = _TIMINGS | {f.FLUID, f.BUFFER, f.TIMED_BUFFER, f.DROPPING, f.PARETO}
_CHAINS = f.OF_CHANNELS | {f.TURNS}
_WITHOUT_CHAIN = frozenset({f.NO_CHAIN, f.CONTENTION, f.PARALLEL})
_SIMULATED = _CHAINS | _WITHOUT_CHAIN | _PACKETS
_SAME_THETA = _TIMINGS | {f.FLUID}
_LD = _CHAINS | _SAME_THETA | {f.BUFFER, f.TIMED_BUFFER}  # that of the unbounded queue

METHODS = {
    "ld": _LD,
    "ld_as_printed": _LD,
    "ld_load": _LD,
    "ld_refined": _CHAINS,
    "martingale_bound": _CHAINS,
    "moment_bound": _CHAINS,
    "exact": _CHAINS | _TIMINGS | {f.BUFFER},
    "rare": _CHAINS,
    "splitting": _SIMULATED - {f.PARETO},
    "simpy": _SIMULATED | {f.CONTROLLER},
    "fast": _SIMULATED,
    "replay": _SIMULATED | {f.CONTROLLER},
    "auto": _SIMULATED | {f.CONTROLLER},
}
SEARCHES = {
    "optimal": _CHAINS | _SAME_THETA,
    "throughput": _CHAINS | _PACKETS,  # it looks at neither the queue nor the traffic
    "paper_dp": _SAME_THETA | {f.TURNS},
    "algorithm_a": _CHAINS | _SAME_THETA,
    "algorithm_b": _CHAINS | _SAME_THETA,
    "exhaustive": _CHAINS | _SAME_THETA,
    "optimal_independent": _SAME_THETA | {f.TURNS},
    "lowest_tail": _SIMULATED,
}
_ROWS = METHODS | SEARCHES | {"service_law": _CHAINS | _PACKETS}
_REFERENCES = ("exact", "rare", "splitting", "fast", "simpy")
"""Who is named instead of a method that declines: the first that does not."""

REFUSALS = {
    f.CONTROLLER: ("not_covered", "only the methods simpy and replay can run a controller"),
    f.NO_CHAIN: ("simulated_only", "{no_chain}"),
    f.CONTENTION: ("simulated_only", "{no_chain}"),
    f.PARALLEL: ("simulated_only", "{no_chain}"),
    f.PARETO: (
        "simulated_only",
        "Pareto spells are no Markov chain, and can make a tail that is not exponential",
    ),
    f.DROPPING: ("simulated_only", "no theory covers a link that drops late packets"),
    f.TIMED_BUFFER: ("simulated_only", "no theory covers a buffer together with timing {timing}"),
    f.BUFFER: ("not_covered", "its formulas are for an unbounded buffer"),
    f.SPREAD: ("not_covered", "its formulas are for timing start, and not spread"),
    f.HELD: ("not_covered", "its formulas are for timing start, and not held"),
    f.FLUID: (
        "fractional",
        "this method needs whole packets, and a fluid rate is fractional: use batch: constant",
    ),
}
"""The status and the reason of whoever declines a feature. Of several, the first is given."""
UNLISTED = ("not_covered", "it does not cover {feature}")


def covers(name: str, feature: str) -> bool:
    """A method or search without a row covers the paper's model alone."""
    return feature in _ROWS.get(name, ())


def declined(name: str, features: Collection[str]) -> list[str]:
    """Those of the features that it does not cover, the one to tell of first."""
    in_order = dict.fromkeys([*REFUSALS, *sorted(features)])
    return [each for each in in_order if each in features and not covers(name, each)]


def refusal(
    name: str, link: Link, arrivals: Arrivals | None = None, is_controller: bool = False
) -> OutOfReachError | None:
    """Why it declines the system, if it does."""
    return _refusal(name, features_of(link, arrivals, is_controller), link, arrivals)


def check(name: str, arrivals: Arrivals, service: ServiceLaw) -> None:
    """Raise the refusal of a formula. Whoever has a `service` law has a chain, of their own."""
    features = features_of(service.link, arrivals) - _WITHOUT_CHAIN
    if error := _refusal(name, features, service.link, arrivals):
        raise error


def instead_of(name: str, features: Collection[str]) -> str:
    """The best other method that covers those features; empty if none does."""
    able = (other for other in _REFERENCES if other != name and not declined(other, features))
    return next(able, "")


def has_chain(link: Link) -> bool:
    """Whether `sim.service_law` is the whole truth about the link's service."""
    return not declined("service_law", features_of(link))


def why_simulated(link: Link, arrivals: Arrivals) -> str:
    """Why `exact` cannot judge this kind of system, however small and whole its packets."""
    error = _refusal("exact", features_of(link, arrivals) - {f.FLUID}, link, arrivals)
    return error.problem if error else ""


def no_buffer_bound(link: Link, arrivals: Arrivals) -> OutOfReachError | None:
    """Why the places in an unbounded queue put no bound on a buffer's losses, if they do not."""
    if has_places(link, arrivals.timing):
        return None
    return OutOfReachError(
        "this upper bound holds only with arrivals.timing: start, on a link that loses no packet, "
        "and whose radios neither contend nor collide",
        "not_covered",
    )


def _refusal(
    name: str, features: frozenset[str], link: Link, arrivals: Arrivals | None
) -> OutOfReachError | None:
    if features <= _ROWS.get(name, frozenset()):
        return None
    first = declined(name, features)[0]
    status, reason = REFUSALS.get(first, UNLISTED)
    words = {"no_chain": why_no_chain(link), "timing": arrivals and arrivals.timing}
    return OutOfReachError(
        reason.format(feature=first, **words), status, instead_of(name, features)
    )
