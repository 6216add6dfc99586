"""Sizes a radio: the values of one key at which a delay target is met.

It is a sweep that refines itself. `keys` describes each key as an `axis`, `trials` gives the tail
at any value by any method, and `scan` chooses the values to try. `solution` makes one row of a
scan, and `answers` chooses the methods.
"""

import logging

import pandas as pd

from analysis.config.document import ConfigSource, Overrides
from analysis.config.plan import load_plan
from analysis.sizing.answers import as_capacity, public_columns, solutions
from sim.support.numeric import as_typed

__all__ = ["capacity", "solve"]

_log = logging.getLogger("dsaq")


def solve(
    config: ConfigSource, target: float, key: str, *, overrides: Overrides = ()
) -> pd.DataFrame:
    """Find the values of `key` at which P(delay > d_max) stays within `target`.

    The key's range is scanned, and each crossing of the target is refined. Each policy search runs
    anew at each value.

    Parameters
    ----------
    config : path or dict
        A YAML file, or a dict with the same keys.
    target : float
        The largest share of packets that may be late, such as 1e-3.
    key : str
        A numeric key of the link or the arrivals, such as "link.channels"; or "d_max" for the
        deadline, or "buffer" for an upper bound on the packets that the buffer must hold.
        "link.buffer" sizes a real buffer, whose lost packets count as late.
    overrides : dict, or list of "key=value", optional
        Changes to the config, as `--set` makes them.

    Returns
    -------
    pandas.DataFrame
        A row for each point, policy, method and deadline; `is_answer` marks the method to believe,
        unless that is too short a simulation to establish its value.
        `ranges` lists each stretch [low, high] that meets the target, ends included, in `unit`.
        `value` is the end that asks most of the radio. Where no value will do it is nan, and
        `note` says why. docs/solving.md lists the other columns.

    Raises
    ------
    InputError
        If the config, the target or the key will not do.

    Examples
    --------
    >>> link = {"channels": 4, "slots": 8, "p_idle": 0.6}
    >>> config = {"link": link, "arrivals": {"rate": 2}, "policies": "optimal", "d_max": 3}
    >>> rows = solve(config, 1e-3, "link.channels")
    >>> rows[rows["is_answer"]]["ranges"].item()
    [[3, 8]]
    """
    plan = load_plan(config, overrides)
    for notice in plan.notices:
        _log.warning(notice)
    return public_columns(solutions(plan, as_typed(target), key))


def capacity(
    path_or_dict: ConfigSource, target: float, *, overrides: Overrides = ()
) -> pd.DataFrame:
    """Find the largest `arrivals.scale` at which P(delay > d_max) stays within `target`.

    Parameters
    ----------
    path_or_dict : path or dict
        A YAML file, or a dict with the same keys.
    target : float
        The largest share of packets that may be late, such as 1e-3.
    overrides : dict, or list of "key=value", optional
        Changes to the config, as `--set` makes them.

    Returns
    -------
    pandas.DataFrame
        The rows of `solve` for that key, with `scale` in place of `key` and `value`.
        `mean_arrivals` is the traffic at that scale, in packets a period.
    """
    return as_capacity(solve(path_or_dict, target, "arrivals.scale", overrides=overrides))
