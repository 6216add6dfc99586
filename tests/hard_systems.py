"""Random systems on which numerical methods go wrong, with θ* in 40-digit arithmetic.

The arithmetic shares nothing with the product: it reads only a system's stored probabilities.
"""

import math
from dataclasses import dataclass

import mpmath
import numpy as np

from analysis.optimize import optimal_independent
from analysis.theory import ExactDelay, OutOfReachError, rare_tail
from analysis.theory.exact.delay import seconds_to_solve
from analysis.theory.rare import cost
from sim import Arrivals, Link, OnOff, Policy, ServiceLaw, service_law
from sim.traffic.batches import Poisson

SMALL_LINK = Link(4, 0.6, slots=10)
POLICY = Policy.from_thresholds([1, 2, 3, 3])


@dataclass
class System:
    family: str
    arrivals: Arrivals
    service: ServiceLaw


def log_uniform(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def ladder(rng, states):
    """Each rung is several times rarer than the last."""
    down = log_uniform(rng, 1e-3, 0.3)
    up = down * log_uniform(rng, 0.01, 0.6)
    chain = np.diag([up] * (states - 1), 1) + np.diag([down] * (states - 1), -1)
    return chain + np.diag(1 - chain.sum(axis=1))


def nearly_decomposable(rng, states):
    block = np.arange(states) * rng.integers(2, 5) // states
    coupling = np.where(block[:, None] == block, 1, log_uniform(rng, 1e-7, 1e-3))
    weights = (0.01 + rng.random((states, states)) ** 3) * coupling
    return weights / weights.sum(axis=1, keepdims=True)


def periodic(rng, states):
    """It goes round groups of states in turn, and some steps are very unlikely."""
    period = rng.integers(2, states + 1)
    group = np.arange(states) % period
    weights = ((group[:, None] + 1) % period == group) * 10 ** rng.uniform(-8, 0, (states, states))
    return weights / weights.sum(axis=1, keepdims=True)


CHAINS = {"ladder": ladder, "nearly_decomposable": nearly_decomposable, "periodic": periodic}
FAMILIES = [
    "sources",
    "memory",
    *(f"{chain}_{side}" for chain in CHAINS for side in ("arrivals", "regimes")),
]


def hard_system(family, seed, most_states=32):
    """A fifth of the loads lie near 0, and a fifth near 1."""
    rng = np.random.default_rng([seed, FAMILIES.index(family)])
    states = int(rng.integers(most_states // 4, most_states + 1))
    kind, _, side = family.rpartition("_")
    batch = str(rng.choice(["constant", "poisson"]))
    link, policy = SMALL_LINK, POLICY
    if family == "memory":
        memory = 1 - log_uniform(rng, 1e-3, 0.1)
        link = Link(states, rng.uniform(0.1, 0.7), slots=states + 2, memory=memory, order="random")
        policy = Policy.from_thresholds([1] * states)
    elif side == "regimes":
        regimes = {
            "transition": CHAINS[kind](rng, states),
            "p_idle": np.linspace(0.9, 0.05, states),
        }
        link = Link(4, slots=10, regimes=regimes)
    service = service_law(link, policy)

    if family == "sources":
        mean_on = log_uniform(rng, 5, 1000)
        spells = (mean_on, mean_on * log_uniform(rng, 2, 50))
        arrivals = OnOff(1, *spells, states + most_states // 2, batch=batch)
    elif side == "arrivals":
        arrivals = Arrivals(CHAINS[kind](rng, states), np.arange(states) + 0.5, batch=batch)
    else:
        arrivals = Arrivals([[0.8, 0.2], [0.3, 0.7]], [1, 3], batch=batch)
    loads = [log_uniform(rng, 1e-4, 0.1), rng.uniform(0.1, 0.9), 1 - log_uniform(rng, 1e-5, 0.1)]
    scale = rng.choice(loads, p=[0.2, 0.6, 0.2]) * service.mean / arrivals.mean
    return System(family, type(arrivals)(**arrivals.arguments() | {"scale": scale}), service)


def has_root_near(system, theta, distance=1e-6):
    """Whether Λ_A(θ) + Λ_S(−θ) changes its sign within that relative distance of `theta`."""
    with mpmath.workdps(40):
        below, above = (mpmath.mpf(theta) * (1 + mpmath.mpf(way)) for way in (-distance, distance))
        return _is_negative(system, below) and not _is_negative(system, above)


def _is_negative(system, theta):
    """Whether the product of the two Perron roots is below 1."""
    service = system.service
    growth = [
        mpmath.exp(-theta * int(parts) / service.link.parts) for parts in service.parts_within()
    ]
    served = [
        mpmath.fdot(row.tolist(), growth) / mpmath.fsum(row.tolist()) for row in service.given
    ]
    sides = [
        (system.arrivals.transition, [_mgf(batch, theta) for batch in system.arrivals.batches]),
        (service.transition.matrix, served),
    ]
    small, large = sorted((_weighted(*side) for side in sides), key=len)
    return _radius_is_below(large, 1 / _radius(small))


def _mgf(batch, theta):
    if isinstance(batch, Poisson):
        return mpmath.exp(batch.mean * mpmath.expm1(theta))
    chances = batch.probability.tolist()
    growth = [mpmath.exp(theta * size) for size in batch.sizes.tolist()]
    return mpmath.fdot(chances, growth) / mpmath.fsum(chances)


def _weighted(chain, weights):
    rows = []
    for row, weight in zip(chain.tolist(), weights, strict=True):
        factor = weight / mpmath.fsum(row)
        rows.append([factor * entry for entry in row])
    return rows


def _radius(rows):
    """Of one or two states."""
    if len(rows) == 1:
        return rows[0][0]
    (a, b), (c, d) = rows
    return (a + d + mpmath.sqrt((a - d) ** 2 + 4 * b * c)) / 2


def _radius_is_below(rows, bound):
    """It is, exactly when Gaussian elimination on bound·I − M meets only positive pivots."""
    rows = [[bound * (i == j) - entry for j, entry in enumerate(row)] for i, row in enumerate(rows)]
    while rows:
        pivot, *top = rows.pop(0)
        if pivot <= 0:
            return False
        for index, (first, *rest) in enumerate(rows):
            factor = first / pivot
            rows[index] = (
                [x - factor * y for x, y in zip(rest, top, strict=True)] if first else rest
            )
    return True


def exact_and_rare(system, d, seed, most_seconds):
    """Each one's value, or a word for why there is none. Neither may take over `most_seconds`."""
    arrivals, service = system.arrivals, system.service
    exact = rare = "slow"
    try:
        if seconds_to_solve(arrivals, service) <= most_seconds:
            exact = ExactDelay(arrivals, service).tail(d)
    except OutOfReachError as error:
        exact = error.status
    try:
        if cost.seconds(arrivals, service, d, None) <= most_seconds:
            rare = rare_tail(arrivals, service, d, seed=seed)
            rare = "doubtful_weights" if rare.warning else rare
    except OutOfReachError as error:
        rare = error.status
    return exact, rare


def standard_errors_apart(exact, rare):
    return abs(rare.probability - exact) / (rare.standard_error + 1e-8 * exact + 1e-250)


UNEVEN = ("light cycles", "large rare batches")


def uneven_system(family, seed):
    """Light traffic with one large frame in each cycle, or with a huge batch now and then."""
    rng = np.random.default_rng([seed, 100 + UNEVEN.index(family)])
    channels = int(rng.integers(3, 9))
    link = Link(channels, rng.uniform(0.4, 0.95), slots=channels + int(rng.integers(1, 6)))
    most = service_law(link, optimal_independent(link, Arrivals([[1]], [1e6]))).mean
    rates = np.full(int(rng.integers(2, 25)), most * rng.uniform(0.02, 0.5))
    if family == "light cycles":
        rates[0] *= rng.uniform(2, 10)
        chain = np.roll(np.eye(len(rates)), 1, axis=1)
    else:
        chance = 10 ** rng.uniform(-8, -3.5)
        chain, rates = [[1 - chance, chance]] * 2, [rates[0], round(most * rng.uniform(5, 80))]
    arrivals = Arrivals(chain, rates, batch=str(rng.choice(["constant", "poisson"])))
    return System(family, arrivals, service_law(link, optimal_independent(link, arrivals)))
