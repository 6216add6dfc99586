"""The links that theory can do. Each model turns a link and a policy into a chain of states.

A model is a module with two functions: `states(link)`, which is 0 where it does not apply, and
`chain(link, policy)`, which gives the `Chain`. States are numbered
regime by regime. A new model is such a module, and a line in this table. Radios that take
turns multiply any model's chain by a cycle.
"""

from importlib import import_module

from sim.channel_models.leaves import Chain, work_of
from sim.channel_models.turns import in_turns
from sim.errors import OutOfReachError
from sim.link import Link
from sim.policy import Policy

MAX_SERVICE_STATES = 4096

_MOST_WORK = 2e8
_MOST_CHANNELS_WITH_MEMORY = 100
"""Past this, the chance that all are busy, which can decide θ*, may underflow."""
_MODELS = [
    import_module(f"{__name__}.{name}")
    for name in (
        "memoryless",
        "fixed_order",
        "random_order",
        "last_idle_first",
    )
]


def chain_of(link: Link, policy: Policy) -> Chain:
    """What one of the link's radios meets. Raises `OutOfReachError` if no model has a chain."""
    if reason := why_no_chain(link):
        raise OutOfReachError(reason, "simulated_only", instead="fast")
    chain = next(model for model in _MODELS if model.states(link)).chain(link, policy)
    if link.radios > 1:
        return in_turns(chain, link.radios)
    return chain


def service_states(link: Link) -> int:
    """The states of its chain, transient ones included; 0 if no model applies."""
    return link.radios * next(filter(None, (model.states(link) for model in _MODELS)), 0)


def why_no_chain(link: Link) -> str:
    """Why no model has a chain for the link, if so."""
    if link.radios > 1 and link.access != "turns":
        return f"no theory covers several radios under {link.access} access"
    if link.radios > 1 and link.remembers_readings:
        return "no theory covers radios that take turns in order last_idle_first"
    states = service_states(link)
    if not states and link.has_equal_channels:
        return f"no theory covers order {link.order} with both memory and sensing errors"
    if not states:
        return f"no theory covers order {link.order} on channels that differ"
    if states > MAX_SERVICE_STATES:
        count = f"{states:,}" if states < 1e9 else f"over 2^{states.bit_length() - 1}"
        these = "these channels and turns" if link.radios > 1 else "these channels"
        return (
            f"{these} make {count} service states, past the limit of "
            f"{MAX_SERVICE_STATES:,} for theory"
        )
    is_too_wide = link.has_memory and link.channels > _MOST_CHANNELS_WITH_MEMORY
    if is_too_wide or states / link.radios * work_of(link.channels, link.sensing) > _MOST_WORK:
        return f"{link.channels:,} channels of this kind are too many for theory"
    return ""
