"""A config as model objects, checked as a whole before any work starts."""

import secrets
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from analysis.config.document import ConfigSource, Document, read_config
from analysis.config.fields import MAX_NAME_LENGTH, checked_delay
from analysis.config.recordings import RecordingFiles, read_recordings
from analysis.config.schema import Config, MethodSettings, OwnPolicy
from analysis.config.sweep import Grid, System, where
from analysis.errors import quoted, suggestion
from analysis.methods import METHODS
from analysis.methods.job import Point, Recordings, Settings
from analysis.optimize import SEARCHES
from analysis.optimize.search import caveat_of, traits_of
from analysis.readers.quantities import seconds
from analysis.readers.tree import key_name
from sim import ModelError, Policy
from sim.channel_models import beyond_theory

MAX_TASKS = 5_000_000
MAX_MATRIX_ENTRIES = 1_000_000_000


@dataclass(frozen=True, eq=False)
class Plan:
    """`policies` maps each name to the user's policy, or to None where a search finds it.

    `d_max` is in periods, and `period` in seconds if all points have the same.
    """

    document: Document
    name: str
    grid: Grid
    systems: list[System]
    policies: dict[str, Policy | None]
    methods: tuple[str, ...]
    d_max: tuple[float, ...]
    period: float | None
    recordings: RecordingFiles
    seed: int
    notices: tuple[str, ...]

    @property
    def config(self) -> Config:
        return self.document.config

    @cached_property
    def points(self) -> list[Point]:
        return [system.point for system in self.systems]

    @property
    def word_keys(self) -> list[str]:
        """The swept keys whose values are not plain numbers."""
        return [key for key, value in self.points[0].values.items() if isinstance(value, str)]

    @cached_property
    def settings(self) -> dict[str, Settings]:
        """For each method: the defaults, then the `simulation` section, then its own block."""
        section, resolved = self.config.simulation, {}
        for method in self.methods:
            layers = (section, getattr(section, method, None) or MethodSettings())
            given = {
                key: getattr(layer, key)
                for layer in layers
                for key in MethodSettings.model_fields
                if getattr(layer, key) is not None
            }
            if given.get("warmup") == "auto":
                del given["warmup"]
            resolved[method] = replace(Settings(self.seed), **given)
        return resolved

    @property
    def replications(self) -> dict[str, int]:
        """For each method that simulates, before `precision` adds any."""
        return {
            method: settings.replications
            for method, settings in self.settings.items()
            if "replications" in METHODS[method].settings
        }


def load_plan(source: ConfigSource, overrides: Iterable[str] = ()) -> Plan:
    document = read_config(source, overrides)
    config, grid = document.config, Grid(document)
    systems = grid.systems()
    points, periods = [system.point for system in systems], {system.period for system in systems}
    methods = [each for name in config.methods for each in (name, *METHODS[name].brings)]
    policies, recordings = _policies(document, points), read_recordings(document, grid, systems)
    notices = [
        *document.notices,
        *(f"arrivals.{notice}" for point in points for notice in point.arrivals.notices),
        *(caveat_of(name, SEARCHES.get(name), point.link) for name in policies for point in points),
        *_notices_of_links(points, list(dict.fromkeys(config.methods))),
        *recordings.notices,
        *_idle_settings(config, recordings.at_points[0]),
    ]
    stem = "".join(filter(str.isprintable, document.default_name)).strip()[:MAX_NAME_LENGTH]
    plan = Plan(
        document,
        name=config.name or stem or "experiment",
        grid=grid,
        systems=systems,
        policies=policies,
        methods=tuple(method for method in METHODS if method in methods),
        d_max=_delays(document, periods),
        period=periods.pop() if len(periods) == 1 else None,
        recordings=recordings,
        seed=secrets.randbits(32) if config.simulation.seed is None else config.simulation.seed,
        notices=tuple(filter(None, dict.fromkeys(notices))),
    )
    _check_size(plan)
    return plan


