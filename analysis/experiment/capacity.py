"""How much traffic a link can carry within a delay target."""

import pandas as pd

from analysis.config.document import ConfigSource, Overrides
from analysis.experiment.solve import solve

__all__ = ["capacity"]

_FIRST = ["scale", "mean_arrivals", "note"]


def capacity(
    path_or_dict: ConfigSource, target: float, *, overrides: Overrides = ()
) -> pd.DataFrame:
    """The largest `arrivals.scale` with P(delay > d_max) ≤ `target`: `solve` for that key."""
    return as_capacity(solve(path_or_dict, target, "arrivals.scale", overrides=overrides))


def as_capacity(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.rename(columns={"value": "scale"})
    labels = list(rows.columns[: rows.columns.get_loc("key")])
    return rows[list(dict.fromkeys([*labels, *_FIRST, *rows.columns]))].drop(
        columns=["key", "bound", "unit"]
    )
