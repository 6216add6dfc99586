"""The delay of a packet in the steady state: its tail, its mean and its quantiles."""

import math
from collections.abc import Callable
from functools import cached_property, wraps
from typing import Any

import numpy as np

from analysis import coverage, limits
from analysis.theory.exact.backlog import cheaper_solver, solve_backlog, too_slow_to_search
from analysis.theory.exact.factored_backlog import FactoredBacklog
from analysis.theory.exact.finite_buffer import FiniteBuffer, can_fill
from analysis.theory.exact.lateness import FLOOR, ByDoubling, ByStepping, place_tail
from analysis.theory.exact.timing import Timing
from analysis.theory.laws import OutOfReachError, too_deep
from analysis.theory.ld import kept_exponent, ld_exponent
from analysis.theory.walk import Walk
from sim import Arrivals, ServiceLaw
from sim.support.numeric import Floats, whole_slots

_SECONDS_TO_SET_UP = 2e-3
_NEGLIGIBLE = 1e-10


def _naming_an_able_method(work: Callable[..., Any]) -> Any:
    """For a system that is too large the solvers name `rare`, which covers less than they do."""

    @wraps(work)
    def named(delay: "ExactDelay", *arguments: Any, **keywords: Any) -> Any:
        try:
            return work(delay, *arguments, **keywords)
        except OutOfReachError as error:
            if error.instead != "rare":
                raise
            features = coverage.features_of(delay._service.link, delay._arrivals)
            instead = coverage.instead_of("exact", features)
            raise OutOfReachError(error.problem, error.status, instead) from None

    return named


