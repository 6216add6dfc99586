"""The sentences that the tables store: notes, verdicts and flags."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

from analysis.methods import method_named
from analysis.methods.extrapolation import FEWEST_SPELLS, reach_of
from analysis.methods.job import Stability
from analysis.methods.outcome import RaisedFlag, Remark, Way
from analysis.results.status import Flag, Side, Status
from analysis.wording.phrases import counted, listed, rounded_up, times, told_apart, wait_text
from sim.scenario import MAX_PERIODS

UNSTABLE = "the queue is unstable (θ* = 0), so delays grow without bound"
BOUNDED = "the backlog is bounded (θ* = ∞)"
SAMPLED = "E S, the load and the collision rate are estimates from a short simulation"

SATURATED = "E S is what the radios send together while all have packets"
CONTROLLER = "a controller has no matrix, θ* or E S"

SLOTS_FOLLOW = (
    "link.slots is not set, so K follows W: a period has as many slots as there are channels, and "
    "with few channels it has little time to send. Set link.slots to hold K fixed"
)
NEVER_BUSY = "link.trace never shows a busy channel, so its replay confirms nothing"
SLOTS_SPEED_UP = (
    "link.packets_per_slot stays as it is while the slots change, so more slots also mean a "
    "faster channel. To hold its speed, set link.bit_rate and arrivals.packet_size instead"
)
ONE_SLOT = (
    "a period has only one slot, which goes to sensing, so nothing is ever sent: set link.slots to "
    "2 or more, or link.sensing_time to at most half the period"
)
DEADLOCK = (
    "once all the radios have packets they collide for ever, and nothing gets through. Less "
    "traffic only puts that off: set link.access to contention or turns"
)
COLLISION_RATE = "The collision rate is that of a radio that always has packets to send."
NEVER_SENDS = (
    "no listed policy ever sends on an idle channel; check link.p_idle, and that the policies stop "
    "sensing before the last slot"
)
LONGER_BURSTS = (
    "real traffic or channels with longer bursts than it caught can make packets late far more "
    "often, by many orders of magnitude"
)
SHARED_INPUTS = (
    "LD, its refinements, the bounds and method rare start from the same θ* and the same laws, so "
    "they may be wrong too: believe only a simulation there"
)
HEAVY_TAILED = (
    "a simulation tends to miss the rare long spells of Pareto traffic, so its share of late "
    "packets may be too low, and its interval is no promise"
)
UNBOUNDED = "LD is that of the unbounded queue, and knows nothing of link.buffer or its losses"
LOST_ARE_LATE = "Lost packets count as late, at every deadline."
_CLOSE = 0.05


def note(remarks: Iterable[Remark]) -> str:
    """Remarks that have the same advice give it once, at the end."""
    remarks = list(remarks)
    ways = dict.fromkeys(advice(remark["way"]) for remark in remarks if "way" in remark)
    return "; ".join([*map(_sentence, remarks), *ways])


def foreseen(remark: Remark) -> str:
    """The cause and the cure of a remark, before the run."""
    cause = _of_theory(remark) or _of_simulation(remark)
    if "way" not in remark:
        return cause
    way = remark["way"]
    if way and way.get("has_value"):
        return f"{cause}; {way['method']} is listed, and can do this system"
    return f"{cause}; {advice(way)}"


def of_queue(status: str) -> str:
    """From the status of a row of policies.csv."""
    return {Status.UNSTABLE.value: UNSTABLE, Status.BOUNDED.value: BOUNDED}.get(status, "")


def of_policy(
    name: str, status: Status, remarks: Sequence[Mapping[str, Any]], caveat: str
) -> list[str]:
    """The sentences of a row of policies.csv. `caveat` is what its search promises on the link."""
    of_backlog, of_search = of_queue(status), [caveat]
    for each in remarks:
        if "growing" in each:
            of_backlog = _of_growth(each["growing"], each["replications"])
        elif "searched_at" in each:
            of_search.insert(0, _of_simulated_search(name, each))
        else:
            of_search = [
                f"{name} needs exact tails, and has none ({each['problem']}), so it is optimal here"
            ]
    return [text for text in (of_backlog, *of_search) if text]


def of_search_by_simulation(name: str, budget: float, reason: str) -> str:
    return (
        f"{name} compares policies by simulation, within a budget of {budget:g} s at each point, "
        f"since {reason}"
    )


def _of_simulated_search(name: str, facts: Mapping[str, Any]) -> str:
    text = f"{name} was chosen by simulation, within a budget of {facts['budget']:g} s"
    if facts["searched_at"] < facts["d_max"]:
        text += (
            f", and at a shorter deadline of {counted(facts['searched_at'], 'period')}, since too "
            f"few packets were later than {facts['d_max']:g}"
        )
    return text


def _of_growth(growing: int, replications: int) -> str:
    return (
        f"the backlog kept growing in {growing:,} of {counted(replications, 'replication')}, so "
        "the queue is unstable, or so near it that the run needs far more periods"
    )


def of_nearest_system(stand_ins: Mapping[str, Sequence[str]]) -> str:
    """What each search takes in place of the keys that it leaves out; empty if there are none."""
    searches = [name for name, words in stand_ins.items() if words]
    changes = list(dict.fromkeys(chain(*stand_ins.values())))
    if not searches:
        return ""
    verb = "is" if len(searches) == 1 else "are"
    return (
        f"{listed(searches)} {verb} designed for the nearest system that has a θ*, with "
        f"{listed(changes)}, so another policy may do better here"
    )


def of_slots(swept: Collection[str], follow_channels: bool, has_period: bool) -> Iterator[str]:
    """What changes unseen along with a swept key."""
    if "link.channels" in swept and follow_channels:
        yield SLOTS_FOLLOW
    changes_slots = "link.slots" in swept or "link.sensing_time" in swept
    if changes_slots and has_period and "link.packets_per_slot" not in swept:
        yield SLOTS_SPEED_UP


def _sentence(remark: Remark) -> str:
    cause = _of_theory(remark) or _of_simulation(remark)
    if remark.get("is_skipped") or "problem" in remark:
        return f"skipped: {cause}"
    return cause


def reliability(method: str, has_failed_check: bool) -> str:
    """How far an approximation can be trusted where nothing checks it."""
    if method == "ld":
        return "The large-deviations estimate (LD) can be off by orders of magnitude, either way."
    if method == "ld_refined" and not has_failed_check:
        return "Method ld_refined is usually within a factor of 2, but it has no interval."
    return f"Method {method} can be off by orders of magnitude here, either way."


def advice(way: Way | None) -> str:
    """A way to a sound value, from `experiment.alternatives`."""
    if way is None:
        return "no other method can give this value within an hour"
    method = way["method"]
    steps = []
    if way.get("has_value"):
        return f"{method} has the value"
    if not way["is_listed"]:
        steps.append(f"add method {method}")
    if "periods" in way:
        steps.append(f"set simulation.{method}.periods to {periods_text(way['periods'])}")
    wait = ""
    if "seconds" in way:
        wait = f" (roughly {wait_text(way['seconds'])} on one core)"
    return ", and ".join(steps) + wait


def periods_text(count: float) -> str:
    """A round number, as a config takes it."""
    if count < 1e6:
        return f"{count:.0f}"
    return f"{count:.3g}".replace("e+0", "e").replace("e+", "e")


def what_it_shows(raised: RaisedFlag) -> str:
    """Why a recording cannot show a tail: the rest of a sentence about it."""
    periods = raised["periods"]
    spells = raised["spells"]
    if spells is None:
        cause = _reach(periods)
    elif spells == 0:
        cause = "holds no backlog spell that goes this far"
    else:
        cause = (
            f"holds only {counted(spells, 'backlog spell')} reaching this far, where "
            f"{FEWEST_SPELLS} are needed"
        )
    return f"has {counted(periods, 'period')}, and {cause}"


def _of_theory(remark: Remark) -> str:
    match remark:
        case {"problem": problem}:
            return problem
        case {"growing": growing, "replications": replications}:
            return _of_growth(growing, replications)
        case {"status": Status.UNSTABLE}:
            return UNSTABLE
        case {"at_least": bound}:
            return f"this value is wrong: the share is proved to be at least {bound:.3g}"
        case {"at_most": bound}:
            return f"this value is wrong: the share is proved to be at most {rounded_up(bound)}"
        case {"status": Status.IGNORES_BUFFER}:
            return f"{UNBOUNDED}, which may be far more"
        case {"status": Status.UNSETTLED}:
            return "it may be far off: it kept moving when it was checked by Lindley's recursion"
        case {"status": Status.BOUNDED, "floor": floor}:
            return f"{BOUNDED}: no packet, or under {floor:g}, is this late"
        case {"status": Status.BOUNDED}:
            return f"{BOUNDED}, so LD says 0; short delays can still occur"
        case {"status": Status.TOO_SMALL, "power": power}:
            return f"about 1e{power:.0f}: too small to store"
        case {"status": Status.TOO_SMALL, "limit": limit}:
            return (
                f"below {rounded_up(limit)}, as it is at a shorter delay; splitting goes no deeper"
            )
        case {"status": Status.NONE_LATE, "is_by_walkers": True}:
            return "no walker had a packet this late, so the share is 0 or too small for splitting"
        case {"status": Status.DOUBTFUL_WEIGHTS, "doubt": doubt, "is_by_walkers": True}:
            return f"no interval: {doubt}"
        case {"status": Status.TOO_SMALL, "floor": floor}:
            return f"below {floor:g}, the floor of exact"
        case {"status": Status.TOO_SMALL, "below": below, "doubt": doubt}:
            text = f"below {below:g}: too small to store"
            if doubt:
                text += f", but {doubt}"
            return text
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
        case {"status": Status.HEAVY_TAILED}:
            return HEAVY_TAILED
        case {"status": Status.NO_PACKETS}:
            return "no packet arrived: raise periods"
        case {"status": Status.NONE_LATE, "packets": packets}:
            among = counted(packets, "packet")
            return f"none was late among {among}, so the tail lies too deep for this run"
        case {"status": Status.UNSEEN_STATE, "kind": kind, "times": times, "share": share}:
            return (
                f"the run expects to meet {kind} only {times:.2g} times, and that may make a "
                f"share of about {share:.1g} late, so its result may be far off"
            )
        case {"status": Status.SINGLE_RUN}:
            return "no interval from a single replication"
        case {"status": Status.NO_SPREAD}:
            return "no interval: every replication gave the same share"
        case {"status": Status.FEW_EVENTS, "events": events, "are_late": are_late}:
            kind = "late" if are_late else "on time"
            if events == 1:
                return f"no interval: only 1 packet was {kind}"
            return f"no interval: only {events:,} packets were {kind}, in too few bursts"
        case {"status": Status.SHORT_RUN, "relaxation": relaxation}:
            memory = counted(max(round(relaxation), 1), "period")
            cure = f"raise periods to {periods_text(remark['wanted'])}"
            if remark["wanted"] > MAX_PERIODS:
                cure = "no run can be long enough"
            return (
                f"the run is short for this load, as the queue takes some {memory} to forget its "
                f"past: {cure}"
            )
        case {"status": Status.IMPRECISE, "precision": precision, "cap": cap}:
            return (
                f"precision {precision:g} was not reached at the cap of "
                f"{counted(cap, 'replication')}: raise max_replications"
            )
        case {"status": Status.IMPRECISE, "precision": precision}:
            return f"precision {precision:g} was not reached: raise walks"
        case {
            "status": Status.REPLAYED,
            "key": key,
            "periods": periods,
            "has_interval": has_interval,
        }:
            scope = ""
            if has_interval:
                scope = "; the interval is for this recording, not for another"
            if periods > 2 * FEWEST_SPELLS:
                scope = f", and only the bursts that it happened to catch{scope}"
            return f"the recording {key}, of {counted(periods, 'period')}, {_reach(periods)}{scope}"
    return str(remark["status"]).replace("_", " ")


def _reach(periods: int) -> str:
    if periods <= 2 * FEWEST_SPELLS:
        return "is too short to show a tail"
    depth = f"{reach_of(periods):.0e}".replace("e-0", "e-")
    return f"shows a tail down to about {depth}"


def ld_verdict(
    side: Side,
    stability: Stability,
    reference: str,
    probability: float,
    ratio: float,
    is_rough: bool,
    cure: str,
) -> str:
    """How LD fares against the `probability` that method `reference` gives.

    `cure` is the advice that leads to a reference, where there is none.
    """
    if stability == Stability.UNSTABLE:
        return "The queue is unstable, so in the long run every packet is late."
    if stability == Stability.STABLE:
        return "LD has no value, since theory has no θ* for this system."
    if side == Side.UNCHECKED:
        return f"No reference is at hand as a check; {cure}."
    if probability == 0:
        return "LD is right: no packet is this late."
    if stability == Stability.BOUNDED:
        return f"LD is optimistic here: it says 0, but {reference} gives {probability:.3g}."
    if side == Side.AGREES:
        within = ""
        if method_named(reference).is_random:
            within = ", within its interval"
        return f"LD agrees with {reference} here{within}."
    error = f"too high against {reference}"
    if ratio < 1:
        error = f"too low against {reference}"
    if is_rough:
        error += ", which is itself rough"
    if abs(ratio - 1) < _CLOSE:
        return f"LD is slightly {side} here: {abs(ratio - 1):.1%} {error}."
    return f"LD is {side} here: {times(max(ratio, 1 / max(ratio, 1e-300)), 3)} {error}."


def flags(raised: Iterable[RaisedFlag]) -> str:
    return "; ".join(map(_flag, raised))


def _flag(raised: RaisedFlag) -> str:
    match raised:
        case {"flag": Flag.METHODS_DISAGREE, "tails": tails}:
            shares = zip(tails, told_apart(*tails.values()), strict=True)
            both = " and ".join(f"{method} ({share})" for method, share in shares)
            return f"{both} disagree beyond their intervals"
        case {"flag": Flag.BOUND_BELOW, "tails": tails}:
            bound, reference = tails
            lower, higher = told_apart(*tails.values())
            return (
                f"the upper bound {bound} ({lower}) lies below {reference} ({higher}), so one of "
                "them is wrong"
            )
        case {"flag": Flag.EXTRAPOLATED}:
            return (
                f"the model's number is extrapolated: the recording {raised['key']} "
                f"{what_it_shows(raised)}"
            )
        case {"flag": flag, "replay": replay, "model": model, "is_checked": checked}:
            cause = "the recording is smoother than the model, or too short to hold its rare bursts"
            if flag == Flag.REPLAY_HIGHER:
                cause = "the recording has longer bursts, or longer busy spells, than the model"
            if not checked:
                cause += "; or else the approximation is off"
            shown = f"{replay:.3g}" if replay > 0 else "no late packet"
            return f"replay ({shown}) parts from the model ({model:.3g}): {cause}"
    lower, higher = told_apart(raised["rival_tail"], raised["tail"])
    return (
        f"policy {raised['policy']} has the best θ*, but {raised['rival']} has the lower "
        f"{raised['method']} tail ({lower} against {higher})"
    )
