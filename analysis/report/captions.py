"""What a caption must say for a reader to make the figure or the table again."""

import json
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from analysis.methods import method_named
from analysis.readers.quantities import sensing_time_used
from analysis.results import Results
from analysis.results.record import checksum
from analysis.wording import notes, radio, selection

_LONGEST_VALUE = 200


def bounds(methods: Collection[str]) -> str:
    """A sentence, if some of the methods are bounds."""
    names = [method for method in methods if method_named(method).is_bound]
    if len(names) > 1:
        return f"{' and '.join(names)} are upper bounds, not estimates."
    if names:
        return f"{names[0]} is an upper bound, not an estimate."
    return ""


def losses(results: Results) -> str:
    """A sentence for a figure of late shares, if packets can be lost."""
    if radio.has(results.info["radio"] or {}, "buffer", "drop_after"):
        return notes.LOST_ARE_LATE
    return ""


def setting(run: Results, held: Mapping[str, float | str], methods: Collection[str]) -> str:
    """The swept keys that are `held`, the rest of the system, and how the `methods` ran."""
    sentences = []
    if held:
        sentences.append(f"Held at {selection.values_text(held)}.")
    config = _config(run)
    if config:
        sentences += _from_config(run, config, methods)
    else:
        sentences.append("The system is left out, since config.yaml has changed since the run.")
    version = run.info["versions"].get("dsaq", "")
    sentences.append(f"From the run {run.name}, by dsaq {version}".strip() + ".")
    return " ".join(sentences)


def _config(run: Results) -> dict[str, Any]:
    """Empty if it is no longer what was run."""
    stored = run.info.get("checksums", {}).get("config.yaml")
    file = run.folder / "config.yaml" if run.folder else None
    if stored and file and file.is_file() and checksum(file) != stored:
        return {}
    try:
        config = YAML(typ="safe").load(run.config)
    except YAMLError:
        return {}
    return config if isinstance(config, dict) else {}


def _from_config(run: Results, config: dict[str, Any], methods: Collection[str]) -> list[str]:
    sentences = []
    system = {section: config.get(section) for section in ("link", "arrivals")}
    values = dict(_flat(system))
    if "arrivals.load" in [*values, *run.info["sweep"]]:
        values.pop("arrivals.scale", None)  # the load stands in its place
    if "link.sensing_time" in values:
        used = sensing_time_used(config["link"]["sensing_time"], run.info["period_seconds"])
        values["link.sensing_time"] = f"link.sensing_time = {used}"
    is_given = {"link.slots", "link.sensing_time"} & {*values, *run.info["sweep"]}
    if run.info["slots_follow_channels"] or not is_given:
        values["link.slots"] = "as many slots as channels"
    fixed = [text for key, text in values.items() if not _is_swept(key, run.info["sweep"])]
    if fixed:
        sentences.append(f"System: {', '.join(fixed)}.")
    for policy in config.get("policies") or ():
        if isinstance(policy, Mapping) and policy.get("name") in selection.policy_names(run):
            given = [text for key, text in _flat(policy) if key != "name"]
            if "controller" in policy:  # the name of its function would tell a reader nothing
                given = ["a controller, whose code is not stored"]
            sentences.append(f"Policy {policy['name']}: {', '.join(given)}.")
    heeded = {name for method in methods for name in method_named(method).settings}
    simulation = {
        key: value
        for key, value in (config.get("simulation") or {}).items()
        if key in heeded or key in methods
    }
    if any(method_named(method).is_random for method in methods):
        simulation["seed"] = run.info["seed"]
        sentences.append(f"Simulated with {', '.join(text for _, text in _flat(simulation))}.")
    return sentences


def _is_swept(key: str, swept: Collection[str]) -> bool:
    return any(key == each or key.startswith(f"{each}.") for each in swept)


def _flat(section: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Each dotted key, and `key = value`."""
    for name, value in section.items():
        key = prefix + str(name)
        if isinstance(value, Mapping):
            yield from _flat(value, f"{key}.")
        elif value is not None:
            text = value if isinstance(value, str) else json.dumps(value, default=str)
            if len(text) > _LONGEST_VALUE:
                yield key, f"{key} as in config.yaml"
            else:
                yield key, f"{key} = {text}"
