"""The system that is being solved, in the user's own units."""

from collections.abc import Iterator
from typing import Any

from analysis.readers.quantities import duration_text, rate_text
from analysis.wording.phrases import counted, packets_a_period, time_text
from analysis.wording.selection import values_text

_BATCHES = {
    "constant": (
        "whole packets of a rate come evenly, and a fraction of one comes at random. Strictly "
        "periodic sources of under a packet a period can be late over twice as often"
    ),
    "poisson": (
        "packets come at random times. Sources that send evenly (batch: constant) are late less "
        "often"
    ),
    "fluid": "packets come perfectly evenly, which is the best case",
}
_ACCESSES = {
    "contention": "by contention: one of those that have packets wins each period",
    "turns": "in turns: each has one period in a round, whether it has packets or not",
    "parallel": "in parallel: all sense and send at once, and collide where two send on a channel",
}
_TIMINGS = {"spread": "sent as soon as the radio can", "held": "held for the next period"}


def title(radio: dict[str, Any]) -> str:
    if radio["at"]:
        return f"The radio, at {values_text(radio['at'])}"
    return "The radio"


def lines(radio: dict[str, Any], with_bursts: bool = False) -> list[str]:
    """A folder of format 2 does not know the bursts."""
    traffic = _traffic(radio)
    if with_bursts and "bursts" in radio:
        traffic += f" {_bursts(radio)}"
    described = [" ".join(_link(radio)), _sharing(radio), traffic, " ".join(_packets(radio))]
    return [*filter(None, described), *_assumptions(radio)]


def has(radio: dict[str, Any], *keys: str) -> bool:
    """Whether any point sets one of these: timing, buffer, drop_after or pareto."""
    return not set(keys).isdisjoint(radio.get("packet_keys", ()))


def _sharing(radio: dict[str, Any]) -> str:
    radios = radio.get("radios", 1)
    if radios == 1:
        return ""
    return f"{radios:,} radios share the channels {_ACCESSES[radio['access']]}."


def _packets(radio: dict[str, Any]) -> Iterator[str]:
    """How they are made and lost, where that parts from the paper's model."""
    packets = radio.get("packets", {})
    if "timing" in packets:
        yield f"Packets are made at any time, and {_TIMINGS[packets['timing']]}."
    if "pareto" in packets:
        yield f"On and off spells are heavy-tailed (Pareto, α = {packets['pareto']:g})."
    if "buffer" in packets:
        yield f"The buffer holds {counted(packets['buffer'], 'packet')}, and any more are lost."
    if "drop_after" in packets:
        yield f"A packet is dropped if not sent within {_spell(radio, packets['drop_after'])}."


def _rate(radio: dict[str, Any], packets: float) -> str:
    """Of so many packets a period."""
    each = packets_a_period(packets, 3 if packets < 1000 else 6)
    if not radio["period"] or not packets:
        return each
    if radio["packet_bits"]:
        return f"{rate_text(packets * radio['packet_bits'] / radio['period'], 3, ' ')} ({each})"
    a_second = packets / radio["period"]
    shown = round(a_second) if a_second >= 100 else float(f"{a_second:.3g}")
    return f"{counted(shown, 'packet')} a second ({each})"


def _link(radio: dict[str, Any]) -> Iterator[str]:
    shares = " to ".join(dict.fromkeys(f"{100 * share:.3g}%" for share in radio["p_idle"]))
    channels = f"{counted(radio['channels'], 'channel')}, idle {shares} of the time"
    if radio["regimes"] > 1:
        channels += f", in {radio['regimes']} regimes"
    if radio["has_memory"]:
        channels += ", with memory"
    yield f"{channels}."
    period = radio["period"]
    slots = radio["slots"]
    if slots == 1:
        whole = ""
        if period:
            whole = f" of {time_text(1, period)}"
        yield f"Sensing one takes the only slot in a period{whole}."
    elif period:
        slot = time_text(1 / slots, period)
        whole = time_text(1, period)
        yield f"Sensing one takes {slot}, one of the {slots:,} slots in a period of {whole}."
    else:
        yield f"Sensing one takes one of the {slots:,} slots in a period."
    if any(radio["errors"]):
        alarms, misses = (f"{100 * chance:.3g}%" for chance in radio["errors"])
        yield f"{alarms} of idle channels read busy, and {misses} of busy ones read idle."
    packets = float(f"{radio['packets_per_slot']:.4g}")
    each = f"{counted(packets, 'packet')} a slot"
    if period and radio["packet_bits"]:
        rate = radio["packets_per_slot"] * slots * radio["packet_bits"] / period
        each = f"{rate_text(rate, 3, ' ')} ({each})"
    yield f"An idle channel carries {each}."


def _traffic(radio: dict[str, Any]) -> str:
    who, limit = "The traffic offers", "the link can"
    if radio.get("radios", 1) > 1:
        who = "Together they offer"
        if (radio["sources"] or 0) > 1:
            who = f"With {counted(radio['sources'], 'source')} each, together they offer"
        if radio["access"] == "parallel":
            limit = "one radio alone could"
    elif (radio["sources"] or 0) > 1:
        who = f"The {counted(radio['sources'], 'source')} offer"
    return (
        f"{who} {_rate(radio, radio['offered'])} on average, and {limit} carry up to "
        f"{_rate(radio, radio['carried'])}."
    )


def _spell(radio: dict[str, Any], periods: float) -> str:
    if radio["period"]:
        return duration_text(float(f"{periods * radio['period']:.3g}"))
    return counted(float(f"{periods:.3g}"), "period")


def _bursts(radio: dict[str, Any]) -> str:
    bursts = radio["bursts"]
    if not bursts:
        if radio["batch"] in ("constant", "fluid"):
            return "The traffic is steady, with no bursts."
        return "The traffic's rate is steady, so it bursts only by chance, a period at a time."
    rate = _rate(radio, bursts["rate"])
    if "on" in bursts:
        who = "Each source" if radio["sources"] > 1 else "The source"
        return (
            f"{who} sends {rate} in bursts of {_spell(radio, bursts['on'])}, with pauses of "
            f"{_spell(radio, bursts['off'])}, on average."
        )
    whose = "Each radio's" if radio.get("radios", 1) > 1 else "The"
    text = (
        f"{whose} traffic runs above its mean {100 * bursts['share']:.3g}% of the time, in bursts "
        f"that last {_spell(radio, bursts['spell'])} and bring {rate}, on average."
    )
    if bursts["peak"] > 1.01 * bursts["rate"]:
        text += f" Its busiest state brings {_rate(radio, bursts['peak'])}."
    return text


def _assumptions(radio: dict[str, Any]) -> Iterator[str]:
    """The defaults that the answer rests on, each with the key that suits the config's units."""
    if "slots" in radio["defaults"]:
        key = "link.sensing_time" if radio["period"] else "link.slots"
        yield f"The sensing time is a default, not your radio's: set {key}."
    if "packets_per_slot" in radio["defaults"]:
        key = "link.packets_per_slot"
        if radio["period"] and radio["packet_bits"]:
            key = "link.bit_rate"
        yield f"The channel's rate is a default, not your radio's: set {key}."
    if radio["sources"]:
        yield f"With batch: {radio['batch']}, {_BATCHES[radio['batch']]}."


def assumed_timing(radio: dict[str, Any]) -> list[str]:
    """One line, where packets are really made at any time and the config gives no timing."""
    if not radio.get("is_timed"):
        return []
    return [
        "Packets are assumed to be made as a period starts. If yours are made at any time, set "
        "arrivals.timing: spread if the radio sends them when it can, or held if it keeps them "
        "for the next period."
    ]
