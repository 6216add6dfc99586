"""One job's tails, asked for one at a time. `solve` needs these, and none of a run's tables."""

from collections.abc import Callable
from dataclasses import dataclass

from analysis.methods.outcome import Estimate, Remark
from analysis.results.status import Status
from analysis.theory import OutOfReachError


@dataclass(frozen=True)
class Tails:
    """Either function may raise `OutOfReachError`.

    Attributes
    ----------
    late : callable
        From a deadline d, in periods, to the `Estimate` of P(delay > d).
    overflow : callable
        From a buffer b, in packets, to that of P(Q + j > b), for a packet at place j of a batch
        that finds a backlog Q.
    """

    late: Callable[[float], Estimate]
    overflow: Callable[[int], Estimate]


class TooSlowError(OutOfReachError):
    """A method's own forecast is longer than the caller would wait."""

    def __init__(self, method: str) -> None:
        super().__init__(f"{method} is too slow for a search on this link")


def refusal(reason: Remark) -> OutOfReachError:
    """The error that stands for a method's `reason` to give no value."""
    status = Status(reason["status"])
    problem = reason.get("problem") or reason.get("doubt")
    problem = problem or f"the method gives no value ({status})"
    return OutOfReachError(problem, status)
