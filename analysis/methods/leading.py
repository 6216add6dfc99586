"""Which number to believe, for `run` and `solve` alike: see `distrust` and `replay_leads`."""

from collections.abc import Collection
from functools import cache
from itertools import starmap

import pandas as pd

from analysis.methods import METHODS, by_rank, method_named
from analysis.methods.extrapolation import reach_of
from analysis.results import Results
from analysis.results.status import ROUGH, UNFIT, Flag, Status

_CASE = ["point", "d_max"]
_ROUGH, _NO_REFERENCE, _INCOMPLETE, _SHARES_A_FAILURE = 20, 50, 100, 200
"""Each is added to a method's place by rank, and outweighs all those before it."""


def distrust(method: str, is_rough: bool, has_failed_check: bool, is_whole: bool = True) -> int:
    """A key that sorts the methods that have a value, the one to believe first.

    A sound reference comes before a rough one, and that before any approximation.

    Parameters
    ----------
    method : str
        One with a rank; or "auto", for what that chose.
    is_rough : bool
        Whether its value rests on too few events for an interval.
    has_failed_check : bool
        Whether some solver failed its own check on this system. The others share its inputs, so a
        simulation then comes before them.
    is_whole : bool
        Whether it rates every stable policy. One that it could not rate may be the best.
    """
    place = ["auto", *by_rank()].index(method)
    if METHODS[method].is_approximate or METHODS[method].needs_recordings:
        place += _NO_REFERENCE
    elif is_rough:
        place += _ROUGH
    if not is_whole:
        place += _INCOMPLETE
    if has_failed_check and METHODS[method].needs_theory:
        place += _SHARES_A_FAILURE
    return place


def replay_leads(is_higher: bool, is_lower: bool, is_seen: bool, is_never_busy: bool) -> bool:
    """Whether a replay overrules the model.

    One that `is_higher` always does. One that `is_lower` does only where the share `is_seen` in
    the recording, and not if the recorded band `is_never_busy`.
    """
    return is_higher or (is_lower and is_seen and not is_never_busy)


def is_reference(method: str) -> bool:
    """Whether LD is checked against it, or against what it chooses."""
    return method == "auto" or method_named(method).is_reference


def approximations() -> list[str]:
    """Those that an answer may rest on for want of a reference, the most trustworthy first."""
    return [name for name in by_rank() if METHODS[name].is_approximate]


def model_tail(results: Results) -> pd.Series:
    """For each row of `accuracy`, the reference's tail, or else the best approximation's."""
    checks, case = results.accuracy, [*_CASE, "policy"]
    model = checks["reference_probability"]
    for name in approximations():
        own = results.tail[results.tail["method"] == name][[*case, "probability"]]
        model = model.fillna(
            checks[case].merge(own, how="left").set_index(checks.index)["probability"]
        )
    return model.fillna(checks["ld"])


def ranked(results: Results) -> pd.DataFrame:
    """The rows of `tail` by the method to believe in each case, the lowest tail first.

    That is the one with the least `distrust`, unless a replay leads. The rows gain the columns
    `is_lowest` and `is_extrapolated`.
    """
    stable = results.policies[results.policies["status"] != Status.UNSTABLE][["point", "policy"]]
    rows = results.tail.merge(stable)
    is_tiny = (rows["status"] == Status.TOO_SMALL) & rows["method"].isin(
        ["exact", "splitting", *approximations()]
    )
    rows["probability"] = rows["probability"].mask(is_tiny, 0)
    rows = rows[
        rows["probability"].notna() & rows["method"].isin(by_rank()) & ~rows["status"].isin(UNFIT)
    ]
    # Few methods can run a controller, so those are rated apart from the matrices.
    controllers = results.controllers
    rows = rows.assign(is_controller=rows["policy"].isin(controllers))
    # What `auto` chose counts as one method, the best.
    rows = rows.assign(source=rows["method"].mask(rows["chosen_by"] != "", "auto"))
    group = [*_CASE, "is_controller", "source"]
    rated = rows.groupby(group)["policy"].transform("size")
    matrices = stable[~stable["policy"].isin(controllers)]
    is_whole = (rated == rows["point"].map(matrices["point"].value_counts())) | rows[
        "is_controller"
    ]
    is_rough = rows["status"].isin(ROUGH).groupby([rows[key] for key in group]).transform("any")
    failed = results.tail[results.tail["status"] == Status.FAILED_CHECK]["point"]
    facts = zip(rows["source"], is_rough, rows["point"].isin(failed), is_whole, strict=True)
    rank = list(starmap(cache(distrust), facts))
    by_model = _first(rows.assign(rank=rank))
    leaders = by_model.drop_duplicates(_CASE)[[*_CASE, "policy"]].merge(results.accuracy)
    contradicted = leaders[_replay_leads(results, leaders)][_CASE]
    replayed = rows[rows["method"] == "replay"].merge(contradicted).assign(rank=-1)
    rows = _first(pd.concat([by_model, replayed])) if len(replayed) else by_model
    checks = results.accuracy.assign(is_extrapolated=is_extrapolated(results))
    return rows.merge(checks[[*_CASE, "policy", "is_extrapolated"]], how="left")


