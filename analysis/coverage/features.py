"""The features of a system: each way in which it parts from the paper's model.

Most are a key that is not at its default. They are named as in a config, with the value if that is
a word. So a new key, or a new word, is a feature as soon as it exists.
"""

from dataclasses import MISSING, fields
from functools import lru_cache
from typing import Any

from sim import Arrivals, Link
from sim.channel_models import why_no_chain

REGIMES = "link.regimes"
MEMORY = "link.memory"
RANDOM_ORDER = "link.order: random"
LAST_IDLE_FIRST = "link.order: last_idle_first"
SENSING_ERRORS = "link.sensing"
BUFFER = "link.buffer"
DROPPING = "link.drop_after"
TURNS = "link.access: turns"
CONTENTION = "link.access: contention"
PARALLEL = "link.access: parallel"
SPREAD = "arrivals.timing: spread"
HELD = "arrivals.timing: held"
PARETO = "arrivals.pareto"

# These belong to no one key.
FLUID = "a fractional fluid rate"
TIMED_BUFFER = "a buffer with spread or held"
NO_CHAIN = "a link with no chain of service states"
CONTROLLER = "a controller"

OF_CHANNELS = frozenset({REGIMES, MEMORY, RANDOM_ORDER, LAST_IDLE_FIRST, SENSING_ERRORS})

_OF_THE_PAPER = ("channels", "slots", "p_idle", "packets_per_slot")


@lru_cache(maxsize=64)  # a search asks at each policy that it tries
def features_of(
    link: Link, arrivals: Arrivals | None = None, is_controller: bool = False
) -> frozenset[str]:
    """Without `arrivals`, those of the link alone."""
    keys = {key: value for key, value in link.arguments().items() if key not in _OF_THE_PAPER}
    keys.pop("access", None)  # one radio has the band to itself
    if keys.pop("radios", None):
        keys["access"] = link.access
    found = {_named("link", *pair) for pair in keys.items()}
    if why_no_chain(link):
        found.add(NO_CHAIN)
    if is_controller:
        found.add(CONTROLLER)
    if arrivals is None:
        return frozenset(found)
    for key in fields(arrivals):
        if key.default is not MISSING and getattr(arrivals, key.name) != key.default:
            found.add(_named("arrivals", key.name, getattr(arrivals, key.name)))
    if not arrivals.has_whole_packets:
        found.add(FLUID)
    if link.buffer and arrivals.timing != "start":
        found.add(TIMED_BUFFER)
    return frozenset(found)


def _named(section: str, key: str, value: Any) -> str:
    if isinstance(value, str):
        return f"{section}.{key}: {value}"
    return f"{section}.{key}"
