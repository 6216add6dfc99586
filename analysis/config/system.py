"""From the sections of a config to the model's types."""

import math
from typing import Any

import numpy as np

from analysis.config.fields import checked_delay
from analysis.config.schema import ArrivalsSection, LinkSection, SensingSection
from analysis.readers.quantities import (
    bits,
    bits_per_second,
    decibels,
    packets_per_second,
    seconds,
    sensing_time_used,
)
from analysis.wording.phrases import counted
from sim import Arrivals, Link, ModelError, OnOff, Sensing
from sim.arrivals import MAX_BATCH
from sim.link import MAX_SLOTS
from sim.support.numeric import Ints, probabilities, snap, whole_number

_MOST_BATCH_SIZES = 10_000


def link_of(section: LinkSection, period: float | None, packet_size: str | None) -> Link:
    """`period` is in seconds."""
    if section.p_idle_margin is not None:
        probabilities(
            section.p_idle_margin, np.size(section.p_idle_margin), "values", "p_idle_margin"
        )
    busy = section.mean_busy
    spells: Any = busy
    if isinstance(busy, list):
        spells = [_in_periods(each, period, "mean_busy") for each in busy]
    elif busy:
        spells = _in_periods(busy, period, "mean_busy")
    drop_after = None
    if section.drop_after is not None:
        drop_after = _in_periods(section.drop_after, period, "drop_after")
    slots = _slots(section, period)
    slots_or_default = section.channels if slots is None else slots
    slot_seconds = None
    if period:
        slot_seconds = period / max(slots_or_default, 1)
    try:
        sensing = _sensing(section.sensing or SensingSection(), slot_seconds)
    except ModelError as error:
        raise ModelError(str(error), "sensing", *error.field) from None
    try:
        return Link(
            section.channels,
            section.p_idle,
            slots=slots,
            packets_per_slot=_packets_per_slot(section, slot_seconds, packet_size),
            regimes=dict(section.regimes) if section.regimes else None,
            memory=section.memory,
            mean_busy=spells,
            order=section.order or "fixed",
            sensing=sensing,
            buffer=section.buffer,
            drop_after=drop_after,
            radios=1 if section.radios is None else section.radios,
            access=section.access or "contention",
        )
    except ModelError as error:
        if error.field == ("slots",) and section.sensing_time:
            raise ModelError(
                f"a period then has {slots:,} slots: it needs one for each of the "
                f"{section.channels} channels, and at most {MAX_SLOTS:,}",
                "sensing_time",
            ) from None
        if error.field == ("packets_per_slot",) and section.bit_rate:
            raise ModelError(f"{error}; change this or arrivals.packet_size", "bit_rate") from None
        raise


def slot_notice(section: LinkSection, period: float | None) -> str:
    used = sensing_time_used(section.sensing_time, period)
    if used == section.sensing_time:
        return ""
    return (
        f"link.sensing_time: {section.sensing_time} does not divide the period, so a period "
        f"has {counted(_slots(section, period) or 1, 'slot')} of {used}"
    )


def _slots(section: LinkSection, period: float | None) -> int | None:
    if section.sensing_time is None:
        return section.slots
    if section.slots is not None:
        raise ModelError("slots and sensing_time say the same thing: keep one", "sensing_time")
    return math.floor(snap(_needed(period, "sensing_time") / seconds(section.sensing_time)))


def _packets_per_slot(
    section: LinkSection, slot_seconds: float | None, packet_size: str | None
) -> float:
    if section.bit_rate is None:
        return section.packets_per_slot
    if "packets_per_slot" in section.model_fields_set or (
        section.regimes and section.regimes.packets_per_slot
    ):
        raise ModelError("packets_per_slot and bit_rate say the same thing: keep one", "bit_rate")
    return (
        bits_per_second(section.bit_rate)
        * _needed(slot_seconds, "bit_rate")
        / _packet_bits(packet_size, "bit_rate")
    )


def _needed(period: float | None, key: str) -> float:
    if not period:
        raise ModelError("this needs the length of a period: set link.period, such as 20ms", key)
    return period


def _packet_bits(packet_size: str | None, key: str) -> float:
    if packet_size is None:
        raise ModelError(
            "a rate in bits needs the size of a packet: set arrivals.packet_size, such as 200B", key
        )
    return bits(packet_size)


def at_its_worst(link: Link, margin: float | list[float]) -> Link:
    """With p_idle at the bad end of its margins. Where these no longer match the channels, the
    largest holds for all.
    """
    margins = np.array(margin) if np.size(margin) == link.channels else np.max(margin)
    always_idle = np.zeros(link.channels)
    if link.regimes:
        always_idle = link.spectrum.stationary @ (link.spectrum.p_idle == 1)
    lowest = np.maximum(link.p_idle - margins, always_idle + link.p_idle * 1e-9)
    return Link(**link.arguments() | {"p_idle": np.minimum(lowest, link.p_idle)})


