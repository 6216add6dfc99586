"""What a policy search is, and says about itself: its cost, its limit and its caveat."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps

from sim import Arrivals, Link, ModelError, Policy
from sim.link import MAX_CHANNELS

Search = Callable[[Link, Arrivals], Policy]


@dataclass(frozen=True, kw_only=True)
class Traits:
    """Decorates a search. A function without it has these defaults.

    `seconds` is its rough cost, and `effort` says what it would do past `most_channels`. `doubt`
    finishes a sentence that starts with its name, on a link where it promises less.
    """

    most_channels: int = MAX_CHANNELS
    seconds: Callable[[Link], float] = lambda link: 3e-3 + 1e-7 * link.channels**2
    effort: Callable[[Link], str] = lambda link: "take too long"
    doubt: Callable[[Link], str] = lambda link: ""

    def __call__(self, search: Search) -> Search:
        @wraps(search)
        def checked(link: Link, arrivals: Arrivals) -> Policy:
            self.check(search.__name__, link)
            return search(link, arrivals)

        vars(checked)["traits"] = self
        return checked

    def check(self, name: str, link: Link) -> None:
        """Refuse at once a search that would take too long on this link."""
        if link.channels > self.most_channels:
            raise ModelError(
                f"{name} on {link.channels} channels would {self.effort(link)}; its limit is "
                f"{self.most_channels} channels. Use optimal, which finds the best policy at "
                "any size"
            )

    def caveat(self, name: str, link: Link) -> str:
        return f"{name} {doubt}" if (doubt := self.doubt(link)) else ""


def traits_of(search: object) -> Traits:
    return getattr(search, "traits", Traits())


def needs_equal_channels(link: Link) -> str:
    unequal = "carries no guarantee when p_idle is unequal; optimal does"
    return "" if link.has_equal_channels else unequal
