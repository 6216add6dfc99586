"""The resolved config, which reruns to the same numbers from inside its result folder."""

import hashlib
import json
from dataclasses import asdict
from typing import Any

from analysis.experiment.cell import Settings
from analysis.experiment.plan import Plan
from analysis.inputs.trace_file import channel_states_text, counts_text
from analysis.inputs.yaml_writer import yaml_text

_MOST_INLINE_ENTRIES = 20_000
_FREE_TO_GROW = ("replications", "precision", "max_replications")


def resolved_files(plan: Plan) -> dict[str, str]:
    """config.yaml, and under inputs/ the traces and large matrices that it names."""
    config = plan.config.model_dump(by_alias=True, exclude_none=True)
    files: dict[str, str] = {}

    def store(section: dict[str, Any], key: str, name: str, text: str) -> None:
        section[key] = f"inputs/{name}.csv"
        files[section[key]] = text

    link, arrivals = config["link"], config["arrivals"]
    link.pop("trace", None)
    arrivals.pop("trace", None)
    if plan.traces.counts is not None:
        store(arrivals, "trace", "counts", counts_text(plan.traces.counts))
    if plan.traces.channel_states is not None:
        store(link, "trace", "channel_states", channel_states_text(plan.traces.channel_states))
    matrices = [(arrivals, "transition", "transition"), (arrivals, "batch", "batch")]
    matrices += [(entry, "matrix", f"policy_{n}") for n, entry in enumerate(config["policies"])]
    for section, key, name in matrices:
        rows = section.get(key) if isinstance(section, dict) else None
        if isinstance(rows, list) and sum(map(len, rows)) > _MOST_INLINE_ENTRIES:
            lines = (",".join(repr(value).removesuffix(".0") for value in row) for row in rows)
            store(section, key, name, "\n".join(lines) + "\n")

    usual = Settings(plan.seed)
    defaults = {"periods": usual.periods, "replications": usual.replications, "warmup": "auto"}
    config["simulation"] = defaults | config["simulation"] | {"seed": plan.seed}
    config = {"name": plan.name} | {key: value for key, value in config.items() if value}
    return {"config.yaml": yaml_text(config), **files}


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
    for trace in (plan.traces.counts, plan.traces.channel_states):
        digest.update(b"none" if trace is None else trace.tobytes())
    return digest.hexdigest()
