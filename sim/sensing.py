"""How often the radio misreads a channel."""

import math
from dataclasses import dataclass
from statistics import NormalDist

from sim.errors import ModelError
from sim.support.numeric import probabilities

__all__ = ["Sensing"]


@dataclass(frozen=True)
class Sensing:
    """The probabilities of wrong readings, for `Link(sensing=…)`. Each reading errs independently.

    Parameters
    ----------
    false_alarm : float, default 0
        The probability that an idle channel reads busy, and so goes unused.
    missed_detection : float, default 0
        The probability that a busy channel reads idle. The policy counts it as idle, but what is
        sent on it collides with the primary user, and stays in the buffer.

    Raises
    ------
    ModelError
        If a value is not a probability.
    """

    false_alarm: float = 0.0
    missed_detection: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            vars(self)[name] = float(probabilities(value, 1, "values", name)[0])

    @classmethod
    def of_energy_detector(
        cls, snr_db: float, samples: float, missed_detection: float
    ) -> "Sensing":
        """The errors of an energy detector whose threshold is set for a rate of missed detections.

        P(false alarm) = Q(√(2γ + 1)·Q⁻¹(1 − P(miss)) + γ·√samples), where γ is the SNR and Q the
        normal tail, after Liang, Zeng, Peh and Hoang (2008).

        Parameters
        ----------
        snr_db : float
            The primary user's signal-to-noise ratio at the detector, in dB.
        samples : float
            The complex samples in one slot; 1 or more.
        missed_detection : float
            The target, above 0 and below 1.

        Returns
        -------
        Sensing

        Examples
        --------
        >>> from sim import Sensing
        >>> sensing = Sensing.of_energy_detector(snr_db=-10, samples=1000, missed_detection=0.1)
        >>> round(sensing.false_alarm, 3)
        0.039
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
        """Whether no reading is ever wrong."""
        return not (self.false_alarm or self.missed_detection)
