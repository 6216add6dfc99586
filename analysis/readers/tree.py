"""A config as a tree whose every value knows the file and line that it came from."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from analysis.errors import InputError, quoted
from sim.support.numeric import as_typed

MAX_DEPTH = 20

Keys = Sequence[str | int]


@dataclass(frozen=True, slots=True)
class Source:
    """A file, option or Python object. Paths that it names are relative to `folder`."""

    label: str
    folder: Path = Path()


@dataclass(frozen=True, slots=True)
class Node:
    """`value` is a dict of nodes, a list of nodes or of bare numbers, or a scalar."""

    value: Any
    source: Source
    line: int = 0

    @classmethod
    def of(cls, value: Any, source: Source, depth: int = 0) -> "Node":
        """The tree of a Python object."""
        if depth > MAX_DEPTH:
            raise InputError(f"{source.label}: nested more than {MAX_DEPTH} deep; flatten it")
        if hasattr(value, "__array__"):
            value = np.asarray(as_typed(value)).tolist()
        if isinstance(value, Mapping):
            fields = {key_name(key): cls.of(item, source, depth + 1) for key, item in value.items()}
            if len(fields) < len(value):
                raise InputError(f"{source.label}: two keys differ only in case; keep one")
            return cls(fields, source)
        if isinstance(value, list | tuple | range):
            return cls([cls.of(item, source, depth + 1) for item in value], source)
        if isinstance(value, os.PathLike):
            value = os.fspath(value)
        return cls(value, source)

    @property
    def place(self) -> str:
        if self.line:
            return f"{self.source.label}, line {self.line}"
        return self.source.label

    @property
    def path(self) -> Path:
        """The value as the name of a file."""
        path = self.source.folder / os.path.expanduser(self.value)  # noqa: PTH111 (never raises)
        from_windows = self.source.folder / self.value.replace("\\", "/")
        if os.path.exists(from_windows):  # noqa: PTH110 (never raises)
            return from_windows
        return path

    def placed_at(self, source: Source) -> "Node":
        """The same values, as if they all stood in `source`, which has no lines."""
        if isinstance(self.value, dict):
            return Node({key: node.placed_at(source) for key, node in self.value.items()}, source)
        if isinstance(self.value, list):
            return Node([node.placed_at(source) for node in self.value], source)
        return Node(self.value, source)

    def plain(self) -> Any:
        """Ordinary dicts and lists. A key that is left empty counts as absent."""
        if isinstance(self.value, dict):
            return {key: node.plain() for key, node in self.value.items() if node.value is not None}
        if isinstance(self.value, list):
            return [item.plain() if isinstance(item, Node) else item for item in self.value]
        return self.value

    def get(self, *keys: str | int) -> "Node | None":
        node = self
        for key in keys:
            children: Any = node.value
            if not isinstance(node.value, dict | list):
                return None
            try:
                child = children[key]
            except (KeyError, IndexError, TypeError):
                return None
            if not isinstance(child, Node):
                return None
            node = child
        return node

    def with_node(self, keys: Keys, node: "Node") -> "Node":
        """A copy with `node` at `keys`. Sections on the way are made where they are missing."""
        if not keys:
            return node
        key, *rest = keys
        if self.value is None and isinstance(key, str):
            return Node({}, node.source).with_node(keys, node)
        if isinstance(self.value, dict) and isinstance(key, str):
            child = self.value.get(key, Node(None, node.source))
            return replace(self, value={**self.value, key: child.with_node(rest, node)})
        item = self.get(key)
        if isinstance(key, int) and item:
            items = list(self.value)
            items[key] = item.with_node(rest, node)
            return replace(self, value=items)
        raise InputError(f"{node.place}: there is no {quoted(key)} to set; set the whole value")

    def error(self, keys: Keys, message: str, under: Keys = ()) -> InputError:
        """An error at `keys`, placed at the deepest node on the way that exists.

        `under` says where this node lies, if it is not the root.
        """
        found = (self.get(*keys[:depth]) for depth in range(len(keys), -1, -1))
        place = next(node for node in found if node).place
        keys = [*under, *keys]
        if keys:
            return InputError(f"{place}: {dotted(keys)}: {message}")
        return InputError(f"{place}: {message}")


def key_name(key: object) -> str:
    """`P-Idle` and `p idle` are both `p_idle`."""
    return re.sub(r"[\s-]+", "_", str(key).strip().lower())


def split_keys(text: str) -> list[str | int]:
    """`link.p_idle[2]` and `link.p_idle.2` both name entry 2 of that list."""
    keys: list[str | int] = []
    for step in re.findall(r"[^.\[\]]+", key_name(text)):
        if re.fullmatch(r"[0-9]{1,9}", step):
            keys.append(int(step))
        else:
            keys.append(step)
    return keys


def dotted(keys: Keys) -> str:
    text = ""
    for key in keys:
        if isinstance(key, int):
            text += f"[{key}]"
        else:
            text += f".{quoted(key)[1:-1]}"
    return text.removeprefix(".")