def arrivals_of(
    section: ArrivalsSection, period: float | None, counts: Ints | None = None
) -> Arrivals:
    """`counts` are those of a section that `is_trace_alone`."""
    if section.batch_step > 1 and isinstance(section.batch, str):
        raise ModelError("this applies to pmfs only: remove it, and use scale", "batch_step")
    if section.rate is not None:
        return _sources(section, section.rate, period)
    for key in ("sources", "mean_on", "mean_off", "pareto"):
        if getattr(section, key) is not None:
            raise ModelError(
                "this describes sources with a rate: give rate, in place of transition and rates",
                key,
            )
    if counts is not None:
        return _without_bursts(counts, section)
    if section.transition is None:
        raise ModelError(
            "this key is missing: add it, or give a source's rate instead (`dsaq init voip` "
            "writes an example)",
            "transition",
        )
    scale = section.scale * section.batch_step
    timing = section.timing or "start"
    return Arrivals(
        section.transition, section.rates, batch=section.batch, scale=scale, timing=timing
    )


def _without_bursts(counts: Ints, section: ArrivalsSection) -> Arrivals:
    """Each period brings the packets of a random period of the trace. The mean is kept."""
    step = math.ceil(counts.max() / _MOST_BATCH_SIZES)
    below, rest = np.divmod(counts, step)
    sizes = np.concatenate([below, below + 1])
    weights = np.concatenate([step - rest, rest]) / (step * len(counts))
    pmf = np.trim_zeros(np.bincount(sizes, weights), "b")
    try:
        return Arrivals(
            [[1]],
            batch=[pmf.tolist()],
            scale=section.scale * step,
            timing=section.timing or "start",
        )
    except ModelError as error:
        raise ModelError(str(error), "scale") from None


def _sources(section: ArrivalsSection, rate: float | str, period: float | None) -> Arrivals:
    if (
        section.transition is not None
        or section.rates is not None
        or not isinstance(section.batch, str)
    ):
        raise ModelError(
            "rate takes the place of transition, rates and pmfs: remove those, or this", "rate"
        )
    if isinstance(rate, str):
        each = packets_per_second(rate) or bits_per_second(rate) / _packet_bits(
            section.packet_size, "rate"
        )
        rate = each * _needed(period, "rate")
    count = 1 if section.sources is None else section.sources
    emitted: dict[str, Any] = {
        "batch": section.batch,
        "scale": section.scale,
        "timing": section.timing or "start",
    }
    if section.mean_on is None and section.mean_off is None:
        if section.pareto is not None:
            raise ModelError(
                "this is the law of on and off spells: give mean_on and mean_off", "pareto"
            )
        try:
            return Arrivals([[1]], [rate * whole_number(count, "sources", 1, MAX_BATCH)], **emitted)
        except ModelError as error:
            raise ModelError(
                str(error), "rate" if error.field[0] == "rates" else error.field[0]
            ) from None
    if section.mean_on is None or section.mean_off is None:
        raise ModelError(
            "give both mean_on and mean_off, or neither",
            "mean_off" if section.mean_off else "mean_on",
        )
    spells = (
        _in_periods(section.mean_on, period, "mean_on"),
        _in_periods(section.mean_off, period, "mean_off"),
    )
    return OnOff(rate, *spells, count, pareto=section.pareto, **emitted)


def delay_in_periods(delay: float | str, periods: set[float | None]) -> float:
    """`periods` are those of all points, in seconds."""
    if not isinstance(delay, str):
        return delay
    if len(periods) > 1:
        raise ModelError(f"{delay} is a time, but the period is swept: write it in periods")
    period = next(iter(periods))
    if period is None:
        raise ModelError(f"{delay} is a time: set link.period, or write it in periods")
    try:
        return checked_delay(float(f"{seconds(delay) / period:.14g}"))
    except ValueError as error:
        raise ModelError(str(error)) from None


def _in_periods(spell: float | str, period: float | None, key: str) -> float:
    if not isinstance(spell, str):
        return spell
    if period is None:
        raise ModelError(f"{spell} is a time: set link.period, or write it in periods", key)
    return seconds(spell) / period


def _sensing(section: SensingSection, slot_seconds: float | None) -> Sensing:
    if section.snr is None and section.sample_rate is None:
        return Sensing(section.false_alarm or 0, section.missed_detection or 0)
    if section.false_alarm is not None:
        raise ModelError("the detector sets this: remove it, or snr and sample_rate", "false_alarm")
    if section.snr is None or section.sample_rate is None or section.missed_detection is None:
        raise ModelError(
            "an energy detector needs snr, sample_rate and missed_detection: add the rest"
        )
    if not slot_seconds:
        raise ModelError("an energy detector needs the length of a slot: set link.period")
    samples = slot_seconds * section.sample_rate
    return Sensing.of_energy_detector(decibels(section.snr), samples, section.missed_detection)