def _delays(document: Document, periods: set[float | None]) -> tuple[float, ...]:
    delays = []
    for index, delay in enumerate(document.config.d_max):
        try:
            if isinstance(delay, str):
                if len(periods) > 1:
                    raise ValueError(
                        f"{delay} is a time, but the period is swept: write it in periods"
                    )
                if (period := next(iter(periods))) is None:
                    raise ValueError(f"{delay} is a time: set link.period, or write it in periods")
                delay = checked_delay(float(f"{seconds(delay) / period:.14g}"))
        except ValueError as error:
            raise document.tree.error(["d_max", index], str(error)) from None
        delays.append(delay)
    return tuple(sorted(set(delays)))


def _notices_of_links(points: list[Point], methods: list[str]) -> Iterable[str]:
    solvers = ", ".join(name for name in methods if METHODS[name].needs_theory)
    for link in dict.fromkeys(point.link for point in points):
        yield from (f"link.{notice}" for notice in link.notices)
        if obstacle := beyond_theory(link):
            skipped = f", so these methods are skipped: {solvers}" if solvers else ""
            yield f"link: {obstacle}{skipped}. It can be simulated, by method fast or simpy"


def _policies(document: Document, points: list[Point]) -> dict[str, Policy | None]:
    policies: dict[str, Policy | None] = {}
    one_of_each_link = {point.link: point for point in points}.values()
    for index, entry in enumerate(document.config.policies):
        place = ""
        try:
            name, policy = (entry, None) if isinstance(entry, str) else _own_policy(entry, index)
            if name.casefold() in map(str.casefold, policies):
                raise ModelError(f"{quoted(name)} is listed twice: remove one, or rename it")
            for point in one_of_each_link:
                place = where({k: v for k, v in point.values.items() if k.startswith("link")})
                if policy:
                    policy.check_fits(point.link)
                else:
                    traits_of(SEARCHES[name]).check(name, point.link)
        except ModelError as error:
            keys = ["policies", index, *error.field]
            raise document.tree.error(keys, f"{error}{place}") from None
        policies[name] = policy
    return policies


def _own_policy(entry: OwnPolicy, index: int) -> tuple[str, Policy | None]:
    name = entry.name or f"policy_{index + 1}"
    if entry.thresholds is None and entry.matrix is None:
        if key_name(name) in SEARCHES:
            return key_name(name), None
        raise ModelError(f"give thresholds or a matrix, or {suggestion(name, SEARCHES)}")
    if key_name(name) in SEARCHES:
        raise ModelError(f"{quoted(name)} is the name of a search: choose another", "name")
    if entry.thresholds is not None and entry.matrix is not None:
        raise ModelError("thresholds and matrix both define the policy: keep one")
    if entry.matrix is not None:
        return name, Policy(entry.matrix)
    return name, Policy.from_thresholds(entry.thresholds or [])


def _idle_settings(config: Config, recordings: Recordings) -> Iterable[str]:
    """Notices for settings in a method's block that the method does not use."""
    for method in config.methods:
        block = getattr(config.simulation, method, None)
        for key in block.model_dump(exclude_none=True) if block else ():
            if not METHODS[method].heeds(key, recordings):
                yield f"simulation.{method}.{key} has no effect on method {method}"


def _check_size(plan: Plan) -> None:
    tasks = len(plan.points) * len(plan.policies) * sum(plan.replications.values())
    if tasks > MAX_TASKS:
        raise plan.document.tree.error(
            ["simulation", "replications"],
            f"{tasks:,} replications in all is past the limit of {MAX_TASKS:,}: "
            "take fewer and longer ones",
        )
    entries = len(plan.policies) * sum(point.link.channels**2 for point in plan.points)
    if entries > MAX_MATRIX_ENTRIES:
        raise plan.document.tree.error(
            ["sweep"],
            f"the policy matrices would hold {entries:,} entries, past the limit of "
            f"{MAX_MATRIX_ENTRIES:,}: take fewer points",
        )
