"""The grid of a sweep: the link and the arrivals at each of its points."""

import math
import re
from itertools import product
from typing import Any

import numpy as np

from analysis.config.document import Document
from analysis.config.schema import MAX_POINTS, ArrivalsSection, LinkSection, Range
from analysis.errors import suggestion
from analysis.methods.job import Point
from analysis.readers.tree import split_keys
from sim import Arrivals, Link, ModelError

_WHOLE_KEYS = ("link.channels", "link.slots", "link.packets_per_slot")
_KEYS = (*_WHOLE_KEYS, "link.p_idle", "arrivals.scale")
_ENTRY_KEY = re.compile(r"(link\.p_idle|arrivals\.rates)\.[0-9]{1,9}")


def points_of(document: Document) -> list[Point]:
    """Every combination of the swept values; the last key varies fastest."""
    axes = {key: _values(document, key) for key in document.config.sweep}
    size = math.prod(map(len, axes.values()))
    if size > MAX_POINTS:
        raise document.tree.error(
            ["sweep"], f"{size:,} points is past the limit of {MAX_POINTS:,}; take fewer steps"
        )
    built: dict[tuple[Any, ...], Any] = {}

    def section(name: str, values: dict[str, float]) -> Any:
        own = {key: value for key, value in values.items() if key.startswith(name)}
        if (key := (name, *own.values())) not in built:
            built[key] = _build(document, name, own)
        return built[key]

    points = []
    for index, combination in enumerate(product(*axes.values())):
        values = dict(zip(axes, combination, strict=True))
        scale = values.get("arrivals.scale", document.config.arrivals.scale)
        link, arrivals = section("link", values), section("arrivals", values)
        points.append(Point(index, values, link, arrivals, scale))
    return points


def arrivals_at(document: Document, point: Point, scale: float) -> Arrivals:
    """The point's arrivals at another scale."""
    own = {key: value for key, value in point.values.items() if key.startswith("arrivals")}
    return _build(document, "arrivals", own | {"arrivals.scale": scale})


def _values(document: Document, key: str) -> list[float]:
    def error(message: str) -> Exception:
        return document.tree.error(["sweep", key], message)

    if _ENTRY_KEY.fullmatch(key):
        section, name, index = split_keys(key)
        entries = getattr(getattr(document.config, str(section)), str(name))
        if not isinstance(entries, list) or int(index) >= len(entries):
            raise error(f"{section}.{name} has no entry {index}; entries count from 0")
        if f"{section}.{name}" in document.config.sweep:
            raise error(f"{section}.{name} is swept as a whole too; keep one of the two")
    elif key not in _KEYS:
        raise error(f"this key cannot be swept: {suggestion(key, (*_KEYS, 'arrivals.rates.0'))}")
    axis = document.config.sweep[key]
    if isinstance(axis, Range):
        if axis.spacing == "log" and min(axis.start, axis.to) <= 0:
            raise error("log spacing needs both ends above 0")
        spaced = np.geomspace if axis.spacing == "log" else np.linspace
        # Twelve digits turn 0.30000000000000004 back into what the user meant.
        axis = [float(f"{value:.12g}") for value in spaced(axis.start, axis.to, axis.steps)]
    if len(set(axis)) < len(axis):
        raise error("a value occurs twice; list each once")
    if key not in _WHOLE_KEYS:
        return axis
    for value in axis:
        if value % 1:
            raise error(f"{value:g} is not a whole number; list the values, or change steps")
    return [int(value) for value in axis]


def _build(document: Document, name: str, values: dict[str, float]) -> Any:
    section = getattr(document.config, name)
    for key, value in values.items():
        _, field, *index = split_keys(key)
        changed: Any = value
        if index:
            changed = list(getattr(section, str(field)))
            changed[int(index[0])] = value
        section = section.model_copy(update={field: changed})
    try:
        return _link(section) if name == "link" else _arrivals(section)
    except ModelError as error:
        keys = [name, *error.field]
        if (swept := ".".join(map(str, keys))) in values:
            raise document.tree.error(["sweep", swept], str(error)) from None
        raise document.tree.error(keys, f"{error}{where(values)}") from None


def where(values: dict[str, float]) -> str:
    """Names a point of the sweep at the end of a message."""
    settings = ", ".join(f"{key} = {value:g}" for key, value in values.items())
    return f" (in the sweep, at {settings})" if values else ""


def _link(section: LinkSection) -> Link:
    return Link(
        section.channels,
        section.p_idle,
        slots=section.slots,
        packets_per_slot=section.packets_per_slot,
    )


def _arrivals(section: ArrivalsSection) -> Arrivals:
    if section.batch_step > 1 and isinstance(section.batch, str):
        raise ModelError("this applies to pmfs only: remove it, and use scale", "batch_step")
    scale = section.scale * section.batch_step
    return Arrivals(section.transition, section.rates, batch=section.batch, scale=scale)