def is_extrapolated(results: Results) -> pd.Series:
    """For each row of `accuracy`. In formats 1 and 2, only the depth of the tail can tell."""
    is_flagged = results.accuracy["flagged"].str.contains(Flag.EXTRAPOLATED)
    if not reach(results):
        return is_flagged
    return is_flagged | (model_tail(results) < reach(results))


def shortest_recording(results: Results) -> str:
    """Its key; empty if no length is known."""
    lengths = {key: periods for key, periods in results.info["recordings"].items() if periods}
    return min(lengths, key=lengths.__getitem__, default="")


def method_to_believe(results: Results, point: int) -> str:
    """For a figure of one point, which shows one method at all deadlines."""
    if _replay_leads(results, results.accuracy[results.accuracy["point"] == point]).any():
        return "replay"
    return best_method(results.tail[results.tail["point"] == point])


def usable(tail: pd.DataFrame) -> pd.DataFrame:
    """The rows that an answer may rest on: not the paper's slip, nor doubtful weights."""
    is_trusted = tail["method"].isin(by_rank()) & (tail["status"] != Status.DOUBTFUL_WEIGHTS)
    return tail[tail["probability"].notna() & is_trusted]


def of_able_methods(rows: pd.DataFrame, tail: pd.DataFrame) -> pd.DataFrame:
    """Where theory declines some systems or policies, the `rows` of the methods that can do those.

    Otherwise it is all the rows. They are values from any table, and `tail` says who declined.
    """
    is_declined = tail["status"].isin([Status.SIMULATED_ONLY, Status.NOT_COVERED])
    declined = tail[is_declined & tail["method"].isin(by_rank(references_only=True))]
    able = rows[~rows["method"].isin(declined["method"])].merge(declined[["point", "policy"]])
    able = able[able["method"].isin([*by_rank(references_only=True), "replay"])]
    if able.empty:
        return rows
    return rows[rows["method"].isin(able["method"])]


def rows_by(methods: Collection[str], rows: pd.DataFrame, tail: pd.DataFrame) -> pd.DataFrame:
    """The `rows`, of any table, by those methods. Those that `auto` chose take its name.

    In a table without deadlines, these are the rows of the method that it chose for the last one.
    """
    own = rows[rows["method"].isin(methods)]
    if "auto" not in methods:
        return own
    case = [key for key in (*_CASE, "policy") if key in rows]
    chosen = usable(tail[tail["chosen_by"] != ""])
    if "d_max" in rows:
        chosen = tail[tail["chosen_by"] != ""]
    chosen = chosen.sort_values("d_max").drop_duplicates(case, keep="last")
    return pd.concat([own, rows.merge(chosen[[*case, "method"]]).assign(method="auto")])


def best_method(tail: pd.DataFrame) -> str:
    """The most trustworthy of the able methods. A reference needs half as many values as any.

    Where `auto` took its values from several methods, it is "auto".
    """
    chosen = usable(tail[tail["chosen_by"] != ""])["method"].unique()
    if len(chosen):
        return "auto" if len(chosen) > 1 else str(chosen[0])
    rows = of_able_methods(usable(tail), tail)
    counts = rows["method"].value_counts()
    most = max((counts.get(method, 0) for method in by_rank(references_only=True)), default=0)
    for method in by_rank():
        if method in counts and (2 * counts[method] >= most or not METHODS[method].is_reference):
            return method
    return tail["method"].iloc[0]


def reach(results: Results) -> float:
    """The least share that the recordings can show; 0 if that is not known."""
    periods = min(filter(None, results.info["recordings"].values()), default=0)
    return reach_of(periods) if periods else 0.0


def _replay_leads(results: Results, checks: pd.DataFrame) -> pd.Series:
    """For each of some rows of `accuracy`."""
    least, is_never_busy = reach(results), bool(results.info["never_busy"])
    verdicts = [
        replay_leads(
            Flag.REPLAY_HIGHER in flags, Flag.REPLAY_LOWER in flags, share >= least, is_never_busy
        )
        for flags, share in zip(checks["flagged"], checks["replay"], strict=True)
    ]
    return pd.Series(verdicts, index=checks.index, dtype=bool)


def _first(rows: pd.DataFrame) -> pd.DataFrame:
    """Tails that differ by rounding alone keep the order in which the policies were listed."""
    rows = rows[rows["rank"] == rows.groupby([*_CASE, "is_controller"])["rank"].transform("min")]
    is_lowest = rows["probability"] <= rows.groupby(_CASE)["probability"].transform("min") * (
        1 + 1e-7
    )
    rows = rows.assign(is_lowest=is_lowest, order=rows["probability"].mask(is_lowest, -1))
    return rows.sort_values([*_CASE, "order"], kind="stable").reset_index(drop=True)
