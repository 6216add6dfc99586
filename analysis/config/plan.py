"""A config as model objects, checked as a whole before any work starts."""

import secrets
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from analysis import coverage
from analysis.config.document import ConfigSource, Document, Overrides, read_config
from analysis.config.fields import MAX_NAME_LENGTH
from analysis.config.policies import PolicySource, notice_of_stand_ins, policy_sources
from analysis.config.recordings import RecordingFiles, read_recordings
from analysis.config.schema import Config, MethodSettings
from analysis.config.sweep import Grid, System
from analysis.config.system import delay_in_periods, slot_notice
from analysis.methods import METHODS
from analysis.methods.auto import IN_TURN
from analysis.methods.job import Point, Recordings, Settings
from analysis.wording import notes
from sim import ModelError

MAX_TASKS = 5_000_000
MAX_MATRIX_ENTRIES = 1_000_000_000


@dataclass(frozen=True, eq=False)
class Plan:
    """`d_max` is in periods and in order, and `first_d_max` is the one that was listed first.

    `period` is in seconds, if all points have the same.
    """

    document: Document
    name: str
    grid: Grid
    systems: list[System]
    policies: dict[str, PolicySource]
    methods: tuple[str, ...]
    d_max: tuple[float, ...]
    first_d_max: float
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
    def controllers(self) -> list[str]:
        """The names of the policies that are a user's controller."""
        return [name for name, source in self.policies.items() if source.controller]

    @property
    def word_keys(self) -> list[str]:
        """The swept keys whose values are not plain numbers."""
        return [key for key, value in self.points[0].values.items() if isinstance(value, str)]

    @cached_property
    def settings(self) -> dict[str, Settings]:
        return {method: self.settings_of(method) for method in self.methods}

    @cached_property
    def delegates(self) -> dict[str, Settings]:
        """The settings of the methods that `auto` may try. Only a listed one logs packets."""
        if "auto" not in self.methods:
            return {}
        return {
            name: self.settings.get(name) or replace(self.settings_of(name), log_packets=False)
            for name, _ in IN_TURN
        }

    def settings_of(self, method: str) -> Settings:
        """The defaults, then the `simulation` section, then the method's own block."""
        section = self.config.simulation
        given = {
            key: getattr(layer, key)
            for layer in (section, getattr(section, method, None) or MethodSettings())
            for key in MethodSettings.model_fields
            if getattr(layer, key) is not None
        }
        if given.get("warmup") == "auto":
            del given["warmup"]
        return replace(Settings(self.seed), **given)

    @property
    def replications(self) -> dict[str, int]:
        """For each method that simulates, before `precision` adds any."""
        return {
            method: settings.replications
            for method, settings in self.settings.items()
            if "replications" in METHODS[method].settings
        }


def load_plan(source: ConfigSource, overrides: Overrides = ()) -> Plan:
    document = read_config(source, overrides)
    config = document.config
    grid = Grid(document)
    systems = grid.systems()
    points = [system.point for system in systems]
    periods = {system.period for system in systems}
    methods = [each for name in config.methods for each in (name, *METHODS[name].brings)]
    policies = policy_sources(document, points, periods)
    delays = _delays(document, periods)
    recordings = read_recordings(document, grid, systems)
    _check_searches(document, systems, policies)
    notices = [
        *document.notices,
        *(
            f"{name}: {notice}"
            for system in systems
            for name in ("link", "arrivals")
            for notice in getattr(system, name).notices or ()
        ),
        *(f"arrivals.{notice}" for point in points for notice in point.arrivals.notices),
        *_notices_of_searches(policies, points),
        *notes.of_slots(
            config.sweep,
            any(not point.link.has_own_slots for point in points),
            periods != {None} and not config.link.bit_rate,
        ),
        *_notices_of_links(points, list(dict.fromkeys(config.methods))),
        *(slot_notice(system.link, system.period) for system in systems),
        *recordings.notices,
        *_idle_settings(config, recordings.at_points[0]),
    ]
    stem = "".join(filter(str.isprintable, document.default_name)).strip()[:MAX_NAME_LENGTH]
    seed = config.simulation.seed
    if seed is None:
        seed = secrets.randbits(32)
    plan = Plan(
        document,
        name=config.name or stem or "experiment",
        grid=grid,
        systems=systems,
        policies=policies,
        methods=tuple(method for method in METHODS if method in methods),
        d_max=tuple(sorted(set(delays))),
        first_d_max=delays[0],
        period=periods.pop() if len(periods) == 1 else None,
        recordings=recordings,
        seed=seed,
        notices=tuple(filter(None, dict.fromkeys(notices))),
    )
    _check_size(plan)
    return plan


def _check_searches(
    document: Document, systems: list[System], policies: dict[str, PolicySource]
) -> None:
    if not any(system.arrivals.is_trace_alone for system in systems):
        return
    for index, source in enumerate(policies.values()):
        if source.minimises_tail:
            raise document.tree.error(
                ["policies", index],
                f"{source.name} needs a model of the traffic, and arrivals has only a trace: use "
                "optimal or throughput, or fit a model with `dsaq fit traffic`",
            )


def _delays(document: Document, periods: set[float | None]) -> list[float]:
    delays = []
    for index, delay in enumerate(document.config.d_max):
        try:
            delays.append(delay_in_periods(delay, periods))
        except ModelError as error:
            raise document.tree.error(["d_max", index], str(error)) from None
    return delays


def features_among(points: list[Point]) -> set[str]:
    """Those of `analysis.coverage` that any of the points has."""
    return {each for point in points for each in coverage.features_of(point.link, point.arrivals)}


def _notices_of_searches(policies: dict[str, PolicySource], points: list[Point]) -> Iterable[str]:
    for source in policies.values():
        for point in points:
            if reason := source.why_simulated(point):
                yield notes.of_search_by_simulation(source.name, source.budget, reason)
            yield source.caveat(point)
    yield notice_of_stand_ins(policies, features_among(points))


def _notices_of_links(points: list[Point], methods: list[str]) -> Iterable[str]:
    solvers = ", ".join(name for name in methods if METHODS[name].needs_theory)
    advice = ""
    if all(METHODS[name].needs_theory or METHODS[name].needs_recordings for name in methods):
        advice = ". It can be simulated, by method fast or simpy"
    for link in dict.fromkeys(point.link for point in points):
        yield from (f"link.{notice}" for notice in link.notices)
        if link.slots == 1:
            yield f"link: {notes.ONE_SLOT}"
        error = coverage.refusal("service_law", link)
        if error and error.instead and (solvers or "auto" not in methods):
            skipped = ""
            if solvers:
                skipped = f", so these methods are skipped: {solvers}"
            yield f"link: {error.problem}{skipped}{advice}"


def _idle_settings(config: Config, recordings: Recordings) -> Iterable[str]:
    """Notices for settings in a method's block that the method does not use."""
    for method in config.methods:
        block = getattr(config.simulation, method, None)
        if not block:
            continue
        for key in block.model_dump(exclude_none=True):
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
