"""The policy that is late least at one deadline, which is the paper's aim. θ* only stands in."""

import logging
import math
from collections.abc import Iterable, Sequence
from functools import cached_property

from analysis import limits
from analysis.coverage import why_simulated
from analysis.optimize import local_search, simulated
from analysis.optimize.induction import optimal, starts, theta_of, throughput
from analysis.optimize.search import Traits
from analysis.theory import ExactDelay, OutOfReachError
from analysis.theory.exact.delay import seconds_to_solve
from analysis.theory.lower_bound import late_behind_empty_buffer, place_tails
from analysis.theory.walk import Walk
from sim import Arrivals, Link, Policy, service_law
from sim.support.numeric import Floats, whole_slots
from sim.support.progress import step

CLEARLY_LOWER = 1.25
"""The factor from which a lower tail is worth telling of."""

LOCAL_SEARCH = "is the best that a local search found; a matrix that is late less often may exist"

_CLEARLY = 1e-7


class Tails:
    """Each policy's exact P(delay > d) at some `delays`, solved once; ∞ where that fails."""

    def __init__(self, link: Link, arrivals: Arrivals, delays: Sequence[float]) -> None:
        self.link = link
        self.arrivals = arrivals
        self.delays = delays
        self.solved: dict[Policy, list[float]] = {}
        self.most = math.inf
        self._longest = math.inf
        self.is_quiet = True

    def limit(self, policy: Policy, seconds: float, tries: float) -> None:
        """To the policies like this one that fit into nominal `seconds`. None may take them all."""
        self._longest = seconds
        self.most = min(
            seconds / seconds_to_solve(self.arrivals, service_law(self.link, policy)), tries
        )

    def of(self, policy: Policy) -> list[float]:
        if policy not in self.solved:
            try:
                delay = ExactDelay(self.arrivals, service_law(self.link, policy), self._longest)
                self.solved[policy] = [delay.tail(d) for d in reversed(self.delays)][::-1]
            except OutOfReachError:
                if not self.solved:
                    raise
                self.solved[policy] = [math.inf] * len(self.delays)
            if not self.is_quiet:
                done = len(self.solved)
                step("Policies tried for the lowest tail", done, max(math.ceil(self.most), done))
        return self.solved[policy]

    def may_be_below(self, policy: Policy, index: int, tail: float) -> bool:
        """Most flips fail at a short deadline, and this shows it without solving them."""
        if policy in self.solved:
            return True
        try:
            service = service_law(self.link, policy)
            if service.states > 1 or self.arrivals.timing == "spread":  # no quick bound
                return True
            periods, rest = divmod(
                whole_slots(self.delays[index], self.link.slots), self.link.slots
            )
            part = service.parts_within(rest)
            least = late_behind_empty_buffer(
                self._beyond, service, periods, part, limits.QUICK_LOWER_BOUND_WORK
            )
        except OutOfReachError:
            return False
        return least < tail

    @cached_property
    def _beyond(self) -> Floats:
        first = next(iter(self.solved))
        theta = theta_of(self.link, self.arrivals, first)
        return place_tails(Walk(self.arrivals, service_law(self.link, first), theta))

    def lowest(self, index: int) -> Policy:
        """The first that was solved, unless another is clearly lower."""
        least = min(tails[index] for tails in self.solved.values()) * (1 + _CLEARLY)
        return next(policy for policy, tails in self.solved.items() if tails[index] <= least)


class _LowestTail:
    """A leader for `local_search`. Once `tails` has solved its most, it takes no new policy."""

    def __init__(self, tails: Tails, index: int, policy: Policy) -> None:
        self._tails = tails
        self._index = index
        self.policy = policy

    def offer(self, policy: Policy) -> bool:
        tails = self._tails
        if policy not in tails.solved and len(tails.solved) >= tails.most:
            return False
        lowest = tails.of(self.policy)[self._index]
        if not (lowest > 0 and tails.may_be_below(policy, self._index, lowest)):
            return False
        is_lower = tails.of(policy)[self._index] < lowest * (1 - _CLEARLY)
        if is_lower:
            self.policy = policy
        return is_lower


def _most_tries(link: Link) -> int:
    return max(
        limits.LOWEST_TAIL_TRIES_PER_NODE * link.channels**2 // 2, limits.LOWEST_TAIL_LEAST_TRIES
    )


def _searched(link: Link) -> str:
    return LOCAL_SEARCH if link.channels > local_search.MOST_CHANNELS_TO_TRY_ALL else ""


def _seconds(link: Link) -> float:
    """Where `exact` judges."""
    trying = 20 * _most_tries(link) * local_search.seconds_to_rate(link)
    return min(trying, limits.LOCAL_SEARCH_SECONDS)


