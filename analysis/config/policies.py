"""The policies that a config lists: each is given, found by a search, or a controller."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

from analysis import coverage, limits
from analysis.config.document import Document
from analysis.config.schema import OwnPolicy
from analysis.config.sweep import where
from analysis.config.system import delay_in_periods
from analysis.errors import InputError, quoted, suggestion
from analysis.methods.job import Point
from analysis.methods.outcome import Remark, out_of_reach, remark
from analysis.optimize import SEARCHES, lowest_tail, optimal, optimal_independent, simulated
from analysis.optimize.deadline import LOCAL_SEARCH
from analysis.optimize.search import Search, traits_of
from analysis.readers.quantities import seconds
from analysis.readers.tree import key_name
from analysis.results.status import Status
from analysis.wording import notes
from analysis.wording.phrases import counted
from sim import Controller, ModelError, Policy
from sim.errors import OutOfReachError

_RESERVED = ("optimal", "throughput", "paper_dp", "algorithm_a", "algorithm_b", "exhaustive")
"""Later searches are not among these, since a released config may use their names for its own."""


@dataclass(frozen=True, eq=False)
class PolicySource:
    """`given` holds one policy, or one for each point. `d_max` is the search's own, in periods.

    `budget` is for a search by simulation, in nominal seconds. With a `controller`, `search` finds
    the matrix that stands in for it where the length of the warm-up is chosen.
    """

    name: str
    given: tuple[Policy, ...] = ()
    search: Search | None = None
    d_max: float | None = None
    budget: float = limits.SIMULATED_SEARCH_SECONDS
    controller: Controller | None = None

    @property
    def is_users_code(self) -> bool:
        """Whether the search may change between runs without dsaq knowing."""
        home = f"{getattr(self.search, '__module__', '')}:{getattr(self.search, '__name__', '')}"
        is_shipped = home.startswith("analysis.optimize.") and "<" not in home
        return bool(self.search) and not (is_shipped and resolve_name(home) is self.search)

    @property
    def row(self) -> str:
        """The name of its search in `analysis.coverage`; empty if it has none."""
        return "" if self.controller else traits_of(self.search).name

    @property
    def minimises_tail(self) -> bool:
        return not self.given and traits_of(self.search).takes_deadline

    def at(self, point: Point, d_max: float) -> tuple[Policy, list[Remark]]:
        """`d_max` is the config's first. Where a search is out of reach, `optimal` stands in."""
        if self.given:
            policy = self.given[0]
            if len(self.given) > 1:
                policy = self.given[point.index]
            policy.check_fits(point.link)
            return policy, []
        assert self.search
        if self.why_simulated(point):
            return self._by_simulation(point, self.d_max or d_max)
        aim = {}
        if self.minimises_tail:
            aim = {"d_max": self.d_max or d_max, "strict": True}
        try:
            policy = self.search(point.link, point.arrivals, **aim)
        except OutOfReachError as error:
            if self.is_users_code:
                raise
            return optimal(point.link, point.arrivals), [out_of_reach(error)]
        if not isinstance(policy, Policy) or policy.channels != point.link.channels:
            kind = type(policy).__name__
            if isinstance(policy, Policy):
                kind = f"a policy of {counted(policy.channels, 'row')}"
            raise InputError(
                f"the search {quoted(self.name)} returned {kind}"
                f"{where(point.values)}: return a sim.Policy with "
                f"{counted(point.link.channels, 'row')}, "
                "such as Policy.from_thresholds(…)"
            )
        return policy, []

    def seconds(self, point: Point) -> float:
        """The nominal cost of `at`."""
        if self.given:
            return 0.0
        if self.why_simulated(point):
            return self.budget
        return traits_of(self.search).cost(point.link)

    def why_simulated(self, point: Point) -> str:
        """Why the search compares policies by simulation there, if it does."""
        if self.given or self.search is not lowest_tail:
            return ""
        return coverage.why_simulated(point.link, point.arrivals)

    def caveat(self, point: Point) -> str:
        """Nothing is known of a policy that was given, or of a function without traits."""
        if self.why_simulated(point):
            return f"{self.name} {LOCAL_SEARCH}"
        if not self.row:
            return ""
        return traits_of(self.search).caveat(self.name, point.link, point.arrivals)

    def _by_simulation(self, point: Point, d_max: float) -> tuple[Policy, list[Remark]]:
        found = simulated.search(point.link, point.arrivals, d_max, self.budget)
        status = Status.FEW_EVENTS if found.d_max < d_max else Status.OK
        return found.policy, [
            remark(status, searched_at=found.d_max, d_max=d_max, budget=self.budget)
        ]


