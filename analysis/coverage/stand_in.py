"""The system that a search designs for, in place of one that it does not cover."""

import math
from collections.abc import Collection
from functools import lru_cache

from analysis.coverage import features as f
from analysis.coverage.features import features_of
from analysis.coverage.table import covers, declined
from sim import Arrivals, Link
from sim.support.markov import cycle_length
from sim.support.numeric import Floats

STAND_INS = {
    f.BUFFER: "an unbounded buffer",
    f.DROPPING: "no dropping",
    f.PARETO: "geometric spells",
}
"""What takes the place of a key that is left out, in words."""
_SHARING = frozenset({f.TURNS, f.CONTENTION, f.PARALLEL})


@lru_cache(maxsize=64)  # what is worked out for a link is remembered by its identity
def nearest(name: str, link: Link, arrivals: Arrivals | None = None) -> Link:
    """The link for that search. Its traffic is `arrivals.markov`, unless it covers Pareto spells.

    Keys that it does not cover go back to their defaults. Radios that contend take turns, and
    parallel ones are alone. Channels that it still does not cover are taken to be independent.
    """
    link = _with_keys_and_radios_for(name, link)
    if declined(name, features_of(link)):
        link = link.independent
    if arrivals and not covers(name, f.CONTENTION) and _keeps_step(link, arrivals.transition):
        return link.alone
    return link


def with_exponent(link: Link) -> Link:
    """`Link.nearest_with_exponent`, which keeps the channels as they are."""
    return _with_keys_and_radios_for("ld", link)


def stand_ins(name: str, features: Collection[str]) -> list[str]:
    """In words, what the search takes in place of each key that it leaves out."""
    keys = _keys(declined(name, features))
    known = [words for key, words in STAND_INS.items() if key in keys]
    return [*known, *(f"no {key}" for key in keys if key not in STAND_INS)]


def _with_keys_and_radios_for(name: str, link: Link) -> Link:
    left_out = {each.partition(":")[0] for each in _keys(declined(name, features_of(link)))}
    if left_out:
        link = Link(**{k: v for k, v in link.arguments().items() if f"link.{k}" not in left_out})
    if not declined(name, features_of(link) & _SHARING):
        return link
    can_take_turns = covers(name, f.TURNS) and not link.can_collide
    if can_take_turns and not _keeps_step(link, link.spectrum.transition):
        return link.with_keys(access="turns")
    return link.alone


def _keys(features: list[str]) -> list[str]:
    """Those that are a key, and do not describe the channels or how they are shared."""
    keys = [each for each in features if each.startswith(("link.", "arrivals."))]
    return [key for key in keys if key not in f.OF_CHANNELS | _SHARING]


def _keeps_step(link: Link, transition: Floats) -> bool:
    """Whether turns would keep in step with a periodic chain for ever."""
    return math.gcd(cycle_length(transition), link.radios) > 1
