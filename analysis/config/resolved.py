"""The resolved config, which reruns to the same numbers from inside its result folder."""

import hashlib
import json
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from analysis import limits
from analysis.config.plan import Plan
from analysis.config.policies import PolicySource, as_written
from analysis.methods.job import Settings
from analysis.readers.recordings import channel_states_text, counts_text
from analysis.results.yaml_writer import yaml_text

_MOST_INLINE_ENTRIES = 20_000
_STEMS = {"arrivals": "counts", "link": "channel_states"}
_FREE_TO_GROW = ("replications", "precision", "max_replications")


@dataclass(frozen=True, eq=False)
class Resolved:
    """A plan with all that is stored of it, worked out once.

    `inputs` are the recordings and large matrices that config.yaml names, by their path.
    """

    plan: Plan
    fingerprint: str
    inputs: dict[str, str]
    _config: dict[str, Any]

    @cached_property
    def config_text(self) -> str:
        simulation = self._config["simulation"] | {"seed": self.plan.seed}
        return yaml_text(self._config | {"simulation": simulation})

    def with_seed(self, seed: int) -> "Resolved":
        """For a run that carries on with the seed that was drawn at its start."""
        return replace(self, plan=replace(self.plan, seed=seed))


def resolve(plan: Plan) -> Resolved:
    config = plan.config.model_dump(by_alias=True, exclude_none=True)
    files: dict[str, str] = {}

    def store(section: dict[str, Any], key: str, name: str, text: str) -> None:
        section[key] = f"inputs/{name}.csv"
        files[section[key]] = text

    config["policies"] = list(map(_without_code, config["policies"], plan.policies.values()))
    link, arrivals = config["link"], config["arrivals"]
    swept = plan.config.sweep
    if (
        "bit_rate" in link or "link.bit_rate" in swept
    ) and "packets_per_slot" not in plan.config.link.model_fields_set:
        del link["packets_per_slot"]
    recorded = _with_stored_recordings(plan.recordings.read, config)
    for name, values in recorded.items():
        files[name] = channel_states_text(values) if values.ndim > 1 else counts_text(values)
    matrices = [(arrivals, "transition", "transition"), (arrivals, "batch", "batch")]
    matrices.append((link.get("regimes"), "transition", "regimes"))
    matrices += [(entry, "matrix", f"policy_{n}") for n, entry in enumerate(config["policies"])]
    for section, key, name in matrices:
        rows = section.get(key) if isinstance(section, dict) else None
        if isinstance(rows, list) and sum(map(len, rows)) > _MOST_INLINE_ENTRIES:
            lines = (",".join(repr(value).removesuffix(".0") for value in row) for row in rows)
            store(section, key, name, "\n".join(lines) + "\n")

    usual = Settings(plan.seed)
    defaults = {"periods": usual.periods, "replications": usual.replications, "warmup": "auto"}
    config["simulation"] = defaults | config["simulation"]
    config = {"name": plan.name} | {key: value for key, value in config.items() if value}
    return Resolved(plan, fingerprint(plan), files, config)


def _without_code(entry: Any, source: PolicySource) -> Any:
    """What a user's search found takes its place, so that the folder reruns without it.

    Nothing can take a controller's place, so only its function's name is kept.
    """
    if source.controller:
        return entry | {"name": source.name}
    if source.is_users_code:
        return {"name": source.name, "by_point": list(map(as_written, source.given))}
    if source.search and isinstance(entry, dict) and "search" in entry:
        return entry | {"search": source.search.__name__}
    return entry


def fingerprint(plan: Plan) -> str:
    """Equal for two plans whose work is interchangeable, but for the seed and the replications."""
    config = plan.config.model_dump(
        include={"link", "arrivals", "sweep"},
        exclude={"link": {"trace"}, "arrivals": {"trace"}},
        exclude_defaults=True,
    )
    replayed = plan.recordings.read if plan.recordings.replayed else {}
    recorded = _with_stored_recordings(replayed, config)
    settings = {method: _lasting(each, plan.seed) for method, each in plan.settings.items()}
    if plan.delegates:
        settings["auto"] = {
            name: _lasting(each, plan.seed) for name, each in plan.delegates.items()
        }
    digest = hashlib.sha256(json.dumps([plan.name, config, plan.d_max, settings]).encode())
    for name, source in plan.policies.items():
        digest.update(json.dumps(name).encode() + _identity(source, plan.first_d_max))
    for section in _STEMS:
        own = replayed.get((section, str(getattr(plan.config, section).trace)))
        digest.update(b"none" if own is None else own.tobytes())
    for values in recorded.values():
        digest.update(values.tobytes())
    return digest.hexdigest()


def _lasting(settings: Settings, seed: int) -> dict[str, Any]:
    """Those that finished work depends on. Earlier releases had no `walkers`."""
    return {
        key: value
        for key, value in asdict(settings).items()
        if key not in _FREE_TO_GROW and (key, value) not in (("seed", seed), ("walkers", None))
    }


def _identity(source: PolicySource, first_d_max: float) -> bytes:
    """A user's search counts by the policies that it found, since its code cannot be compared."""
    if source.controller:  # its work is never reused
        return b"controller"
    if source.given:
        return b"".join(policy.matrix.tobytes() for policy in source.given)
    name = getattr(source.search, "__name__", "")
    deadline = (source.d_max or first_d_max) if source.minimises_tail else ""
    budget = "" if source.budget == limits.SIMULATED_SEARCH_SECONDS else f" {source.budget}"
    return f"{name * (name != source.name)}{deadline}{budget}".encode()


def _with_stored_recordings(
    read: dict[tuple[str, str], np.ndarray], config: dict[str, Any]
) -> dict[str, np.ndarray]:
    """Points each `trace` in a dump of the config at its file under inputs/, and returns those.

    One that was not `read` is dropped.
    """
    stored: dict[str, np.ndarray] = {}
    for section, stem in _STEMS.items():
        holders = [(config[section], "trace", f"inputs/{stem}.csv")]
        for key in (section, f"{section}.trace"):
            for n, item in enumerate(config.get("sweep", {}).get(key, ())):
                within = (item["value"], "trace") if key == section else (item, "value")
                holders.append((*within, f"inputs/{stem}_{key.count('.')}_{n}.csv"))
        for holder, field, name in holders:
            values = read.get((section, str(holder.pop(field, None))))
            if values is not None:
                holder[field], stored[name] = name, values
    return stored
