"""A small radio, and the changes to its config that each give it one more feature."""

from copy import deepcopy
from itertools import combinations

BASE = {
    "link": {"channels": 3, "slots": 6, "p_idle": 0.6},
    "arrivals": {"rate": 1.5, "mean_on": 3, "mean_off": 5, "sources": 2, "timing": "start"},
    "policies": [{"name": "given", "thresholds": [1, 2, 1]}],
    "d_max": [1, 2.5],
}
CHANGES = {
    "unequal": {"link.p_idle": [0.8, 0.4, 0.6]},
    "parts": {"link.packets_per_slot": 1.25},
    "regimes": {"link.regimes": {"transition": [[0.9, 0.1], [0.3, 0.7]], "p_idle": [0.7, 0.3]}},
    "memory": {"link.memory": 0.5},
    "random": {"link.order": "random"},
    "last_idle_first": {"link.order": "last_idle_first"},
    "errors": {"link.sensing": {"false_alarm": 0.1, "missed_detection": 0.1}},
    "buffer": {"link.buffer": 6},
    "dropping": {"link.drop_after": 2.5},
    "turns": {"link.radios": 2, "link.access": "turns"},
    "contention": {"link.radios": 2, "link.access": "contention"},
    "parallel": {"link.radios": 2, "link.access": "parallel"},
    "spread": {"arrivals.timing": "spread"},
    "held": {"arrivals.timing": "held"},
    "pareto": {"arrivals.pareto": 3},
    "poisson": {"arrivals.batch": "poisson"},
    "fluid": {"arrivals.batch": "fluid"},
    "overload": {"arrivals.rate": 9},
}


def go_together(names):
    keys = [key for name in names for key in CHANGES[name]]
    return len(keys) == len(set(keys))


def mixes_of(size):
    return list(filter(go_together, combinations(CHANGES, size)))


def config_with(names, **sections):
    config = deepcopy(BASE) | sections
    for name in names:
        for path, value in CHANGES[name].items():
            section, key = path.split(".")
            config[section][key] = value
    return config
