"""The grid of a sweep: the link and the arrivals at each of its points."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from analysis.config.array_trace import ArrayTrace
from analysis.config.document import Document, first_problem
from analysis.config.includes import INCLUDED, named_path
from analysis.config.load import scale_for
from analysis.config.schema import (
    MAX_POINTS,
    SECTIONS,
    SYSTEM_KEYS,
    ArrivalsSection,
    LinkSection,
    Range,
    is_key_of_system,
)
from analysis.config.system import arrivals_of, link_of
from analysis.errors import InputError, suggestion
from analysis.methods.job import Point
from analysis.readers.quantities import measure, measure_text, seconds, sensing_time_used
from analysis.readers.recordings import read_channel_states, read_counts
from analysis.readers.tree import Keys, Node, split_keys
from analysis.wording.selection import values_text
from sim import Link, ModelError
from sim.support.numeric import Ints

WHOLE_KEYS = (
    "link.channels",
    "link.slots",
    "link.buffer",
    "link.radios",
    "arrivals.batch_step",
    "arrivals.sources",
)


@dataclass(frozen=True, eq=False)
class Choice:
    """One value of one key, written at `node`. `label` stands for it in the tables."""

    key: str
    label: float | str
    value: Any
    node: Node


@dataclass(frozen=True, eq=False)
class System:
    """A point, with the sections that it was built from. `period` is in seconds."""

    point: Point
    choices: tuple[Choice, ...]
    link: LinkSection
    arrivals: ArrivalsSection
    period: float | None


class Grid:
    """Builds systems. Points that differ in one section share the other."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._section = cache(self._new_section)
        self._model = cache(self._new_model)
        self._recordings: dict[tuple[str, str], np.ndarray] = {}

    def systems(self) -> list[System]:
        """Every combination of the swept values; the last key varies fastest."""
        axes = [_axis(self._document, key) for key in self._document.config.sweep]
        size = math.prod(map(len, axes))
        if size > MAX_POINTS:
            raise self._document.tree.error(
                ["sweep"], f"{size:,} points is past the limit of {MAX_POINTS:,}; take fewer steps"
            )
        return [self._system(index, choices) for index, choices in enumerate(product(*axes))]

    def varied(self, system: System, changes: dict[str, Any]) -> System:
        """The same system, but for some keys."""
        tree = self._document.tree
        choices = [choice for choice in system.choices if choice.key not in changes]
        for key, value in changes.items():
            label = value if isinstance(value, float | int | str) else "…"
            choices.append(Choice(key, label, value, tree.get(*split_keys(key)) or tree))
        return self._system(system.point.index, tuple(choices))

    def error(self, choices: Iterable[Choice], keys: Keys, message: str) -> InputError:
        """Placed in the sweep, if the value at `keys` came from there."""
        choices = list(choices)
        message += where({choice.key: choice.label for choice in choices})
        for choice in reversed(_outermost_first(choices)):
            under = split_keys(choice.key)
            if list(keys[: len(under)]) == under:
                return choice.node.error(keys[len(under) :], message, under)
        return self._document.tree.error(keys, message)

    def recording(self, choices: tuple[Choice, ...], section: str, trace: Any) -> np.ndarray:
        """What the section's `trace` holds. Raises `InputError` if it cannot be read."""
        key = (section, str(trace))
        if key not in self._recordings:
            self._recordings[key] = self._read(choices, section, trace)
        return self._recordings[key]

    def _read(self, choices: tuple[Choice, ...], section: str, trace: Any) -> np.ndarray:
        is_link = section == "link"
        if not isinstance(trace, ArrayTrace):
            path = self._path(choices, section, trace)
            return read_channel_states(path) if is_link else read_counts(path)
        try:
            return trace.channel_states() if is_link else trace.counts()
        except ValueError as error:
            raise self.error(choices, [section, "trace"], str(error)) from None

    def _path(self, choices: tuple[Choice, ...], section: str, trace: str) -> Path:
        """A swept one is absolute by now."""
        if not any(choice.key in (section, f"{section}.trace") for choice in choices):
            return named_path(self._document.tree, [section, "trace"])
        if not Path(trace).exists():
            message = f"no such file {trace}; a path is relative to the file that names it"
            raise self.error(choices, [section, "trace"], message)
        return Path(trace)

    def _lone_counts(self, choices: tuple[Choice, ...], section: ArrivalsSection) -> Ints | None:
        if section.is_trace_alone:
            return self.recording(choices, "arrivals", section.trace)
        return None

    def _system(self, index: int, choices: tuple[Choice, ...]) -> System:
        by_section = {
            name: tuple(c for c in choices if c.key.startswith(name)) for name in INCLUDED
        }
        link, arrivals = (self._section(name, by_section[name]) for name in INCLUDED)
        if link.period and arrivals.period and seconds(link.period) != seconds(arrivals.period):
            raise self.error(
                choices,
                ["link", "period"],
                f"the link's period is {link.period}, but the arrivals were counted at "
                f"{arrivals.period}: fit them again with --period {link.period}, or set this to "
                f"{arrivals.period}",
            )
        period_text = link.period or arrivals.period
        period = seconds(period_text) if period_text else None
        size = arrivals.packet_size if link.bit_rate else None
        link_model = self._model("link", by_section["link"], period, size)
        arrivals_model = self._model("arrivals", by_section["arrivals"], period)
        try:
            link_model.check_steady_with(arrivals_model.transition)
        except ModelError as error:
            raise self.error(choices, ["link", *error.field], str(error)) from None
        scale = arrivals.scale
        if arrivals.load is not None:
            counts = self._lone_counts(choices, arrivals)
            try:
                scale = _scale_at_load(arrivals, link_model, arrivals_model.mean)
                scaled = arrivals.model_copy(update={"scale": scale})
                arrivals_model = arrivals_of(scaled, period, counts)
            except ModelError as error:
                raise self.error(choices, ["arrivals", "load"], str(error)) from None
        values = {choice.key: _label_of(choice, link_model, period) for choice in choices}
        is_timed = not arrivals.timing and (arrivals.rate is not None or bool(arrivals.period))
        point = Point(index, values, link_model, arrivals_model, scale, is_timed)
        return System(point, choices, link, arrivals, period)

    def _new_section(self, name: str, choices: tuple[Choice, ...]) -> Any:
        """Only what changes is checked again, since a fitted section can be large."""
        if not choices:
            return getattr(self._document.config, name)
        *before, choice = _outermost_first(choices)
        keys = split_keys(choice.key)
        try:
            if len(keys) == 1:
                return SECTIONS[name].model_validate(choice.value)
            section = self._section(name, tuple(before))
            field = str(keys[1])
            known = SECTIONS[name].model_fields[field]
            value = _with(section.model_dump(include={field})[field], keys[2:], choice.value)
            if value is None and not known.is_required():
                without = section.model_copy(update={field: known.default})
                without.model_fields_set.discard(field)
                return without
            return section.model_copy(update={field: _adapter(name, field).validate_python(value)})
        except ValidationError as error:
            place, cure = first_problem(error)
            raise self.error(choices, [*keys[:2], *place], cure) from None
        except LookupError:
            raise self._document.tree.error(
                ["sweep", choice.key],
                f"{choice.key.rpartition('.')[0]} has no entry {keys[-1]}; entries count from 0",
            ) from None

    def _new_model(
        self, name: str, choices: tuple[Choice, ...], period: float | None, size: str | None = None
    ) -> Any:
        section = self._section(name, choices)
        try:
            if name == "link":
                return link_of(section, period, size)
            return arrivals_of(section, period, self._lone_counts(choices, section))
        except ModelError as error:
            raise self.error(choices, [name, *error.field], str(error)) from None


