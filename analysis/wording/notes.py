"""The sentences that the tables store: notes, verdicts and flags."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from analysis.methods import method_named
from analysis.methods.outcome import Remark
from analysis.results.status import Flag, Side, Status

UNSTABLE = "the queue is unstable (θ* = 0), so delays grow without bound"
BOUNDED = "the backlog is bounded (θ* = ∞)"
SAMPLED = "E S, the load and the collision rate are estimates from a short simulation"

SLOTS_FOLLOW = (
    "link.slots is not set, so K follows W: a period has as many slots as there are channels, and "
    "with few channels it has little time to send. Set link.slots to hold K fixed"
)
NEVER_BUSY = "link.trace never shows a busy channel, so its replay confirms nothing"
SLOTS_SPEED_UP = (
    "link.packets_per_slot stays as it is while link.slots changes, so more slots also mean a "
    "faster channel"
)
_EVENTS_TO_SEE = 10
_CLOSE = 0.05


Tried = Mapping[str, bool]
"""The methods that have run, and whether each gave a sound value."""


def note(remarks: Iterable[Remark], tried: Tried) -> str:
    return "; ".join(_sentence(remark, tried) for remark in remarks)


def of_theta(theta: float) -> str:
    return {0: UNSTABLE, math.inf: BOUNDED}.get(theta, "")


def of_stand_in(name: str, remarks: Sequence[Remark]) -> str:
    if not remarks:
        return ""
    return (
        f"{name} needs exact tails, and has none ({remarks[0]['problem']}), so it is optimal here"
    )


def of_slots(swept: Collection[str], follow_channels: bool, has_period: bool) -> Iterator[str]:
    """What changes unseen along with a swept key."""
    if "link.channels" in swept and follow_channels:
        yield SLOTS_FOLLOW
    if "link.slots" in swept and has_period and "link.packets_per_slot" not in swept:
        yield SLOTS_SPEED_UP


def reach_of(periods: int) -> float:
    """The least share of late packets that a recording can show."""
    return _EVENTS_TO_SEE / periods


def _sentence(remark: Remark, tried: Tried) -> str:
    is_skipped = remark.get("is_skipped") or "problem" in remark
    text = ("skipped: " if is_skipped else "") + (_of_theory(remark) or _of_simulation(remark))
    return text + advice(_alternatives(remark), tried)


def advice(methods: Sequence[str], tried: Tried) -> str:
    """Never a method that has run already."""
    if done := [method for method in methods if tried.get(method)]:
        return f"; {done[0]} has the value"
    untried = " or ".join(method for method in methods if method not in tried)
    return f"; add method {untried}" if untried else ""


def _alternatives(remark: Remark) -> list[str]:
    match remark:
        case {"instead": instead}:
            return instead.split(" or ") if instead else []
        case {"status": Status.NONE_LATE} | {"are_late": True} | {"cap": _}:
            return ["exact", "rare"]
        case {"status": Status.DOUBTFUL_WEIGHTS}:
            return ["exact"]
    return ["ld"] if "most_slots" in remark else []


def _of_theory(remark: Remark) -> str:
    match remark:
        case {"problem": problem}:
            return problem
        case {"status": Status.UNSTABLE}:
            return UNSTABLE
        case {"status": Status.BOUNDED, "floor": floor}:
            return f"{BOUNDED}: no packet, or under {floor:g}, is this late"
        case {"status": Status.BOUNDED}:
            return f"{BOUNDED}, so LD says 0; short delays can still occur"
        case {"status": Status.TOO_SMALL, "power": power}:
            return f"about 1e{power:.0f}: too small to store"
        case {"status": Status.TOO_SMALL, "floor": floor}:
            return f"below {floor:g}, the floor of exact"
        case {"status": Status.TOO_SMALL, "below": below, "doubt": doubt}:
            return f"below {below:g}: too small to store" + (f", but {doubt}" if doubt else "")
        case {"status": Status.DOUBTFUL_WEIGHTS, "doubt": doubt}:
            return f"no interval: {doubt}; raise walks"
    return ""


def _of_simulation(remark: Remark) -> str:
    match remark:
        case {"status": Status.TOO_LARGE, "most_slots": most}:
            return f"delays would pass the limit of {most:g} slots"
        case {"status": Status.TOO_LARGE, "most_packets": most}:
            return f"the scaled trace passes the limit of {most:g} packets a period"
        case {"status": Status.OVERLOADED, "arriving": arriving, "leaving": leaving}:
            return (
                f"the recordings overload the link ({arriving:.4g} packets a period arrive and "
                f"{leaving:.4g} can leave), although the model does not"
            )
        case {"status": Status.REPLAYED, "is_never_busy": True}:
            return NEVER_BUSY
        case {"status": Status.NO_PACKETS}:
            return "no packet arrived: raise periods"
        case {"status": Status.NONE_LATE, "packets": packets}:
            return f"none of {packets:,} packets was late, so the tail lies too deep for this run"
        case {"status": Status.SINGLE_RUN}:
            return "no interval from a single replication"
        case {"status": Status.NO_SPREAD}:
            return "no interval: every replication gave the same share"
        case {"status": Status.FEW_EVENTS, "events": events, "are_late": are_late}:
            kind = "late" if are_late else "on time"
            return f"no interval: only {events:,} packets were {kind}, in too few bursts"
        case {"status": Status.SHORT_RUN, "relaxation": relaxation, "is_cold": is_cold}:
            return (
                f"the run is short for this load, as the queue takes some {relaxation:,.0f} "
                f"periods to forget its past: raise periods{' and warmup' if is_cold else ''}"
            )
        case {"status": Status.IMPRECISE, "precision": precision, "cap": cap}:
            return (
                f"precision {precision:g} was not reached at the cap of {cap:,} replications: "
                "raise max_replications"
            )
        case {"status": Status.IMPRECISE, "precision": precision}:
            return f"precision {precision:g} was not reached: raise walks"
        case {
            "status": Status.REPLAYED,
            "key": key,
            "periods": periods,
            "has_interval": has_interval,
        }:
            scope = "; the interval is for this recording, not for another" if has_interval else ""
            return f"the recording {key}, of {periods:,} periods, {_reach(periods)}{scope}"
    return str(remark["status"]).replace("_", " ")


def _reach(periods: int) -> str:
    if periods <= 2 * _EVENTS_TO_SEE:
        return "is too short to show a tail"
    depth = f"{reach_of(periods):.0e}".replace("e-0", "e-")
    return f"shows a tail down to about {depth}, and only the bursts that it happened to catch"


def ld_verdict(
    side: Side,
    theta: float,
    reference: str,
    probability: float,
    ratio: float,
    is_rough: bool,
    ran: Collection[str],
) -> str:
    """How LD fares against the `probability` that method `reference` gives."""
    if theta == 0:
        return "The queue is unstable, so in the long run every packet is late."
    if math.isnan(theta):
        return "LD has no value on this link, which can only be simulated."
    if side == Side.UNCHECKED:
        return (
            "No reference is at hand to check LD "
            f"against{advice(['exact', 'rare'], dict.fromkeys(ran, False))}."
        )
    if probability == 0:
        return "LD is right: no packet is this late."
    if theta == math.inf:
        return f"LD is optimistic here: it says 0, but {reference} gives {probability:.3g}."
    if side == Side.AGREES:
        within = ", within its interval" if method_named(reference).is_random else ""
        return f"LD agrees with {reference} here{within}."
    way = f"too {'low' if ratio < 1 else 'high'} against {reference}"
    way += ", which is itself rough" if is_rough else ""
    if abs(ratio - 1) < _CLOSE:
        return f"LD is slightly {side} here: {abs(ratio - 1):.1%} {way}."
    return f"LD is {side} here: {max(ratio, 1 / max(ratio, 1e-300)):.3g} times {way}."


def flags(raised: Iterable[Remark]) -> str:
    return "; ".join(map(_flag, raised))


def _flag(raised: Remark) -> str:
    match raised:
        case {"flag": Flag.METHODS_DISAGREE, "tails": tails}:
            both = " and ".join(f"{method} ({tail:.3g})" for method, tail in tails.items())
            return f"{both} disagree beyond their intervals"
        case {"flag": flag, "replay": replay, "model": model, "is_checked": checked}:
            cause = "the recording is smoother than the model, or too short to hold its rare bursts"
            if flag == Flag.REPLAY_HIGHER:
                cause = "the recording has longer bursts, or longer busy spells, than the model"
            cause += "" if checked else "; or else LD is off"
            shown = f"{replay:.3g}" if replay > 0 else "no late packet"
            return f"replay ({shown}) parts from the model ({model:.3g}): {cause}"
    return (
        "policy {policy} has the best θ*, but {rival} has the lower {method} tail "
        "({rival_tail:.3g} against {tail:.3g})"
    ).format_map(raised)