def policy_sources(
    document: Document, points: list[Point], periods: set[float | None]
) -> dict[str, PolicySource]:
    sources: dict[str, PolicySource] = {}
    one_of_each_link = {point.link: point for point in points}.values()
    for index, entry in enumerate(document.config.policies):
        place = ""
        try:
            if isinstance(entry, str):
                entry = OwnPolicy(name=entry)
            source = _source(entry, index, periods)
            if source.name.casefold() in map(str.casefold, sources):
                raise ModelError(f"{quoted(source.name)} is listed twice: remove one, or rename it")
            if len(source.given) not in (0, 1, len(points)):
                raise ModelError(
                    f"give one for each point; the config has {len(points):,}", "by_point"
                )
            for point in points if len(source.given) > 1 else one_of_each_link:
                place = where({k: v for k, v in point.values.items() if k.startswith("link")})
                if source.given:
                    source.at(point, 0)
                else:
                    traits_of(source.search).check(source.name, point.link)
        except ModelError as error:
            keys = ["policies", index, *error.field]
            raise document.tree.error(keys, f"{error}{place}") from None
        sources[source.name] = source
    return sources


def notice_of_stand_ins(sources: dict[str, PolicySource], features: Collection[str]) -> str:
    """Which searches leave out which of those keys."""
    rows = {name: source.row for name, source in sources.items() if source.row}
    return notes.of_nearest_system(
        {name: coverage.stand_ins(row, features) for name, row in rows.items()}
    )


def as_written(policy: Policy) -> list[Any]:
    """Its thresholds if it has any, and else its rows."""
    return list(policy.thresholds or policy.rows)


def _source(entry: OwnPolicy, index: int, periods: set[float | None]) -> PolicySource:
    ways = [
        key
        for key in ("thresholds", "matrix", "search", "by_point", "controller")
        if getattr(entry, key) is not None
    ]
    if len(ways) > 1:
        raise ModelError(f"{ways[0]} and {ways[1]} both define the policy: keep one")
    if ways:
        search = entry.search
        name = entry.name
    else:  # a bare name is that of a search
        search = name = key_name(entry.name)
    name = name or _name_of(search or entry.controller) or f"policy_{index + 1}"
    if not ways and search not in SEARCHES:
        raise ModelError(
            f"give thresholds or a matrix, or {suggestion(entry.name or '', SEARCHES)}"
        )
    function = SEARCHES[search] if isinstance(search, str) else search
    if key_name(name) in _RESERVED and function is not SEARCHES[key_name(name)]:
        raise ModelError(f"{quoted(name)} is the name of a search: choose another", "name")
    if entry.d_max is not None and not traits_of(function).takes_deadline:
        raise ModelError("only lowest_tail takes a deadline of its own: remove this", "d_max")
    if entry.budget is not None and function is not lowest_tail:
        raise ModelError("only lowest_tail takes a budget: remove this", "budget")
    if entry.controller:
        controller = Controller(entry.controller, name)
        return PolicySource(name, search=optimal_independent, controller=controller)
    if function:
        budget = seconds(entry.budget) if entry.budget else limits.SIMULATED_SEARCH_SECONDS
        d_max = None
        if entry.d_max is not None:
            d_max = delay_in_periods(entry.d_max, periods)
        return PolicySource(name, search=function, d_max=d_max, budget=budget)
    if entry.by_point is not None:
        return PolicySource(name, tuple(map(from_written, entry.by_point or [[]])))
    if entry.matrix is not None:
        return PolicySource(name, (Policy(entry.matrix),))
    return PolicySource(name, (Policy.from_thresholds(entry.thresholds or []),))


def _name_of(search: Any) -> str:
    name = search if isinstance(search, str) else getattr(search, "__name__", "")
    if re.fullmatch(r"\w{1,200}", name):
        return name
    return ""


def from_written(written: list[Any]) -> Policy:
    try:
        if all(isinstance(row, list) for row in written):
            return Policy([list(map(float, row)) for row in written])
        return Policy.from_thresholds(list(map(int, written)))
    except (TypeError, ValueError):
        raise ModelError(
            "give thresholds, or rows of 0 and 1, for each point", "by_point"
        ) from None
