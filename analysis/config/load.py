"""The offered load: all the traffic, over the most that the link can carry."""

import math
from functools import lru_cache

from analysis.methods.rating import mean_service
from analysis.optimize import throughput
from sim import Link, ModelError


@lru_cache(maxsize=256)
def highest_throughput(link: Link) -> float:
    """E S of one radio alone under `throughput`, in packets a period. It may take a search."""
    if link.radios > 1:
        return highest_throughput(link.alone)
    return mean_service(link, throughput(link))


def load_of(mean_arrivals: float, carried: float) -> float:
    """Both are in packets a period. On a link that carries nothing, the load is ∞."""
    if not carried:
        return math.inf
    return mean_arrivals / carried


def scale_for(load: float, link: Link, mean_arrivals: float) -> float:
    """The factor that brings `mean_arrivals` packets a period at each radio to this `load`."""
    carried = highest_throughput(link)
    if not carried:
        raise ModelError(
            "this link carries nothing, so no traffic is a share of it: give the link an idle "
            "channel and a slot to send in, or use scale in place of load",
            "load",
        )
    return load * carried / (link.radios * mean_arrivals)
