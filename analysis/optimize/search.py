"""What a policy search is, and says about itself: its cost, its limit and its caveat."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, TypeVar, cast

from analysis import coverage, limits
from analysis.coverage.features import OF_CHANNELS, PARETO
from sim import Arrivals, Link, ModelError, Policy
from sim.link import MAX_CHANNELS

Search = Callable[..., Policy]
"""A function of a link and its arrivals."""


_Function = TypeVar("_Function", bound=Callable[..., Policy])


@dataclass(frozen=True, kw_only=True)
class Traits:
    """Decorates a search. A function without it has these defaults, and is given the link as it is.

    `seconds` is its rough cost, and `effort` says what it would do past `most_channels`. `doubt`
    finishes a sentence that starts with its name, on a link where it promises less. It is given
    the nearest system that its `name` covers, in `analysis.coverage`; `on_other_channels` takes the
    place of `doubt` if that has simpler channels. One that `takes_deadline` is given `d_max` and
    `strict` too, as `lowest_tail` is.
    """

    most_channels: int = MAX_CHANNELS
    seconds: Callable[[Link], float] = lambda link: 3e-3 + 1e-7 * link.channels**2
    effort: Callable[[Link], str] = lambda link: "take too long"
    doubt: Callable[[Link], str] = lambda link: ""
    on_other_channels: Callable[[Link], str] = lambda link: (
        "is designed for independent channels with the same p_idle, since this link can only be "
        "simulated"
    )
    takes_deadline: bool = False
    name: str = ""

    def __call__(self, search: _Function) -> _Function:
        traits = replace(self, name=search.__name__)

        @wraps(search)
        def checked(
            link: Link, arrivals: Arrivals | None = None, *more: Any, **named: Any
        ) -> Policy:
            traits.check(traits.name, link)
            if arrivals and not coverage.covers(traits.name, PARETO):
                arrivals = arrivals.markov
            return search(coverage.nearest(traits.name, link, arrivals), arrivals, *more, **named)

        vars(checked)["traits"] = traits
        return cast(_Function, checked)

    def cost(self, link: Link) -> float:
        return self.seconds(coverage.nearest(self.name, link))

    def check(self, name: str, link: Link) -> None:
        """Refuse at once a search that would take too long on this link."""
        if link.channels > self.most_channels:
            promise = "the best policy" if is_plain(link) else "a good policy"
            raise ModelError(
                f"{name} on {link.channels} channels would {self.effort(link)}; its limit is "
                f"{self.most_channels} channels. Use optimal, which finds {promise} at any size"
            )
        if (
            not (self.takes_deadline or is_plain(coverage.nearest(self.name, link)))
            and self.cost(link) > limits.ENUMERATION_SECONDS
        ):
            raise ModelError(
                f"{name} would {self.effort(link)}, which on this link takes some "
                f"{self.cost(link) / 60:,.0f} minutes. Use optimal, or fewer channels"
            )

    def caveat(self, name: str, link: Link, arrivals: Arrivals | None = None) -> str:
        """What it does not promise on this system, under the `name` that a config gives it."""
        nearest = coverage.nearest(self.name, link, arrivals)
        doubt = self.doubt(nearest)
        if coverage.features_of(link) & (OF_CHANNELS - coverage.features_of(nearest)):
            doubt = self.on_other_channels(link)
        return "; ".join(f"{name} {each}" for each in (_of_sharing(link, nearest), doubt) if each)


def _of_sharing(link: Link, nearest: Link) -> str:
    if (nearest.radios, nearest.access) == (link.radios, link.access):
        return ""
    system = "one radio alone" if nearest.radios == 1 else "radios that take turns"
    return (
        f"is designed for {system}, not for {link.access} access; lowest_tail searches on the "
        "shared band itself, and may do far better"
    )


def is_plain(link: Link) -> bool:
    """Whether (k, s) says all that can be known of a period, so that induction is exact."""
    is_memoryless = link.spectrum.regimes == 1 and not link.has_memory
    needs_like_channels = link.order != "fixed" or link.sensing.missed_detection > 0
    return is_memoryless and (link.has_equal_channels or not needs_like_channels)


def is_the_papers(link: Link) -> bool:
    return is_plain(link) and link.sensing.is_perfect


def traits_of(search: object) -> Traits:
    return getattr(search, "traits", Traits())


def needs_equal_channels(link: Link) -> str:
    if not is_the_papers(link):
        return "carries no guarantee beyond independent channels that are sensed without errors"
    unequal = "carries no guarantee when p_idle is unequal; optimal does"
    if link.has_equal_channels:
        return ""
    return unequal
