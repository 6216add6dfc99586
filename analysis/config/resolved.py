"""The resolved config, which reruns to the same numbers from inside its result folder."""

import hashlib
import json
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

from analysis.config.plan import Plan
from analysis.methods.job import Settings
from analysis.readers.recordings import channel_states_text, counts_text
from analysis.results.yaml_writer import yaml_text

_MOST_INLINE_ENTRIES = 20_000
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

    link, arrivals = config["link"], config["arrivals"]
    link.pop("trace", None)
    arrivals.pop("trace", None)
    if plan.recordings.counts is not None:
        store(arrivals, "trace", "counts", counts_text(plan.recordings.counts))
    if plan.recordings.channel_states is not None:
        store(link, "trace", "channel_states", channel_states_text(plan.recordings.channel_states))
    matrices = [(arrivals, "transition", "transition"), (arrivals, "batch", "batch")]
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


def fingerprint(plan: Plan) -> str:
    """Equal for two plans whose work is interchangeable, but for the seed and the replications."""
    config = plan.config.model_dump(
        include={"link", "arrivals", "sweep"},
        exclude={"link": {"trace"}, "arrivals": {"trace"}},
        exclude_defaults=True,
    )
    settings = {
        method: {
            key: value
            for key, value in asdict(settings).items()
            if key not in _FREE_TO_GROW and (key, value) != ("seed", plan.seed)
        }
        for method, settings in plan.settings.items()
    }
    digest = hashlib.sha256(json.dumps([plan.name, config, plan.d_max, settings]).encode())
    for name, policy in plan.policies.items():
        digest.update(json.dumps(name).encode() + (policy.matrix.tobytes() if policy else b""))
    for recorded in (plan.recordings.counts, plan.recordings.channel_states):
        digest.update(b"none" if recorded is None else recorded.tobytes())
    return digest.hexdigest()
