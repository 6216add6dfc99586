"""Reads a config: its included files, its `--set` options, and then its schema."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from analysis.config.schema import Config, Section, UnknownKeyError, is_key_of_system
from analysis.errors import InputError, quoted
from analysis.readers.matrix_file import read_matrix
from analysis.readers.tree import Keys, Node, Source, split_keys
from analysis.readers.yaml_file import parse_yaml, read_yaml
from analysis.results.formats import CONFIG_FORMAT

ConfigSource = str | os.PathLike[str] | Mapping[str, Any]

_INCLUDED = ("link", "arrivals")


@dataclass(frozen=True)
class Document:
    """A valid config, with the tree that says where each value was written."""

    config: Config
    tree: Node
    default_name: str
    notices: tuple[str, ...]


def read_config(source: ConfigSource, overrides: Iterable[str] = ()) -> Document:
    if isinstance(source, Mapping):
        tree, name = Node.of(source, Source("config")), "experiment"
    else:
        tree, name = read_yaml(Path(source)), Path(source).stem
    if not isinstance(tree.value, dict):
        raise tree.error((), "this is not a config of `key: value` lines; `dsaq init` writes one")
    _check_format(tree)
    tree, notices = _flat_sweep(tree), []
    for override in overrides:
        keys, node = _parse_override(override)
        if len(keys) > 1:
            tree = _with_section_files(tree, [keys[0]])
        tree = _flat_sweep(tree.with_node(keys, node))
        swept = ["sweep", ".".join(map(str, keys))]
        if tree.get(*swept):
            tree = tree.with_node(swept, Node(None, node.source))
            notices.append(f"{swept[1]} is set on the command line, so it is not swept")
    tree = _with_matrix_files(_with_section_files(tree, _INCLUDED), notices)
    try:
        config = Config.model_validate(tree.plain())
    except ValidationError as error:
        raise _first_problem(tree, error) from None
    notices += [
        str(tree.error(keys, "this unknown key has no value, and is ignored; remove it"))
        for keys in _unknown_empty_keys(tree, config, ())
    ]
    return Document(config, tree, name, tuple(notices))


def _unknown_empty_keys(node: Node, parsed: Any, keys: Keys) -> Iterator[Keys]:
    """An empty key counts as absent, so the schema never sees it."""
    if isinstance(node.value, list) and isinstance(parsed, list):
        for index, item in enumerate(parsed):
            if isinstance(item, Section):
                yield from _unknown_empty_keys(node.value[index], item, (*keys, index))
    elif isinstance(node.value, dict):
        is_section = isinstance(parsed, Section)
        known = parsed.by_key() if is_section else parsed
        for key, child in node.value.items():
            if key in known:
                yield from _unknown_empty_keys(child, known[key], (*keys, key))
            elif is_section or not is_key_of_system(key):
                yield (*keys, key)


def _check_format(tree: Node) -> None:
    node = tree.get("format")
    if node and node.value is not None and str(node.value) != str(CONFIG_FORMAT):
        raise tree.error(
            ["format"], f"this dsaq reads format {CONFIG_FORMAT}; upgrade it to read a later one"
        )


def _parse_override(override: str) -> tuple[Keys, Node]:
    key, equals, text = override.partition("=")
    keys, source = split_keys(key), Source(f"--set {quoted(override)}")
    if not equals or not keys or len(keys) > 8:
        raise InputError(f"{source.label}: write KEY=VALUE, as in --set link.p_idle=0.6")
    if keys == ["name"]:
        return keys, Node(text, source)
    if keys[0] == "sweep" and len(keys) > 2:
        field = keys[-1:] if keys[-1] in ("from", "to", "steps", "spacing") else []
        keys = ["sweep", ".".join(map(str, keys[1 : len(keys) - len(field)])), *field]
    return keys, parse_yaml(text, source).placed_at(source)


def _with_section_files(tree: Node, sections: Iterable[str | int]) -> Node:
    for section in sections:
        node = tree.get(section)
        if section in _INCLUDED and node and isinstance(node.value, str):
            included = read_yaml(named_path(tree, [section]))
            _check_format(included)
            tree = tree.with_node([section], included.get(section) or included)
    return tree


def _with_matrix_files(tree: Node, notices: list[str]) -> Node:
    policies = tree.get("policies")
    if policies and isinstance(policies.value, dict):
        tree = tree.with_node(["policies"], policies := replace(policies, value=[policies]))
    count = len(policies.value) if policies and isinstance(policies.value, list) else 0
    places: list[Keys] = [("arrivals", "transition"), ("arrivals", "batch")]
    states: list[str] = []
    for keys in [*places, *(("policies", index, "matrix") for index in range(count))]:
        node = tree.get(*keys)
        if node and isinstance(node.value, str) and (keys[-1] != "batch" or "." in node.value):
            matrix = read_matrix(named_path(tree, keys), states if keys[-1] == "batch" else ())
            tree, states = tree.with_node(keys, matrix.rows), matrix.labels
            notices += matrix.notices
    return tree


def named_path(tree: Node, keys: Keys) -> Path:
    """The file that the value at `keys` names, which must exist."""
    node = tree.get(*keys)
    assert node
    node = replace(node, value=str(node.value))
    if not os.path.exists(node.path):  # noqa: PTH110 (never raises)
        raise tree.error(
            keys,
            f"no such file {quoted(node.value)} in {node.source.folder.absolute()}; "
            "a path is relative to the file that names it",
        )
    return node.path


def _flat_sweep(tree: Node) -> Node:
    """`link: {p_idle: […]}` under `sweep` means `link.p_idle: […]`."""
    sweep = tree.get("sweep")
    if not sweep or not isinstance(sweep.value, dict):
        return tree
    axes: dict[str, Node] = {}
    for key, node in sweep.value.items():
        is_nested = key in _INCLUDED and isinstance(node.value, dict)
        for inner, axis in node.value.items() if is_nested else [("", node)]:
            name = ".".join(map(str, split_keys(f"{key}.{inner}")))
            if name in axes:
                raise tree.error(["sweep", key], f"{quoted(name)} is swept twice; keep one")
            axes[name] = axis
    return tree.with_node(["sweep"], replace(sweep, value=axes))


def _first_problem(tree: Node, error: ValidationError) -> InputError:
    problem = error.errors(include_url=False, include_input=False)[0]
    keys = [key for key in problem["loc"] if key not in ("<usual>", "<other>")]
    context = problem.get("ctx", {})
    if isinstance(cause := context.get("error"), UnknownKeyError):
        keys.append(cause.key)
    cures = {
        "missing": "this key is missing: add it (`dsaq init` writes an example)",
        "list_type": "write a list here, such as [1, 2, 3]",
        "dict_type": "write `key: value` lines here, such as `arrivals.scale: [1, 2]`",
        "too_short": "this list is empty: give one item or more",
        "too_long": f"this list is past its limit: give at most {context.get('max_length')} items",
    }
    return tree.error(keys, str(cause or cures.get(problem["type"], problem["msg"])))
