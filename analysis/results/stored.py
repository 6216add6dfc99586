"""A run's results, and the files that hold them."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import pandas as pd

from analysis.errors import InputError
from analysis.files import Content
from analysis.readers.archives import MEGABYTE
from analysis.readers.matrix_file import read_matrix, zeros_and_ones
from analysis.readers.text import read_text
from analysis.results.approximations import approximations_table
from analysis.results.formats import FIRST_FORMAT_WITH, check_unsummed, upgraded
from analysis.results.record import DamagedError, checksum, finished_info, has_checksums
from analysis.results.tables import COLUMNS, csv_pieces, parse_csv, typed_table
from sim import ModelError, Policy

__all__ = ["Results", "load"]

FIGURES = (
    "delay_tail",
    "ld_accuracy",
    "approximations",
    "sweep_methods",
    "policy_matrices",
    "decision_graphs",
    "exponents",
)
SWEEP_FIGURES = ("sweep", "sweep_2", "sweep_3", "sweep_4")
FIGURE_FILES = tuple(
    f"figures/{name}.{kind}" for name in (*FIGURES, *SWEEP_FIGURES) for kind in ("png", "pdf")
)


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """What a run found, as pandas DataFrames. `analysis.run` and `analysis.load` return it.

    Each table starts with the column `point` (0, 1, …) and one for each swept key.
    `analysis.results.COLUMNS` lists the other columns. Delays are in periods. A number that a
    method cannot give is nan, and in `tail` the columns `status` and `note` say why.

    Attributes
    ----------
    tail : DataFrame
        The main result: P(delay > `d_max`) as `probability`, for each policy, method and deadline.
        A random method has a 95% confidence interval, `ci_low` to `ci_high`.
    policies : DataFrame
        For each policy: θ* (`theta`, per packet), the `decay_rate` per period, `mean_arrivals` and
        `mean_service` in packets a period, the `load` and the `thresholds`. `offered_load` is the
        traffic over the most that the link can carry, and so is the same for every policy.
    accuracy : DataFrame
        For each policy and deadline: the LD estimate, the best `reference` at hand, their `ratio`,
        a `verdict`, and `flags` on what should worry you.
    approximations : DataFrame
        For each approximation and bound: its `probability`, the name of the best `reference`
        method at hand, and the `ratio` of the two.
    delays : DataFrame
        The simulated histogram: the `packets` that had each `delay`, in all replications.
    delay_stats : DataFrame
        The `mean` delay and its quantiles, `p50` to `p99.999`, for each policy and method.
    curves : DataFrame
        P(delay > `d`) over a range of d, as the figures draw it.
    backlog : DataFrame
        The share of packets (`probability`) that would find a buffer of so many `packets` full.
    replications : DataFrame
        The `packets` and `late_packets` of each simulated replication, at each deadline.
    exponents : DataFrame
        Λ_A(θ) and Λ_S(−θ), on a grid of θ around θ*.
    leaves : DataFrame
        Where each policy stops sensing, with what `probability`, and the `capacity` there in
        packets. It is filled for up to 16 channels.
    config : str
        The resolved config, as YAML.
    info : dict
        What run.json holds, such as the `seed`, the swept keys (`sweep`) and the `versions`.
    folder : pathlib.Path or None
        The result folder, if there is one.

    Examples
    --------
    >>> import analysis
    >>> config = {
    ...     "link": {"channels": 6, "slots": 8, "p_idle": 0.5},
    ...     "arrivals": {"transition": [[0.7, 0.3], [0.4, 0.6]], "rates": [1, 6]},
    ...     "policies": ["optimal"],
    ...     "d_max": [1, 2],
    ...     "methods": ["exact"],
    ... }
    >>> results = analysis.run(config)
    >>> print(results.tail[["d_max", "probability"]].round(4).to_string(index=False))
     d_max  probability
       1.0       0.1374
       2.0       0.0084
    """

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
    approximations: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __post_init__(self) -> None:
        # Matrices and logs are read on demand, perhaps from another working folder.
        vars(self)["folder"] = self.folder and Path(self.folder).absolute()

    @property
    def name(self) -> str:
        """The experiment's name."""
        return self.info["name"]

    @property
    def controllers(self) -> list[str]:
        """The names of those policies that were a user's controller, and so have no matrix."""
        return self.info.get("controllers", [])

    @property
    def packets(self) -> pd.DataFrame:
        """A row for each measured packet that was sent: its `arrival_period` and `delay_slots`.

        It is read from the folder at each use. Without a folder, or if the run did not have
        `log_packets`, it raises `AttributeError`. The packets that were lost are in `losses`.
        With several radios, this and the other logs have the column `radio`, counted from 0.
        """
        return self._log("packets")

    @property
    def losses(self) -> pd.DataFrame:
        """A row for each measured packet that was lost, with its `arrival_period`.

        It is read as `packets` is, and exists only where packets can be lost: with a `buffer` or
        `drop_after`, parallel radios, or a controller.
        """
        return self._log("losses")

    @property
    def periods(self) -> pd.DataFrame:
        """A row for each simulated `period`, warm-up included. It is read as `packets` is.

        `arrivals` and the `backlog` before them are in packets. `sensed` counts channels, `idle`
        those that read idle, and `usable` those that read idle and were idle.
        """
        return self._log("periods")

    def policy(self, name: str, point: int = 0) -> Policy:
        """The policy that a search found, or that the config gave.

        Parameters
        ----------
        name : str
            As in the column `policy`.
        point : int, default 0
            The point of the sweep, as in the column `point`.

        Returns
        -------
        sim.Policy

        Raises
        ------
        KeyError
            If the run has no policy of that name, or it is a controller.
        InputError
            If its file in the folder is missing or was changed.
        """
        if (name, point) in self._matrices:
            return self._matrices[name, point]
        if name in self.controllers:
            raise KeyError(f"{name!r} is a controller, and has no matrix")
        if not self.folder or name not in self.info["policy_files"]:
            raise KeyError(f"no policy {name!r} at point {point}")
        file = matrix_file(self.info, name, point)
        path = self.folder / file
        try:
            return Policy(read_matrix(_whole(self.folder, file, self.info)).rows.plain())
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
            cure = "run with log_packets and an out folder"
            if kind == "losses":
                cure += ", on a link with buffer or drop_after"
            raise AttributeError(f"no {kind} were logged: {cure}")
        path = self.folder / name
        if not path.exists():
            raise AttributeError(f"{path} is gone: load the folder from where it is now")
        return pd.read_parquet(_whole(self.folder, name, self.info))


