"""The model's own objects in a config from Python, turned into the keys that they stand for."""

from collections.abc import Mapping
from typing import Any

from analysis.config.array_trace import ArrayTrace, is_array
from analysis.readers.tree import MAX_DEPTH, key_name
from sim import Arrivals, Controller, Link, Policy, Regimes, Sensing


def as_keys(value: Any, key: object = "", depth: int = 0) -> Any:
    """`key` is the one that `value` stands under."""
    if isinstance(value, Link | Arrivals):
        return value.arguments()
    if isinstance(value, Regimes | Sensing):
        return vars(value)
    if _is_trace_key(key, depth) and is_array(value):
        return ArrayTrace(value)
    if key_name(key) == "policies":
        entries = value if isinstance(value, list | tuple) else [value]
        if value is None:
            return None
        return list(map(_entry, entries))
    if isinstance(value, Mapping) and depth < MAX_DEPTH:
        return {name: as_keys(item, name, depth + 1) for name, item in value.items()}
    if isinstance(value, list | tuple) and depth < MAX_DEPTH:
        return [as_keys(item, depth=depth + 1) for item in value]
    return value


def _is_trace_key(key: object, depth: int) -> bool:
    """Within a section, or set by an override. Under `sweep`, a list holds several values."""
    if depth == 0:
        return key_name(key) in ("arrivals.trace", "link.trace")
    return key_name(key) == "trace"


def _entry(entry: Any) -> Any:
    if isinstance(entry, Policy):
        return {"matrix": entry.rows}
    if isinstance(entry, Controller):
        return {"name": entry.name, "controller": entry.make}
    if callable(entry):
        return {"search": entry}
    if not isinstance(entry, Mapping):
        return entry
    if isinstance(entry.get("controller"), Controller):
        return {**entry, "controller": entry["controller"].make}
    given = {key: value for key, value in entry.items() if isinstance(value, Policy)}
    others = {key: value for key, value in entry.items() if key not in given}
    if len(given) == 1:
        (policy,) = given.values()
        return others | {"matrix": policy.rows}
    return others | given