def where(values: dict[str, float | str]) -> str:
    """Names a point of the sweep at the end of a message."""
    if values:
        return f" (in the sweep, at {values_text(values)})"
    return ""


def _label_of(choice: Choice, link: Link, period: float | None) -> float | str:
    """The value that the model uses, where it rounds the one that was written."""
    if choice.label != choice.value:  # the user's own name for it
        return choice.label
    if choice.key == "link.sensing_time":
        return sensing_time_used(choice.value, period) or choice.label
    if choice.key == "link.packets_per_slot" and np.ptp(link.parts_per_slot) == 0:
        used = float(link.parts_per_slot[0] / link.parts)
        return choice.label if math.isclose(used, choice.value) else float(f"{used:.6g}")
    return choice.label


def _scale_at_load(section: ArrivalsSection, link: Link, mean_as_written: float) -> float:
    """The scale that gives the section's `load` on this link."""
    assert section.load is not None
    if section.scale != 1:
        raise ModelError(
            "load and scale both set the amount of traffic: keep one. On the command line, "
            "--set arrivals.scale=null or --set arrivals.load=null removes the other"
        )
    return scale_for(section.load, link, mean_as_written)


def _outermost_first(choices: Iterable[Choice]) -> list[Choice]:
    return sorted(choices, key=lambda choice: choice.key.count("."))


