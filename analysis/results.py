"""A run's results, and the files that hold them."""

import io
import json
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import csv

from analysis.errors import InputError
from analysis.inputs.matrix_file import read_matrix, zeros_and_ones
from analysis.inputs.text import MEGABYTE, read_text
from sim import ModelError, Policy

__all__ = ["Results", "load"]

FORMAT_VERSION = 1

REFERENCES = ("exact", "rare", "fast", "simpy")
"""The methods that LD can be checked against, best first."""

FIGURES = ("delay_tail", "ld_accuracy", "policy_matrices", "decision_graphs", "exponents")
SWEEP_FIGURES = ("sweep", "sweep_2", "sweep_3", "sweep_4")
FIGURE_FILES = tuple(
    f"figures/{name}.{kind}" for name in (*FIGURES, *SWEEP_FIGURES) for kind in ("png", "pdf")
)

_TABLES = {
    "policies": "policy theta delta decay_rate mean_arrivals mean_service load thresholds note",
    "tail": "policy method d_max probability ci_low ci_high note late_packets packets "
    "replications effective_size",
    "accuracy": "policy d_max reference ratio ld reference_probability predicted_decay_rate "
    "measured_decay_rate limit_ratio replay verdict flags",
    "delays": "policy method delay packets",
    "delay_stats": "policy method mean p50 p90 p99 p99.9",
    "curves": "policy method d probability ci_low ci_high",
    "replications": "policy method replication periods warmup packets d_max late_packets",
    "exponents": "policy theta arrival_log_mgf service_log_mgf",
    "leaves": "policy sensed idle capacity probability",
}
COLUMNS = {table: tuple(columns.split()) for table, columns in _TABLES.items()}
"""Each table's columns, after `point` and the swept keys."""

_TEXT = {"policy", "method", "thresholds", "note", "reference", "verdict", "flags"}
_COUNTS = {"point", "replication", "periods", "warmup", "sensed", "idle", "capacity"}
_COUNTS |= {"link.channels", "link.slots", "link.packets_per_slot"}
_COUNTS_OR_EMPTY = {"packets", "late_packets", "replications"}
# A spreadsheet would run such a cell as a formula, so a quote goes before it.
_FORMULA = re.compile(r"^(?='*[=+\-@])")
_QUOTED_FORMULA = re.compile(r"^'(?='*[=+\-@])")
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
            return Policy(read_matrix(path).plain())
        except ModelError as error:
            raise InputError(f"{path}: {error}") from None

    def __repr__(self) -> str:
        return f"<Results of {self.name!r}: {', '.join(f'.{table}' for table in COLUMNS)}>"

    def _log(self, kind: str) -> pd.DataFrame:
        if not self.folder or not (path := self.folder / f"{kind}.parquet").exists():
            raise AttributeError(f"no {kind} were logged: run with log_packets and an out folder")
        return pd.read_parquet(path)


def matrix_file(info: dict[str, Any], policy: str, point: int) -> str:
    stem = Path(info["policy_files"][policy]).name
    return f"policies/{stem}_point{point}.csv" if info["sweep"] else f"policies/{stem}.csv"


def typed_table(table: pd.DataFrame) -> pd.DataFrame:
    """The same types whether a table was computed or read: absent text is "", not nan."""
    for name, column in table.items():
        if name in _TEXT:
            table[name] = column.astype(object).fillna("").astype(str)
        elif name in _COUNTS or (name in _COUNTS_OR_EMPTY and column.notna().all()):
            table[name] = column.astype("int64")
        else:
            table[name] = column.astype("float64")
    return table


def table_files(results: Results) -> Iterator[tuple[str, str]]:
    """The name and text of each CSV file."""
    for name in COLUMNS:
        table = getattr(results, name)
        changes = {
            column: table[column].astype("Int64") for column in _COUNTS_OR_EMPTY & set(table)
        }
        changes["policy"] = table["policy"].map(lambda text: _FORMULA.sub("'", text))
        yield f"{name}.csv", table.assign(**changes).to_csv(index=False, lineterminator="\n")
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
    return info


def read_info(folder: Path) -> dict[str, Any] | None:
    """run.json, or None if there is none that dsaq wrote."""
    path = folder / "run.json"
    try:
        info = json.loads(read_text(path, 256 * MEGABYTE))
    except (ValueError, RecursionError):
        return None
    if not isinstance(info, dict) or info.get("program") != "dsaq":
        return None
    if info.get("format_version") != FORMAT_VERSION:
        raise InputError(f"{path}: written in a later format; upgrade dsaq to open it")
    return info


def _read_table(path: Path, info: dict[str, Any]) -> pd.DataFrame:
    text = read_text(path, 4096 * MEGABYTE)
    try:
        # Unlike some versions of pandas, pyarrow reads every float back exactly.
        options = csv.ConvertOptions(column_types=dict.fromkeys(_TEXT, pa.string()))
        table = csv.read_csv(io.BytesIO(text.encode()), convert_options=options).to_pandas()
        table = typed_table(table[["point", *info["sweep"], *COLUMNS[path.stem]]].copy())
    except (ValueError, KeyError) as error:
        raise _damaged(path, str(error)[:200]) from None
    table["policy"] = table["policy"].map(lambda text: _QUOTED_FORMULA.sub("", text)).astype(str)
    return table


def _damaged(path: Path, problem: str) -> InputError:
    return InputError(
        f"{path}: not as dsaq wrote it ({problem}); remove it and run the experiment again, "
        "which reuses the stored work"
    )