def matrix_file(info: dict[str, Any], policy: str, point: int) -> str:
    stem = Path(info["policy_files"][policy]).name
    if info["sweep"]:
        return f"policies/{stem}_point{point}.csv"
    return f"policies/{stem}.csv"


def table_files(results: Results) -> Iterator[tuple[str, Content]]:
    """The name and text of each CSV file."""
    for name in COLUMNS:
        yield f"{name}.csv", csv_pieces(getattr(results, name), results.info["sweep_words"])
    for point, policy in zip(results.policies["point"], results.policies["policy"], strict=True):
        if policy in results.controllers:
            continue
        matrix = results.policy(policy, point).matrix
        yield matrix_file(results.info, policy, point), zeros_and_ones(matrix)


def load(folder: str | os.PathLike[str]) -> Results:
    """Open the result folder of a finished run, from this release or an earlier one.

    Parameters
    ----------
    folder : str or path
        The `out` of `analysis.run`, or the folder that `dsaq run` wrote. It is only read.

    Returns
    -------
    Results
        With today's columns, whichever release wrote the folder.

    Raises
    ------
    InputError
        If it is no result folder, its run has not finished, a later release wrote it, or a table
        has changed since.
    """
    folder = Path(folder)
    info = finished_info(folder)
    tables = {name: _read_table(folder, name, info) for name in COLUMNS}
    if not has_checksums(info):
        _check_rows(folder, tables, len(info["policy_files"]))
    config = read_text(folder / "config.yaml", 64 * MEGABYTE)
    if info["format_version"] < 3:
        _add_what_format_3_has(folder, info, tables)
    return Results(**tables, config=config, info=info, folder=folder)


def _add_what_format_3_has(
    folder: Path, info: dict[str, Any], tables: dict[str, pd.DataFrame]
) -> None:
    methods = {"ld"} | ({"ld_as_printed"} & set(info["methods"]))
    tables["approximations"] = approximations_table(
        tables["tail"], tables["accuracy"], methods, info["sweep"]
    )
    stored = info.get("checksums", {}).get("config.yaml")
    if stored in (None, checksum(folder / "config.yaml")):
        # It takes the config's links, and that code builds on this module, so it is found by name.
        offered_load = resolve_name("analysis.experiment.offered_load:of_stored")
        tables["policies"]["offered_load"] = offered_load(folder, tables["policies"])


def _whole(folder: Path, name: str, info: dict[str, Any]) -> Path:
    """The path of a file, once it is known to be as it was written."""
    path = folder / name
    stored = info.get("checksums", {}).get(name)
    if not path.is_file():
        raise DamagedError(path, "it is missing")
    if stored and checksum(path) != stored:
        raise DamagedError(path, "it was cut short, edited, or saved from a spreadsheet")
    return path


def _read_table(folder: Path, name: str, info: dict[str, Any]) -> pd.DataFrame:
    columns = ["point", *info["sweep"], *COLUMNS[name]]
    if info["format_version"] < FIRST_FORMAT_WITH.get(name, 1):
        return typed_table(pd.DataFrame(columns=columns), info["sweep_words"])
    path = _whole(folder, f"{name}.csv", info)
    text = read_text(path, 4096 * MEGABYTE)
    try:
        table = upgraded(name, parse_csv(text, info["sweep_words"]), info["format_version"])
        if not has_checksums(info):
            check_unsummed(name, text, table)
        return typed_table(table[columns].copy(), info["sweep_words"])
    except (ValueError, KeyError) as error:
        raise DamagedError(path, str(error)[:200]) from None


def _check_rows(folder: Path, tables: dict[str, pd.DataFrame], names: int) -> None:
    """Without checksums, a table that ends early at a line's end shows only against the others."""
    tail = tables["tail"]
    points = max(tables[name]["point"].nunique() for name in ("policies", "tail", "accuracy"))
    delays = max(tables[name]["d_max"].nunique() for name in ("tail", "accuracy"))
    rows = {"policies": 1, "tail": delays * tail["method"].nunique()}
    for name, each in rows.items():
        if len(tables[name]) != points * names * each or not len(tables[name]):
            raise DamagedError(folder / f"{name}.csv", "rows are missing")
