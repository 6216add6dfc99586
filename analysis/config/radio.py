"""The facts of a system that a user should see first, as run.json keeps them."""

from typing import Any

import numpy as np

from analysis.config.load import highest_throughput
from analysis.config.sweep import System
from analysis.readers.quantities import bits
from sim import Arrivals, OnOff


def radio_of(system: System, mean_service: float) -> dict[str, Any]:
    """Rates are in packets, and the period in seconds. `defaults` are the keys that nobody set.

    Parallel radios have no most that they can carry, so `carried` is then that of one alone.
    """
    link = system.point.link
    arrivals = system.point.arrivals
    link_section = system.link
    arrivals_section = system.arrivals
    has_rate = (
        link_section.bit_rate
        or "packets_per_slot" in link_section.model_fields_set
        or link.spectrum.packets_per_slot is not None
    )
    defaults = []
    if not link.has_own_slots:
        defaults.append("slots")
    if not has_rate:
        defaults.append("packets_per_slot")
    sources = None
    if arrivals_section.rate is not None:
        sources = arrivals_section.sources or 1
    return {
        "at": system.point.values,
        "channels": link.channels,
        "p_idle": [float(link.p_idle.min()), float(link.p_idle.max())],
        "regimes": link.spectrum.regimes,
        "has_memory": link.has_memory,
        "errors": [link.sensing.false_alarm, link.sensing.missed_detection],
        "period": system.period,
        "slots": link.slots,
        "packets_per_slot": link.packets_per_slot,
        "has_bit_rate": bool(link_section.bit_rate),
        "packet_bits": arrivals_section.packet_size and bits(arrivals_section.packet_size),
        "radios": link.radios,
        "access": link.access,
        "offered": system.point.offered,
        "carried": highest_throughput(link) if link.can_collide else mean_service,
        "load": arrivals_section.load,
        "bursts": _bursts(arrivals),
        "sources": sources,
        "batch": arrivals_section.batch if isinstance(arrivals_section.batch, str) else None,
        "is_timed": system.point.is_timed,
        "defaults": defaults,
    }


def _bursts(arrivals: Arrivals) -> dict[str, float]:
    """Spells are in periods, and rates in packets a period. It is empty if the rate is steady.

    On/off sources are described one at a time, and a chain by its spells above the mean rate.
    """
    if isinstance(arrivals, OnOff):
        return {"rate": arrivals.rate, "on": 1 / arrivals.stops, "off": 1 / arrivals.starts}
    rates = np.array([batch.mean for batch in arrivals.batches])
    is_high = rates > arrivals.mean * (1 + 1e-9)
    shares = arrivals.stationary[is_high]
    endings = float(shares @ arrivals.transition[is_high][:, ~is_high].sum(axis=1))
    if not endings:
        return {}
    share = float(shares.sum())
    return {
        "rate": float(shares @ rates[is_high]) / share,
        "share": share,
        "spell": share / endings,
        "peak": float(rates.max()),
    }
