"""How often the radio misreads a channel."""

import math
from dataclasses import dataclass
from statistics import NormalDist

from sim.errors import ModelError
from sim.numeric import probabilities

__all__ = ["Sensing"]


@dataclass(frozen=True)
class Sensing:
    """The chances that an idle channel reads busy, and that a busy one reads idle."""

    false_alarm: float = 0.0
    missed_detection: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            vars(self)[name] = float(probabilities(value, 1, "values", name)[0])

    @classmethod
    def of_energy_detector(
        cls, snr_db: float, samples: float, missed_detection: float
    ) -> "Sensing":
        """A detector whose threshold is set for `missed_detection`, on complex `samples` a slot.

        P(false alarm) = Q(√(2γ + 1)·Q⁻¹(1 − P(miss)) + γ·√samples), after Liang, Zeng, Peh and
        Hoang (2008).
        """
        if not 0 < missed_detection < 1:
            raise ModelError(
                "a detector needs a target above 0 and below 1, such as 0.1", "missed_detection"
            )
        if not abs(snr_db) <= 200:
            raise ModelError(f"{snr_db:g} dB is out of range: use -200dB to 200dB", "snr")
        if not samples >= 1:
            raise ModelError(
                f"a slot holds {samples:.3g} samples: raise sample_rate, or lengthen the slots",
                "sample_rate",
            )
        snr = 10 ** (snr_db / 10)
        margin = math.sqrt(2 * snr + 1) * NormalDist().inv_cdf(missed_detection)
        margin += snr * math.sqrt(samples)
        return cls(math.erfc(margin / math.sqrt(2)) / 2, missed_detection)

    @property
    def is_perfect(self) -> bool:
        return not (self.false_alarm or self.missed_detection)
