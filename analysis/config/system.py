"""From the sections of a config to the model's types."""

import numpy as np

from analysis.config.fields import checked_delay
from analysis.config.schema import ArrivalsSection, LinkSection, SensingSection
from analysis.readers.quantities import decibels, seconds
from sim import Arrivals, Link, ModelError, Sensing
from sim.numeric import probabilities


def link_of(section: LinkSection, period: float | None) -> Link:
    """`period` is in seconds."""
    if section.p_idle_margin is not None:
        probabilities(
            section.p_idle_margin, np.size(section.p_idle_margin), "values", "p_idle_margin"
        )
    busy = section.mean_busy
    spells = None if busy is None else _in_periods(busy, period)
    slots = section.channels if section.slots is None else section.slots
    try:
        sensing = _sensing(section.sensing or SensingSection(), period and period / max(slots, 1))
    except ModelError as error:
        raise ModelError(str(error), "sensing", *error.field) from None
    return Link(
        section.channels,
        section.p_idle,
        slots=section.slots,
        packets_per_slot=section.packets_per_slot,
        regimes=dict(section.regimes) if section.regimes else None,
        memory=section.memory,
        mean_busy=spells,
        order=section.order or "fixed",
        sensing=sensing,
    )


def at_its_worst(link: Link, margin: float | list[float]) -> Link:
    """With p_idle at the bad end of its margins. Where these no longer match the channels, the
    largest holds for all.
    """
    margins = np.array(margin) if np.size(margin) == link.channels else np.max(margin)
    always_idle = link.spectrum.stationary @ (link.spectrum.p_idle == 1) if link.regimes else 0
    lowest = np.maximum(link.p_idle - margins, always_idle + link.p_idle * 1e-9)
    return Link(**link.arguments() | {"p_idle": np.minimum(lowest, link.p_idle)})


def arrivals_of(section: ArrivalsSection) -> Arrivals:
    if section.batch_step > 1 and isinstance(section.batch, str):
        raise ModelError("this applies to pmfs only: remove it, and use scale", "batch_step")
    scale = section.scale * section.batch_step
    return Arrivals(section.transition, section.rates, batch=section.batch, scale=scale)


def delay_in_periods(delay: float | str, periods: set[float | None]) -> float:
    """`periods` are those of all points, in seconds."""
    if not isinstance(delay, str):
        return delay
    if len(periods) > 1:
        raise ModelError(f"{delay} is a time, but the period is swept: write it in periods")
    if (period := next(iter(periods))) is None:
        raise ModelError(f"{delay} is a time: set link.period, or write it in periods")
    try:
        return checked_delay(float(f"{seconds(delay) / period:.14g}"))
    except ValueError as error:
        raise ModelError(str(error)) from None


def _in_periods(
    spells: float | str | list[float | str], period: float | None
) -> float | list[float]:
    def one(spell: float | str) -> float:
        if not isinstance(spell, str):
            return spell
        if period is None:
            raise ModelError(
                f"{spell} is a time: set link.period, or write it in periods", "mean_busy"
            )
        return seconds(spell) / period

    return list(map(one, spells)) if isinstance(spells, list) else one(spells)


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
