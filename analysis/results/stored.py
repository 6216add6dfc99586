"""A run's results, and the files that hold them."""

import json
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import pandas as pd

from analysis.errors import InputError
from analysis.readers.archives import MEGABYTE
from analysis.readers.matrix_file import read_matrix, zeros_and_ones
from analysis.readers.text import read_text
from analysis.results.formats import FIRST_FORMAT_WITH, RESULT_FORMAT, upgraded
from analysis.results.tables import COLUMNS, csv_text, parse_csv, typed_table
from sim import ModelError, Policy

__all__ = ["Results", "load"]

FIGURES = ("delay_tail", "ld_accuracy", "policy_matrices", "decision_graphs", "exponents")
SWEEP_FIGURES = ("sweep", "sweep_2", "sweep_3", "sweep_4")
FIGURE_FILES = tuple(
    f"figures/{name}.{kind}" for name in (*FIGURES, *SWEEP_FIGURES) for kind in ("png", "pdf")
)

_INFO_KEYS = ("name", "seed", "sweep", "period_seconds", "policy_files", "notices", "versions")


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """A run's tables as DataFrames, its resolved `config` (YAML) and its `info` (run.json)."""

    policies: pd.DataFrame
    tail: pd.DataFrame
    accuracy: pd.DataFrame
    delays: pd.DataFrame
    delay_stats: pd.DataFrame
    curves: pd.DataFrame
    replications: pd.DataFrame
    exponents: pd.DataFrame
    leaves: pd.DataFrame
    config: str
    info: dict[str, Any]
    folder: Path | None = None
    _matrices: dict[tuple[str, int], Policy] = field(default_factory=dict)
    backlog: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __post_init__(self) -> None:
        # Matrices and logs are read on demand, perhaps from another working folder.
        vars(self)["folder"] = self.folder and Path(self.folder).absolute()

    @property
    def name(self) -> str:
        return self.info["name"]

    @property
    def packets(self) -> pd.DataFrame:
        """Every measured packet, read from the folder of a run with `log_packets`."""
        return self._log("packets")

    @property
    def periods(self) -> pd.DataFrame:
        """Every simulated period, read from the folder of a run with `log_packets`."""
        return self._log("periods")

    def policy(self, name: str, point: int = 0) -> Policy:
        """The policy of that name at a point of the sweep."""
        if (name, point) in self._matrices:
            return self._matrices[name, point]
        if not self.folder or name not in self.info["policy_files"]:
            raise KeyError(f"no policy {name!r} at point {point}")
        path = self.folder / matrix_file(self.info, name, point)
        try:
            return Policy(read_matrix(path).rows.plain())
        except ModelError as error:
            raise InputError(f"{path}: {error}") from None

    def __repr__(self) -> str:
        return f"<Results of {self.name!r}: {', '.join(f'.{table}' for table in COLUMNS)}>"

    def _repr_html_(self) -> str:
        """For notebooks. The page's code builds on this class, so it is found by name."""
        return resolve_name("analysis.report.page:notebook_html")(self)

    def _log(self, kind: str) -> pd.DataFrame:
        name = f"{kind}.parquet"
        if not self.folder or name not in self.info.get("files", ()):
            raise AttributeError(f"no {kind} were logged: run with log_packets and an out folder")
        if not (path := self.folder / name).exists():
            raise AttributeError(f"{path} is gone: load the folder from where it is now")
        return pd.read_parquet(path)


def matrix_file(info: dict[str, Any], policy: str, point: int) -> str:
    stem = Path(info["policy_files"][policy]).name
    return f"policies/{stem}_point{point}.csv" if info["sweep"] else f"policies/{stem}.csv"


def table_files(results: Results) -> Iterator[tuple[str, str]]:
    """The name and text of each CSV file."""
    for name in COLUMNS:
        yield f"{name}.csv", csv_text(getattr(results, name), results.info["sweep_words"])
    for point, policy in zip(results.policies["point"], results.policies["policy"], strict=True):
        matrix = results.policy(policy, point).matrix
        yield matrix_file(results.info, policy, point), zeros_and_ones(matrix)


def load(folder: str | os.PathLike[str]) -> Results:
    """Open the result folder of a finished run."""
    folder = Path(folder)
    info = finished_info(folder)
    tables = {name: _read_table(folder / f"{name}.csv", info) for name in COLUMNS}
    config = read_text(folder / "config.yaml", 64 * MEGABYTE)
    return Results(**tables, config=config, info=info, folder=folder)


def finished_info(folder: Path) -> dict[str, Any]:
    """run.json, which must be that of a finished run."""
    info = read_info(folder)
    if info is None:
        raise InputError(f"{folder}: not a result folder (no run.json of dsaq); check the path")
    if info.get("status") != "complete":
        raise InputError(f"{folder}: this run has not finished; run it again to carry on")
    if missing := [key for key in _INFO_KEYS if key not in info]:
        raise _damaged(folder / "run.json", f"{missing[0]} is missing")
    return {
        "sweep_words": [],
        "methods": [],
        "recordings": {},
        "slots_follow_channels": False,
        "never_busy": False,
        "radio": {},
    } | info


def read_info(folder: Path) -> dict[str, Any] | None:
    """run.json, or None if there is none that dsaq wrote."""
    path = folder / "run.json"
    try:
        info = json.loads(read_text(path, 256 * MEGABYTE))
    except (ValueError, RecursionError):
        return None
    if not isinstance(info, dict) or info.get("program") != "dsaq":
        return None
    if info.get("format_version") not in range(1, RESULT_FORMAT + 1):
        raise InputError(f"{path}: written in a later format; upgrade dsaq to open it")
    return info


def _read_table(path: Path, info: dict[str, Any]) -> pd.DataFrame:
    columns = ["point", *info["sweep"], *COLUMNS[path.stem]]
    if info["format_version"] < FIRST_FORMAT_WITH.get(path.stem, 1):
        return typed_table(pd.DataFrame(columns=columns), info["sweep_words"])
    text = read_text(path, 4096 * MEGABYTE)
    try:
        table = upgraded(path.stem, parse_csv(text, info["sweep_words"]), info["format_version"])
        return typed_table(table[columns].copy(), info["sweep_words"])
    except (ValueError, KeyError) as error:
        raise _damaged(path, str(error)[:200]) from None


def _damaged(path: Path, problem: str) -> InputError:
    return InputError(
        f"{path}: not as dsaq wrote it ({problem}); remove it and run the experiment again, "
        "which reuses the stored work"
    )
