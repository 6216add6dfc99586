"""What a policy search is, and says about itself: its cost, its limit and its caveat."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar, cast

from analysis import limits
from sim import Arrivals, Link, ModelError, Policy
from sim.channel_models import beyond_theory
from sim.link import MAX_CHANNELS

Search = Callable[..., Policy]
"""A function of a link and its arrivals."""


_Function = TypeVar("_Function", bound=Callable[..., Policy])


@dataclass(frozen=True, kw_only=True)
class Traits:
    """Decorates a search. A function without it has these defaults, and is given the link as it is.

    `seconds` is its rough cost, and `effort` says what it would do past `most_channels`. `doubt`
    finishes a sentence that starts with its name, on a link where it promises less. It is given
    `link.independent` if it `sees_independent_link`, or where theory cannot do the link. One that
    `takes_deadline` is given `d_max` and `strict`, as `lowest_tail` is, and the system as it is.
    Any other is given the nearest system that has a θ*: `link.nearest_with_exponent`, and geometric
    spells.
    """

    most_channels: int = MAX_CHANNELS
    seconds: Callable[[Link], float] = lambda link: 3e-3 + 1e-7 * link.channels**2
    effort: Callable[[Link], str] = lambda link: "take too long"
    doubt: Callable[[Link], str] = lambda link: ""
    sees_independent_link: bool = False
    takes_deadline: bool = False

    def __call__(self, search: _Function) -> _Function:
        @wraps(search)
        def checked(link: Link, *arguments: Any, **named: Any) -> Policy:
            self.check(search.__name__, link)
            link = self._seen(link)
            if not self.takes_deadline:
                arguments = tuple(map(_nearest, arguments))
                named = {key: _nearest(value) for key, value in named.items()}
                link = _steady_with(link, [*arguments, *named.values()])
            return search(link, *arguments, **named)

        vars(checked)["traits"] = self
        return cast(_Function, checked)

    def cost(self, link: Link) -> float:
        return self.seconds(self._seen(link))

    def check(self, name: str, link: Link) -> None:
        """Refuse at once a search that would take too long on this link."""
        if link.channels > self.most_channels:
            promise = "the best policy" if is_plain(link) else "a good policy"
            raise ModelError(
                f"{name} on {link.channels} channels would {self.effort(link)}; its limit is "
                f"{self.most_channels} channels. Use optimal, which finds {promise} at any size"
            )
        if (
            not (self.takes_deadline or is_plain(self._seen(link)))
            and self.cost(link) > limits.ENUMERATION_SECONDS
        ):
            raise ModelError(
                f"{name} would {self.effort(link)}, which on this link takes some "
                f"{self.cost(link) / 60:,.0f} minutes. Use optimal, or fewer channels"
            )

    def caveat(self, name: str, link: Link) -> str:
        doubts = [self.doubt(link)]
        if not self.takes_deadline:
            nearest = link.nearest_with_exponent
            doubts = [self.doubt(nearest)]
            if beyond_theory(nearest) and not self.sees_independent_link:
                doubts = [
                    "is designed for independent channels with the same p_idle, since this link "
                    "can only be simulated"
                ]
            doubts.insert(0, _of_sharing(link, nearest))
        return "; ".join(f"{name} {doubt}" for doubt in doubts if doubt)

    def _seen(self, link: Link) -> Link:
        if self.takes_deadline:
            return link
        link = link.nearest_with_exponent
        if self.sees_independent_link or beyond_theory(link):
            return link.independent
        return link


def _of_sharing(link: Link, nearest: Link) -> str:
    if (nearest.radios, nearest.access) == (link.radios, link.access):
        return ""
    system = "one radio alone" if nearest.radios == 1 else "radios that take turns"
    return (
        f"is designed for {system}, not for {link.access} access; lowest_tail searches on the "
        "shared band itself, and may do far better"
    )


def _nearest(argument: Any) -> Any:
    return argument.markov if isinstance(argument, Arrivals) else argument


def _steady_with(link: Link, arguments: list[Any]) -> Link:
    """One radio alone, if turns in place of contention would keep in step with the traffic."""
    for arrivals in arguments:
        if link.radios > 1 and isinstance(arrivals, Arrivals):
            try:
                link.check_steady_with(arrivals.transition)
            except ModelError:
                return link.alone
    return link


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


def caveat_of(name: str, search: object, link: Link) -> str:
    """Nothing is known of a policy that was given, or of a function without traits."""
    if hasattr(search, "traits"):
        return traits_of(search).caveat(name, link)
    return ""
