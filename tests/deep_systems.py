"""Random configs whose tails are deep: some with an exact value, and mixes of any features."""

import math

import numpy as np
from hard_systems import log_uniform

from analysis.config.plan import load_plan
from analysis.theory import ExactDelay, OutOfReachError
from sim import service_law

LEAST, MOST = 1e-12, 1e-6
BURSTY = {"transition": [[0.7, 0.3], [0.5, 0.5]], "rates": [1, 3]}


def rare_outages(rng, link):
    enters, ends = log_uniform(rng, 1e-12, 1e-7), 1 / log_uniform(rng, 2, 40)
    p_idle = [link.pop("p_idle"), float(rng.choice([0, 0.05]))]
    link["regimes"] = {"transition": [[1 - enters, enters], [ends, 1 - ends]], "p_idle": p_idle}
    return BURSTY | {"load": rng.uniform(0.1, 0.6)}


def rare_large_batches(rng, link):
    chance, size = log_uniform(rng, 1e-13, 1e-8), int(log_uniform(rng, 20, 300))
    if rng.random() < 0.5:
        transition = [[0.7, 0.3 - chance, chance], [0.5, 0.5, 0], [0.8, 0, 0.2]]
        return {"transition": transition, "rates": [0.3, 1.5, size]}
    pmf = np.zeros(size + 1)
    pmf[[0, 1, 2, size]] = 0.5 - chance, 0.3, 0.2, chance
    return {"transition": [[1]], "batch": [pmf.tolist()]}


def cycles(rng, link):
    length = int(rng.integers(2, 30))
    rates = rng.random(length) ** 4 + 0.01
    transition = np.roll(np.eye(length), 1, axis=1).tolist()
    batch = str(rng.choice(["constant", "poisson"]))
    return {
        "transition": transition,
        "rates": rates.tolist(),
        "batch": batch,
        "load": rng.uniform(0.1, 0.8),
    }


def slow_sources(rng, link):
    on = log_uniform(rng, 10, 150)
    spells = {"mean_on": on, "mean_off": on * rng.uniform(1, 6)}
    return {
        "rate": 1,
        "sources": int(rng.integers(4, 30)),
        "load": rng.uniform(0.15, 0.55),
    } | spells


def two_time_scales(rng, link):
    leaves, returns = log_uniform(rng, 1e-5, 1e-2), log_uniform(rng, 1e-4, 3e-2)
    slow = np.array([[1 - leaves, leaves], [returns, 1 - returns]])
    load = rng.uniform(0.15, 0.5)
    if rng.random() < 0.5:
        usual = link.pop("p_idle")
        link["regimes"] = {
            "transition": slow.tolist(),
            "p_idle": [usual, usual * rng.uniform(0.4, 0.8)],
        }
        return BURSTY | {"load": load}
    rates = np.kron([1, rng.uniform(1.3, 3)], BURSTY["rates"])
    return {
        "transition": np.kron(slow, BURSTY["transition"]).tolist(),
        "rates": rates.tolist(),
        "load": load,
    }


FAMILIES = [rare_outages, rare_large_batches, cycles, slow_sources, two_time_scales]


def small_link(rng):
    channels = int(rng.integers(2, 9))
    slots = channels + int(rng.integers(1, 6))
    return {"channels": channels, "slots": slots, "p_idle": rng.uniform(0.4, 0.85)}


def with_exact_value(family, seed):
    """A config and its exact share late, from 1e-12 to 1e-6. Deadlines go up to 200 periods."""
    rng = np.random.default_rng([seed, FAMILIES.index(family)])
    while True:
        link = small_link(rng)
        arrivals = family(rng, link) | {
            "timing": str(rng.choice(["start", "start", "spread", "held"]))
        }
        if arrivals["timing"] == "start" and rng.random() < 0.3:
            link["buffer"] = int(log_uniform(rng, 20, 200))
        config = {"link": link, "arrivals": arrivals, "policies": "throughput", "d_max": 1}
        plan, depth = load_plan(config), log_uniform(rng, 10 * LEAST, MOST)
        point = plan.points[0]
        policy, _ = plan.policies["throughput"].at(point, 1)
        try:
            delay = ExactDelay(point.arrivals, service_law(point.link, policy), most_seconds=2)
            d = next((d for d in range(1, 200) if delay.tail(d) < depth), 200)
        except OutOfReachError:
            continue
        if LEAST <= delay.tail(d) <= MOST:
            return config | {"d_max": d}, delay.tail(d)


def any_mix(seed):
    """Each feature but Pareto spells has its chance. The queue may be unstable."""
    rng = np.random.default_rng(seed)
    link = small_link(rng)
    arrivals = {
        "rate": 1,
        "sources": int(log_uniform(rng, 1, 12)),
        "mean_on": log_uniform(rng, 1.5, 10),
        "mean_off": log_uniform(rng, 2, 20),
        "load": rng.uniform(0.05, 0.6),
        "batch": str(rng.choice(["constant", "poisson", "fluid"])),
        "timing": str(rng.choice(["start", "spread", "held"])),
    }
    features = {
        "p_idle": rng.uniform(0.3, 0.9, link["channels"]).tolist(),
        "packets_per_slot": float(rng.choice([0.5, 1.25, 3])),
        "regimes": {"transition": [[0.95, 0.05], [0.3, 0.7]], "p_idle": [0.7, 0.3]},
        "memory": rng.uniform(0.2, 0.8),
        "order": str(rng.choice(["random", "last_idle_first"])),
        "sensing": {"false_alarm": rng.uniform(0, 0.2), "missed_detection": rng.uniform(0, 0.1)},
        "buffer": int(log_uniform(rng, 10, 300)),
        "drop_after": math.ceil(log_uniform(rng, 3, 40)),
        "radios": int(rng.integers(2, 5)),
    }
    link |= {key: value for key, value in features.items() if rng.random() < 0.35}
    link["access"] = str(rng.choice(["turns", "contention", "parallel"]))
    return {"link": link, "arrivals": arrivals, "policies": "optimal_independent"}
