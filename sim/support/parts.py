"""A rate that is not whole is counted in equal parts of a packet."""

import math

import numpy as np

from sim.errors import ModelError
from sim.support.numeric import Floats, Ints

LEAST_PACKETS_PER_SLOT = 1e-4
MAX_PACKETS_PER_SLOT = 1_000_000

_MOST_PARTS_AS_TYPED = 100
_MOST_PARTS = 1_000_000
_MOST_LOSS = 1e-3
_SAME = 1e-9


def in_parts(rates: Floats, notices: list[str]) -> tuple[Ints, int]:
    """The parts that each rate sends in a slot, and the parts v in a packet.

    A fraction with v ≤ 100 is kept. Any other rate is rounded down, with the least v that loses
    under 0.1%.
    """
    if not (rates % 1).any() and 1 <= rates.max() <= MAX_PACKETS_PER_SLOT:
        return rates.astype(np.int64), 1
    checked = rates
    if rates.any():  # a regime may carry nothing, so long as another does
        checked = rates[rates != 0]
    for rate in checked:
        if not LEAST_PACKETS_PER_SLOT <= rate <= MAX_PACKETS_PER_SLOT:
            raise ModelError(
                f"packets_per_slot must be from {LEAST_PACKETS_PER_SLOT:g} to "
                f"{MAX_PACKETS_PER_SLOT:,}, not {rate:g}",
                "packets_per_slot",
            )
    tried = np.arange(1, _MOST_PARTS_AS_TYPED + 1)[:, None]
    is_fraction = np.abs(np.rint(tried * rates) / tried - rates) <= _SAME
    kept = math.lcm(*(is_fraction.argmax(axis=0) + 1).tolist())
    step = 1
    if kept <= _MOST_PARTS / 100:
        step = kept
    parts = step
    while (np.floor((rates + _SAME) * parts) <= rates * parts * (1 - _MOST_LOSS))[rates > 0].any():
        parts += step
    sent = np.floor((rates + _SAME) * parts).astype(np.int64)
    for rate, numerator in zip(rates, sent, strict=True):
        if abs(rate - numerator / parts) > _SAME:
            notices.append(
                f"packets_per_slot: {rate:.10g} is rounded down to {numerator}/{parts} = "
                f"{numerator / parts:.6g}, which every method uses"
            )
    return sent, parts
