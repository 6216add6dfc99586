"""The recordings that each point of a plan replays."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from analysis.config.document import Document
from analysis.config.includes import named_path
from analysis.config.sweep import Grid, System
from analysis.methods import METHODS
from analysis.methods.job import Recordings
from analysis.readers.recordings import read_channel_states, read_counts
from analysis.readers.tree import Node
from analysis.wording.notes import NEVER_BUSY

_READERS = {"arrivals": read_counts, "link": read_channel_states}
_REPLACED = {
    "link": ("p_idle", "memory", "mean_busy", "regimes.p_idle", "regimes.transition"),
    "arrivals": ("rates", "transition", "batch", "rate", "mean_on", "mean_off", "sources"),
}
"""The keys that a section's recording stands in for."""


@dataclass(frozen=True)
class RecordingFiles:
    """`read[section, trace]` is what the file holds that the section's key `trace` names."""

    at_points: list[Recordings]
    read: dict[tuple[str, str], np.ndarray] = field(default_factory=dict)
    notices: tuple[str, ...] = ()


def read_recordings(document: Document, grid: Grid, systems: list[System]) -> RecordingFiles:
    """Those that the config's methods need."""
    if not any(METHODS[method].needs_recordings for method in document.config.methods):
        return RecordingFiles([Recordings()] * len(systems))
    return read_all_recordings(document, grid, systems)


def read_all_recordings(document: Document, grid: Grid, systems: list[System]) -> RecordingFiles:
    config, tree = document.config, document.tree
    read: dict[tuple[str, str], np.ndarray] = {}

    def recording(system: System, section: str) -> np.ndarray | None:
        if (trace := getattr(system, section).trace) is None:
            return None
        if (section, trace) not in read:
            read[section, trace] = _READERS[section](_path(tree, grid, system, section, trace))
        return read[section, trace]

    at_points = []
    for system in systems:
        counts, states = recording(system, "arrivals"), recording(system, "link")
        if counts is None and states is None:
            message = "replay needs arrivals.trace or link.trace; `dsaq fit` writes them"
            raise grid.error(system.choices, ["methods"], message)
        if states is not None and states.shape[1] != system.link.channels:
            raise grid.error(
                system.choices,
                ["link", "trace"],
                f"the trace has {states.shape[1]} channels but the link has "
                f"{system.link.channels}: give one column for each channel, in sensing order",
            )
        at_points.append(Recordings(counts, states))
    for key in config.sweep:
        if any(is_replaced(key, recorded) for recorded in at_points):
            raise tree.error(
                ["sweep", key], "a recording cannot follow this sweep: remove replay from methods"
            )
    return RecordingFiles(at_points, read, tuple(_notices(systems, at_points)))


def is_replaced(key: str, recordings: Recordings) -> bool:
    """Whether a replay would take no notice of this key."""
    held = {"link": recordings.channel_states, "arrivals": recordings.counts}
    return any(
        held[section] is not None and f"{key}.".startswith(f"{section}.{name}.")
        for section, names in _REPLACED.items()
        for name in names
    )


def _path(tree: Node, grid: Grid, system: System, section: str, trace: str) -> Path:
    """A swept one is absolute by now."""
    if not any(choice.key in (section, f"{section}.trace") for choice in system.choices):
        return named_path(tree, [section, "trace"])
    if not Path(trace).exists():
        message = f"no such file {trace}; a path is relative to the file that names it"
        raise grid.error(system.choices, [section, "trace"], message)
    return Path(trace)


def _notices(systems: list[System], at_points: list[Recordings]) -> Iterator[str]:
    for system, recorded in zip(systems, at_points, strict=True):
        if recorded.is_never_busy:
            yield NEVER_BUSY
        if recorded.channel_states is not None and np.ptp(system.point.link.parts_per_slot):
            yield (
                "link.trace holds no rates, so replay draws the regimes' packets_per_slot afresh, "
                "independently of the recorded channels"
            )