@Traits(doubt=_searched, seconds=_seconds, takes_deadline=True)
def lowest_tail(
    link: Link,
    arrivals: Arrivals,
    d_max: float = 1,
    *,
    strict: bool = False,
    budget: float = limits.SIMULATED_SEARCH_SECONDS,
) -> Policy:
    """The policy with the lowest P(delay > `d_max`) that a local search finds.

    θ* only ranks policies at long deadlines. This search starts from `optimal`, `throughput` and a
    few others, and flips one node (k, s) at a time while the exact tail falls. Beyond those two it
    solves at most max(250, 2.5·W²) policies, and only as many as take a nominal 30 s. Up to 4
    channels it goes on through all matrices, within the same budget.

    Where only simulation can judge, as with radios that contend, it compares policies by `fast` on
    common random numbers. If too few packets are then late at `d_max`, it compares them at a
    shorter deadline, and logs a warning that says so.

    Parameters
    ----------
    link : Link
        The channels.
    arrivals : Arrivals
        The traffic.
    d_max : float, default 1
        The deadline, in periods.
    strict : bool, default False
        What to do where theory covers the system, but it is too large for `exact`: raise, or else
        log a warning and return `optimal`.
    budget : float, default 50
        For a search by simulation, in seconds of a nominal core. The work is counted and not
        timed, so the result is the same on every machine.

    Returns
    -------
    Policy
        It is never late more often than `optimal` or `throughput`; after a search by simulation,
        only as far as its runs could tell.

    Raises
    ------
    analysis.theory.OutOfReachError
        If `strict`, and the system is too large for `exact`.

    Examples
    --------
    >>> from analysis.optimize import lowest_tail
    >>> from sim import Arrivals, Link
    >>> arrivals = Arrivals([[0.7, 0.3], [0.4, 0.6]], rates=[1, 6])
    >>> lowest_tail(Link(6, p_idle=0.5, slots=8), arrivals, d_max=0.5).thresholds
    (1, 2, 1, 1, 2, 1)
    """
    log = logging.getLogger("dsaq")
    if why_simulated(link, arrivals):
        found = simulated.search(link, arrivals, d_max, budget)
        if found.d_max < d_max:
            log.warning(
                f"lowest_tail compared policies at a deadline of {found.d_max:g} periods, since "
                f"too few packets were later than {d_max:g} within its budget"
            )
        return found.policy
    first = optimal(link, arrivals)
    if not link.loses_packets and theta_of(link, arrivals, first) == 0:
        return first
    tails = Tails(link, arrivals, [d_max])
    try:
        tails.of(first)
    except OutOfReachError as error:
        if strict:
            raise
        log.warning(f"lowest_tail is optimal here: {error.problem}")
        return first
    tails.limit(first, limits.LOCAL_SEARCH_SECONDS, _most_tries(link))
    tails.is_quiet = False
    tails.of(throughput(link))
    _descend(tails, 0, from_each_start=True)
    if link.channels <= local_search.MOST_CHANNELS_TO_TRY_ALL:
        leader = _LowestTail(tails, 0, tails.lowest(0))
        local_search.best_of(leader, local_search.all_policies(link.channels))
    return tails.lowest(0)


def probe(
    link: Link, arrivals: Arrivals, listed: Iterable[Policy], delays: Sequence[float]
) -> list[tuple[Policy, float, float]]:
    """A quick look, for a nominal half second, at what `lowest_tail` would gain.

    For each delay: the best policy seen, its tail, and the lowest tail among those `listed`,
    which must be stable. It is empty where `exact` is too slow for that.
    """
    listed = list(dict.fromkeys(listed))
    tails = Tails(link, arrivals, delays)
    try:
        tails.limit(listed[0], limits.PROBE_SECONDS, len(listed) + limits.PROBE_TRIES)
        if tails.most < len(listed) + 2:
            return []
        known = [min(column) for column in zip(*map(tails.of, listed), strict=True)]
    except OutOfReachError:
        return []
    for index in range(len(delays)):
        _descend(tails, index, from_each_start=False)
    best = map(tails.lowest, range(len(delays)))
    return [(policy, tails.of(policy)[n], known[n]) for n, policy in enumerate(best)]


def _descend(tails: Tails, index: int, from_each_start: bool) -> None:
    """Flips single nodes, from the best of several policies first."""
    link = tails.link
    first = next(iter(tails.solved))
    hasty = Policy.from_thresholds([1] * link.channels)
    others = (hasty, *starts(link, theta_of(link, tails.arrivals, first)))
    begun = dict.fromkeys([*tails.solved, *others])
    for policy in begun:
        if len(tails.solved) < tails.most:
            tails.of(policy)
    ranked = sorted(filter(tails.solved.__contains__, begun), key=lambda p: tails.of(p)[index])
    if not from_each_start:
        ranked = ranked[:1]
    for start in ranked:
        leader = _LowestTail(tails, index, start)
        local_search.climb(leader, len(tails.solved) + tails.most)