class ExactDelay:
    """The steady-state delay of a packet, solved to a relative error of 1e-8 or less.

    A packet at place j of its batch is late when Q + j > C(d), where Q is the backlog that the
    batch finds, and C(d) the capacity of the first ⌊d·K⌋ slots. All delays are in periods.

    It also solves the timings `held` and `spread`, and with `start` a link's `buffer`, at any load.
    A lost packet is late at every deadline; means and quantiles are of the delivered ones.

    Parameters
    ----------
    arrivals : Arrivals
        The traffic. It must come in whole packets.
    service : ServiceLaw
        What a policy gets out of a link, from `sim.service_law`.
    most_seconds : float, optional
        Refuse a system that would take longer. The seconds are nominal: work is counted, not timed.

    Attributes
    ----------
    exponent : Exponent
        θ* and δ, as `ld_exponent` gives them.
    lost : float
        The share of packets that find the link's `buffer` full.

    Raises
    ------
    OutOfReachError
        If the queue is unstable, the system is too large, or the solver fails its own check. Its
        methods raise it too, for a delay that lies too deep.

    Examples
    --------
    >>> from sim import Arrivals, Link, Policy, service_law
    >>> service = service_law(Link(2, 0.6, slots=5), Policy.from_thresholds([1, 1]))
    >>> delay = ExactDelay(Arrivals([[0.8, 0.2], [0.4, 0.6]], [1, 4]), service)
    >>> print(f"{delay.tail(5):.4f}, {delay.mean():.2f}, {delay.quantile(0.99)}")
    0.0165, 1.44, 5.8
    """

    @_naming_an_able_method
    def __init__(
        self, arrivals: Arrivals, service: ServiceLaw, most_seconds: float = math.inf
    ) -> None:
        self._arrivals, self._service, self._slots = arrivals, service, service.link.slots
        self._walk = walk = _walk_of(arrivals, service)
        self.exponent = ld_exponent(arrivals, service)
        self._kept = kept_exponent(arrivals, service)
        self.lost = 0.0
        self._lateness: ByDoubling | ByStepping | FiniteBuffer
        if can_fill(walk):
            if FiniteBuffer.cost(walk) > most_seconds * limits.MULTIPLICATIONS_A_SECOND:
                raise too_slow_to_search()
            self._lateness = FiniteBuffer(walk)
            self.lost = self._lateness.lost
        else:
            timing = _timing_of(walk)
            self._backlog = solve_backlog(walk, timing, most_seconds)
            if service.states == 1 and not timing and isinstance(self._backlog, FactoredBacklog):
                self._lateness = ByDoubling(walk, self._backlog)
            else:
                self._lateness = ByStepping(walk, self._backlog, timing)
        self._doubles = isinstance(self._lateness, ByDoubling)
        self._is_plain = arrivals.timing == "start" and not can_fill(walk)
        self._sums: dict[tuple[int, int], float] = {}
        self._tilted_tail: Floats = np.empty((1, 0))

    @property
    def error(self) -> float:
        """The solver's estimate of the relative error in its law of the backlog."""
        if isinstance(self._lateness, FiniteBuffer):
            return self._lateness.error
        return self._backlog.error

    def tail(self, d: float) -> float:
        """P(delay > `d`), for `d` ≥ 0 periods: the share of late packets. Below 1e-250 it is 0."""
        return self.tail_in_slots(whole_slots(d, self._slots))

    def tail_in_slots(self, slots: int) -> float:
        """P(delay > `slots` slots)."""
        probability = self._delivered_late(slots) + self.lost
        return min(probability, 1.0) if probability >= FLOOR else 0.0

    @_naming_an_able_method
    def _delivered_late(self, slots: int) -> float:
        periods, rest = divmod(slots, self._slots)
        if isinstance(self._lateness, FiniteBuffer):
            return self._sum(periods, rest)
        summed = 16 if self._doubles else 64
        if not self._doubles:
            self._backlog.resolve(max(self._kept.tail(min(periods, 2 * summed) + 1), FLOOR))
        while 2 * summed < periods and not self._is_geometric_from(summed, rest):
            summed *= 2
        if 2 * summed < periods:
            decay = math.exp(-self._kept.decay_rate * (periods - 2 * summed))
            return self._sum(2 * summed, rest) * decay
        return self._sum(periods, rest)

    def backlog_tail(self, packets: int) -> float:
        """P(Q + j > `packets`): an upper bound on the share that a buffer of that size loses."""
        self._check_is_plain()
        tail = math.exp(-self._kept.theta * max(packets, 1))
        while True:
            self._backlog.resolve(max(tail, FLOOR))
            tail = float(self._place_tails(packets + 1)[packets])
            if max(tail, FLOOR) >= self._backlog.least:
                return tail if tail >= FLOOR else 0.0

    def backlog_tails(self, least: float) -> Floats:
        """`backlog_tail` of 0, 1, 2, … packets, down to the share `least` at most."""
        self._check_is_plain()
        largest_batch = self._walk.batch_pmfs.shape[1] // self._service.link.parts
        size = min(math.ceil(-math.log(least) / self._kept.theta), limits.BACKLOG_TABLE_PACKETS)
        tails = self._place_tails(size + largest_batch + 8)
        return tails[: np.count_nonzero(tails >= max(least, self._backlog.least))]

    def mean(self) -> float:
        """The mean delay of the packets that are delivered, in periods."""
        return self._by_littles_law() if self._is_plain else self._moments[0]

    def jitter(self) -> float:
        """The standard deviation of the delay of the packets that are delivered, in periods."""
        mean, square = self._moments
        return math.sqrt(max(square - mean**2, 0))

    @cached_property
    @_naming_an_able_method
    def _moments(self) -> tuple[float, float]:
        """E delay and its square, as sums over the tail."""
        is_bounded = isinstance(self._lateness, FiniteBuffer)
        if not is_bounded and self._kept.tail(limits.SUMMED_SLOTS / self._slots) > _NEGLIGIBLE:
            raise too_deep()
        tails = [self._delivered_late(0)]
        while tails[-1] > _NEGLIGIBLE * tails[0]:
            if len(tails) > limits.SUMMED_SLOTS:
                raise too_deep()
            tails.append(self._delivered_late(len(tails)))
        shares, slots = np.array(tails) / tails[0], np.arange(len(tails))
        return shares.sum() / self._slots, float((2 * slots + 1) @ shares) / self._slots**2

    def _check_is_plain(self) -> None:
        if not self._is_plain and (
            error := coverage.no_buffer_bound(self._service.link, self._arrivals)
        ):
            raise error

    def _by_littles_law(self) -> float:
        """The mean delay, from the packets that wait in each slot of one period."""
        walk, service = self._walk, self._service
        parts, levels = service.link.parts, walk.largest_fall + 1
        if parts > 1:  # the packets in a backlog of parts have no closed form, so they are summed
            levels += math.ceil(30 / walk.theta) + walk.batch_pmfs.shape[1]
        queued = walk.added(self._backlog.tail(levels), walk.batch_pmfs)
        while parts > 1 and queued[:, -1].sum() > 1e-11 * queued[:, 0].sum():
            levels *= 2
            queued = walk.added(self._backlog.tail(levels), walk.batch_pmfs)
        # `left[x, n]` is the packets that would be left after sending n parts, in state x.
        queued = np.pad(queued, ((0, 0), (0, -levels % parts)))[:, ::-1]
        left = queued.reshape(len(queued), -1, parts).cumsum(axis=1).reshape(queued.shape)[:, ::-1]
        if parts == 1:
            beyond = self._backlog.mean() + self._arrivals.mean - left[:, 0].sum()
            left = left + beyond / len(left)
        waiting = [
            (service.given * left[:, service.parts_within(slot)]).sum()
            for slot in range(self._slots)
        ]
        return float(np.mean(waiting)) / self._arrivals.mean

    def quantile(self, share: float) -> float:
        """The least delay, in periods, within which a `share` (0 to 1) of the deliveries happen."""
        if not 0 < share < 1:
            raise ValueError(f"a quantile's share must lie between 0 and 1, not {share}")
        limit = (1 - share) * (1 - self.lost) * (1 + 1e-10)
        low, high = 0, self._slots
        while self._delivered_late(high) > limit:
            low, high = high, 2 * high
        while high - low > 1:
            middle = (low + high) // 2
            if self._delivered_late(middle) > limit:
                low = middle
            else:
                high = middle
        return high / self._slots

    def limit_ratio(self, d: float) -> float:
        """What LD / exact tends to at `d` + 1, `d` + 2, … periods; nan if that is out of reach.

        Far out, P(Q + j > n)·e^{θ*n} is constant along each residue of the walk's lattice, and
        whole periods multiply the tail by exactly e^{−θ*δ}.
        """
        walk, service = self._walk, self._service
        if not (self._is_plain and self._backlog.can_tilt and self._kept is self.exponent):
            return math.nan
        periods, rest = divmod(whole_slots(d, self._slots), self._slots)
        parts, whole = service.parts_within(rest), service.parts_within()
        logs = service.log_given - walk.theta * parts + self._kept.decay_rate * (d - periods)
        possible = np.flatnonzero(walk.batch_pmfs.any(axis=0))
        stride, offset = int(whole[whole > 0].min()), int(whole.min())
        far, previous = stride * math.ceil(4 * possible[-1] / stride), math.nan
        while True:
            levels = far + offset + int(parts.max()) + 1
            if self._backlog.work(levels) >= limits.LIMIT_RATIO_WORK:
                return math.nan
            if levels > self._tilted_tail.shape[1]:
                self._tilted_tail = place_tail(walk, self._backlog, levels + levels // 8, True)
            now, period_on = (
                np.vdot(np.exp(logs), self._tilted_tail[:, far + at + parts]) for at in (0, offset)
            )
            if abs(now - previous) <= 1e-7 * now:
                has_limit = now > 0 and abs(period_on / now - 1) < 1e-4
                return float(1 / now) if has_limit else math.nan
            previous = float(now)
            far *= 2

    def _place_tails(self, size: int) -> Floats:
        parts = self._service.link.parts
        tails = place_tail(self._walk, self._backlog, size * parts + 1).sum(axis=0)
        return np.minimum(tails[::parts], 1)

    def _sum(self, periods: int, rest: int) -> float:
        if (periods, rest) not in self._sums:
            self._sums[periods, rest] = self._lateness.late(periods, rest)
        return self._sums[periods, rest]

    def _is_geometric_from(self, periods: int, rest: int) -> bool:
        """Whether the tail has settled into falling by e^{−θ*δ} a period, or has vanished."""
        start = self._sum(periods, rest)
        noise = 0.0 if self._doubles else 10 * self.error
        for later in (periods, periods + 1):
            end, fall = self._sum(periods + later, rest), self._kept.decay_rate * later
            allowed = max(1e-10, noise) * min(fall, 1)
            if end >= FLOOR and abs(math.log(start / end) - fall) > allowed:
                return False
        return self._kept.theta < math.inf or end < FLOOR


def check_reach(arrivals: Arrivals, service: ServiceLaw) -> None:
    """Raise `OutOfReachError` if the system is not one for this solver, or is too large."""
    walk = _walk_of(arrivals, service)
    if _work(walk) == math.inf:
        FactoredBacklog.check_size(walk)


def seconds_to_solve(arrivals: Arrivals, service: ServiceLaw) -> float:
    """Nominal, and so the same on every machine. Past the limits it is ∞, or raises."""
    if not service.link.buffer and kept_exponent(arrivals, service).theta == 0:
        return 0.0
    return _SECONDS_TO_SET_UP + _work(_walk_of(arrivals, service)) / limits.MULTIPLICATIONS_A_SECOND


def _walk_of(arrivals: Arrivals, service: ServiceLaw) -> Walk:
    coverage.check("exact", arrivals, service)
    theta = kept_exponent(arrivals, service).theta
    if theta == 0 and not service.link.buffer:
        raise OutOfReachError("the queue is unstable, so it has no steady state", "unstable")
    return Walk(arrivals, service, theta)


def _timing_of(walk: Walk) -> Timing | None:
    return None if walk.arrivals.timing == "start" else Timing(walk)


def _work(walk: Walk) -> float:
    if can_fill(walk):
        return FiniteBuffer.cost(walk)
    return cheaper_solver(walk, _timing_of(walk))[0]
