"""A config as model objects, checked as a whole before any work starts."""

import secrets
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from analysis.config.document import ConfigSource, Document, named_path, read_config
from analysis.config.fields import MAX_NAME_LENGTH, checked_delay
from analysis.config.schema import Config, MethodSettings, OwnPolicy
from analysis.config.sweep import points_of, where
from analysis.errors import quoted, suggestion
from analysis.methods import METHODS
from analysis.methods.job import Point, Recordings, Settings
from analysis.optimize import SEARCHES
from analysis.optimize.search import traits_of
from analysis.readers.quantities import seconds
from analysis.readers.recordings import read_channel_states, read_counts
from analysis.readers.tree import key_name
from sim import ModelError, Policy

MAX_TASKS = 5_000_000
MAX_MATRIX_ENTRIES = 1_000_000_000


@dataclass(frozen=True, eq=False)
class Plan:
    """`policies` maps each name to the user's policy, or to None where a search finds it.

    `d_max` is in periods, and `period` in seconds.
    """

    document: Document
    name: str
    points: list[Point]
    policies: dict[str, Policy | None]
    methods: tuple[str, ...]
    d_max: tuple[float, ...]
    period: float | None
    recordings: Recordings
    seed: int
    notices: tuple[str, ...]

    @property
    def config(self) -> Config:
        return self.document.config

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
    config, points = document.config, points_of(document)
    period = _period(document)
    methods = [each for name in config.methods for each in (name, *METHODS[name].brings)]
    policies, recordings = _policies(document, points), _recordings(document, points)
    notices = [
        *document.notices,
        *(f"arrivals.{notice}" for point in points for notice in point.arrivals.notices),
        *(
            traits_of(SEARCHES.get(name)).caveat(name, point.link)
            for name in policies
            for point in points
        ),
        *_idle_settings(config, recordings),
    ]
    stem = "".join(filter(str.isprintable, document.default_name)).strip()[:MAX_NAME_LENGTH]
    plan = Plan(
        document,
        name=config.name or stem or "experiment",
        points=points,
        policies=policies,
        methods=tuple(method for method in METHODS if method in methods),
        d_max=_delays(document, period),
        period=period,
        recordings=recordings,
        seed=secrets.randbits(32) if config.simulation.seed is None else config.simulation.seed,
        notices=tuple(filter(None, dict.fromkeys(notices))),
    )
    _check_size(plan)
    return plan


def _period(document: Document) -> float | None:
    of_link, of_arrivals = document.config.link.period, document.config.arrivals.period
    if of_link and of_arrivals and seconds(of_link) != seconds(of_arrivals):
        raise document.tree.error(
            ["link", "period"],
            f"the link's period is {of_link}, but the arrivals were counted at {of_arrivals}: "
            f"fit them again with --period {of_link}, or set this to {of_arrivals}",
        )
    period = of_link or of_arrivals
    return seconds(period) if period else None


def _delays(document: Document, period: float | None) -> tuple[float, ...]:
    delays = []
    for index, delay in enumerate(document.config.d_max):
        try:
            if isinstance(delay, str):
                if period is None:
                    raise ValueError(f"{delay} is a time: set link.period, or write it in periods")
                delay = checked_delay(float(f"{seconds(delay) / period:.14g}"))
        except ValueError as error:
            raise document.tree.error(["d_max", index], str(error)) from None
        delays.append(delay)
    return tuple(sorted(set(delays)))


def _policies(document: Document, points: list[Point]) -> dict[str, Policy | None]:
    policies: dict[str, Policy | None] = {}
    one_of_each_size = {point.link.channels: point for point in points}.values()
    for index, entry in enumerate(document.config.policies):
        place = ""
        try:
            name, policy = (entry, None) if isinstance(entry, str) else _own_policy(entry, index)
            if name.casefold() in map(str.casefold, policies):
                raise ModelError(f"{quoted(name)} is listed twice: remove one, or rename it")
            for point in one_of_each_size:
                place = where({k: v for k, v in point.values.items() if k == "link.channels"})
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


def _recordings(document: Document, points: list[Point]) -> Recordings:
    config, tree = document.config, document.tree
    if not any(METHODS[method].needs_recordings for method in config.methods):
        return Recordings()
    if not config.arrivals.trace and not config.link.trace:
        raise tree.error(
            ["methods"], "replay needs arrivals.trace or link.trace; `dsaq fit` writes them"
        )
    counts = states = None
    if config.arrivals.trace:
        counts = read_counts(named_path(tree, ["arrivals", "trace"]))
    if config.link.trace:
        states = read_channel_states(named_path(tree, ["link", "trace"]))
        for channels in {point.link.channels for point in points} - {states.shape[1]}:
            raise tree.error(
                ["link", "trace"],
                f"the trace has {states.shape[1]} channels but the link has {channels}: "
                "give one column for each channel, in sensing order",
            )
    recorded = {"link.p_idle": states is not None, "arrivals.rates": counts is not None}
    for key in config.sweep:
        if any(key.startswith(model) and is_recorded for model, is_recorded in recorded.items()):
            raise tree.error(
                ["sweep", key], "a recording cannot follow this sweep: remove replay from methods"
            )
    return Recordings(counts, states)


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
