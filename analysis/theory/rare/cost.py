"""How many walks a value of `rare` gets, and what they will cost."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import SFC64, Generator

from analysis import limits
from analysis.theory.laws import batch_log_pmfs
from analysis.theory.ld import proper_theta
from analysis.theory.log_mgf import arrival_log_mgf, service_log_mgf
from analysis.theory.rare.walks import Sampler, late_sampler
from sim import Arrivals, ServiceLaw

_FEWEST_WALKS, _MOST_WALKS = 4_000, 1_000_000
_PILOT_WALKS, _PILOT_STEPS = 1_000, 5e6
_FEWEST_PILOT_WALKS = 50
_SLOW_WALK = 100
"""In steps. Walks this long, or far longer than their drift explains, mark a slow system."""
_ENOUGH_EFFECTIVE_SIZE, _WANTED_EFFECTIVE_SIZE = 800, 2_000
_MOST_ENTRIES_TO_FORESEE = 200_000
_SECONDS_A_STEP, _SECONDS_AN_ENTRY, _BYTES_AN_ENTRY = 3.5e-8, 1e-6, 350


@dataclass(frozen=True)
class Budget:
    """The `walks` to run, and the `steps` that they are expected to take in all.

    If their weights turn out doubtful, the run may start again with `most_walks`.
    """

    walks: int
    steps: float
    most_walks: int
    is_slow: bool


def budget_of(sampler: Sampler, walks: int | None) -> Budget:
    """From a pilot run with a fixed seed, so that a forecast and a run come to the same.

    No formula tells how long a slow chain takes to reach the states in which the walk climbs.
    Raises `OutOfReachError` if that is too long.
    """
    pilot = sampler.sample(Generator(SFC64(0)), _PILOT_WALKS, _PILOT_STEPS)
    ended = pilot.weights.count
    length = max(sampler.drift_steps, sampler.periods + pilot.steps / max(ended, 1))
    if ended < _FEWEST_PILOT_WALKS and pilot.longest > limits.STEPS_PER_WALK:
        raise sampler.too_slow(max(length, pilot.longest))
    is_slow = length >= min(_SLOW_WALK, 3 * sampler.drift_steps)
    if walks:
        return Budget(walks, walks * length, walks, is_slow)

    walks = _usual_walks(sampler.drift_steps)
    if not is_slow:
        return Budget(walks, walks * length, walks, is_slow)
    most = max(int(limits.STEPS_OF_A_SLOW_SYSTEM / length), _FEWEST_WALKS)
    efficiency = pilot.weights.estimate().effective_size / ended
    if walks * efficiency < _ENOUGH_EFFECTIVE_SIZE:
        walks = math.ceil(_WANTED_EFFECTIVE_SIZE / efficiency)
    walks = min(walks, most)
    return Budget(walks, walks * length, most, is_slow)


def seconds(arrivals: Arrivals, service: ServiceLaw, d: float, walks: int | None) -> float:
    """Nominal, for one value. Raises the `OutOfReachError` that the value would."""
    theta = proper_theta("rare", arrivals, service)
    entries = _entries(arrivals, theta) + service.states**2 / 2
    if entries <= _MOST_ENTRIES_TO_FORESEE:
        steps = budget_of(late_sampler(arrivals, service, d), walks).steps
    else:
        if _entries(arrivals, theta) > limits.BATCH_TABLE_ENTRIES:
            batch_log_pmfs(arrivals, theta)  # which refuses
        length = _drift_steps(arrivals, service, theta, d)
        steps = (walks or _usual_walks(length)) * length
    return steps * _SECONDS_A_STEP + entries * _SECONDS_AN_ENTRY


def memory(arrivals: Arrivals, theta: float) -> float:
    """In bytes; 0 if `rare` refuses tables so large."""
    entries = _entries(arrivals, theta)
    return entries * _BYTES_AN_ENTRY if entries <= limits.BATCH_TABLE_ENTRIES else 0.0


def _usual_walks(length: float) -> int:
    return int(np.clip(limits.USUAL_STEPS / length, _FEWEST_WALKS, _MOST_WALKS))


def _drift_steps(arrivals: Arrivals, service: ServiceLaw, theta: float, d: float) -> float:
    """As `Sampler.drift_steps`, without its tables. A walk climbs at Λ_A′(θ*) − Λ_S′(−θ*)."""
    low, high = theta * 0.999, theta * 1.001
    arriving = (arrival_log_mgf(arrivals, high) - arrival_log_mgf(arrivals, low)) / (high - low)
    leaving = (service_log_mgf(service, -low) - service_log_mgf(service, -high)) / (high - low)
    length = d + 3 + (d + 1) * leaving / max(arriving - leaving, 1e-300)
    if length > limits.STEPS_PER_WALK:
        raise Sampler.too_slow(length)
    return length


def _entries(arrivals: Arrivals, theta: float) -> float:
    """In a table over states and batch sizes."""
    largest = max(
        batch.largest if batch.largest < math.inf else batch.mean * math.exp(min(theta, 30)) + 40
        for batch in arrivals.batches
    )
    return arrivals.states * (largest + 1)