@cache
def _adapter(section: str, field: str) -> TypeAdapter[Any]:
    known: Any = SECTIONS[section].model_fields[field]
    kind: Any = known.annotation
    if known.metadata:
        kind = Annotated[kind, *known.metadata]
    return TypeAdapter(kind)


def _with(data: Any, keys: Keys, value: Any) -> Any:
    """A copy of `data` with `value` at `keys`."""
    if not keys:
        return value
    key, *rest = keys
    if isinstance(key, str):
        return {**(data or {}), key: _with((data or {}).get(key), rest, value)}
    if not isinstance(data, list):
        raise LookupError
    return [*data[:key], _with(data[key], rest, value), *data[key + 1 :]]


def _axis(document: Document, key: str) -> list[Choice]:
    def error(message: str) -> Exception:
        return document.tree.error(["sweep", key], message)

    whole, _, last = key.rpartition(".")
    if not is_key_of_system(key):
        raise error(f"this key cannot be swept: {suggestion(key, SYSTEM_KEYS)}")
    if last.isdigit() and whole in document.config.sweep:
        raise error(f"{whole} is swept as a whole too; keep one of the two")
    axis = document.config.sweep[key]
    node = document.tree.get("sweep", key)
    assert node
    try:
        values = _spaced(axis) if isinstance(axis, Range) else axis
    except ValueError as problem:
        raise error(str(problem)) from None
    is_labelled = [isinstance(value, dict) and "label" in value for value in values]
    labels = [v["label"] if has else v for v, has in zip(values, is_labelled, strict=True)]
    if not all(isinstance(label, float) for label in labels):
        labels = [f"{label:.12g}" if isinstance(label, float) else str(label) for label in labels]
    elif key in WHOLE_KEYS or (key == "link.packets_per_slot" and not np.mod(labels, 1).any()):
        for label in filter(lambda label: label % 1, labels):
            raise error(f"{label:g} is not a whole number; list the values, or change steps")
        labels = list(map(int, labels))
    if len(set(labels)) < len(labels):
        raise error("a value occurs twice; list each once")
    choices = []
    for n, (label, value) in enumerate(zip(labels, values, strict=True)):
        if is_labelled[n]:
            choices.append(Choice(key, label, value.get("value"), node.get(n, "value") or node))
        else:
            choices.append(Choice(key, label, value, node.get(n) or node))
    return choices


def _spaced(axis: Range) -> list[Any]:
    start, unit = measure(axis.start)
    stop, other = measure(axis.to)
    if unit != other:
        raise ValueError("give both ends in the same kind of unit")
    if axis.spacing == "log" and min(start, stop) <= 0:
        raise ValueError("log spacing needs both ends above 0")
    spaced = np.geomspace if axis.spacing == "log" else np.linspace
    # Twelve digits turn 0.30000000000000004 back into what the user meant.
    texts = [measure_text(value, unit) for value in spaced(start, stop, axis.steps)]
    if unit:
        return texts
    return list(map(float, texts))
