"""What must be said before any number of a run's answer."""

from collections.abc import Iterator

import pandas as pd

from analysis.methods import leading
from analysis.results import Results
from analysis.results.status import Flag, Status
from analysis.wording import notes, selection
from analysis.wording.phrases import counted, deadline, listed, sentence


def caveats(results: Results, best: pd.DataFrame) -> Iterator[str]:
    """`best` holds the leading row at each point and deadline."""
    yield from _overloads(results)
    if _rests_on_extrapolation(best):
        yield from _extrapolation(results, best)
    yield from _failed_check(results)
    unseen = best[best["status"] == Status.UNSEEN_STATE]
    if len(unseen):
        where = _at_points(results, unseen["point"].nunique())
        yield f"Do not quote this simulation{where}: {unseen['note'].iloc[0]}."
    broken = results.accuracy["flagged"].str.contains(Flag.BOUND_BELOW).sum()
    if broken:
        yield (
            f"An upper bound lies below the reference in {counted(broken, 'case')}, so one of the "
            "two is wrong: quote neither there. The warnings say where."
        )


def later_caveats(results: Results, best: pd.DataFrame) -> Iterator[str]:
    """Where a replay leads wherever the model extrapolates, the numbers may come first."""
    if not _rests_on_extrapolation(best):
        yield from _extrapolation(results, best)


def _rests_on_extrapolation(best: pd.DataFrame) -> bool:
    return bool((best["is_extrapolated"] & (best["method"] != "replay")).any())


def _at_points(results: Results, count: int) -> str:
    points = results.policies["point"].nunique()
    if points > 1:
        return f" at {count:,} of the {points:,} points"
    return ""


def _overloads(results: Results) -> Iterator[str]:
    replays = selection.rows_at(results.tail, method="replay")
    is_overloaded = replays["status"].eq(Status.OVERLOADED).groupby(replays["point"]).all()
    if is_overloaded.any():
        where = ""
        if len(is_overloaded) > 1:
            where = f" at {counted(is_overloaded.sum(), 'point')}"
        yield (
            f"The recording overloads the link{where}: more packets arrive than can leave. "
            "Do not rely on the model's numbers below."
        )


def _extrapolation(results: Results, best: pd.DataFrame) -> Iterator[str]:
    rows = best[best["is_extrapolated"]]
    if rows.empty:
        return
    delays = sorted(set(rows["d_max"]))
    period = results.info["period_seconds"]
    later = [d for d in selection.delays(results) if d >= delays[0]]
    if len(delays) == 1:
        where = f"at a deadline of {deadline(delays[0], period)}"
    elif delays == later:
        where = f"at deadlines of {deadline(delays[0], period)} and more"
    else:
        where = f"at {len(delays)} deadlines, the shortest {deadline(delays[0], period)}"
    points = _at_points(results, rows["point"].nunique())
    if points:
        where += f",{points}"
    name = leading.shortest_recording(results) or listed(list(results.info["recordings"]))
    subject = "This answer" if _rests_on_extrapolation(best) else "The model"
    yield (
        f"{subject} extrapolates {where}: the recording {name} is too short to check the "
        f"fitted model there. {sentence(notes.LONGER_BURSTS)} Do not quote the model's numbers "
        "there as measured: record for longer, or ask about a shorter deadline."
    )


def _failed_check(results: Results) -> Iterator[str]:
    failed = selection.rows_at(results.tail, status=Status.FAILED_CHECK)
    if failed.empty:
        return
    names = listed(list(failed["method"].unique()))
    where = _at_points(results, failed["point"].nunique())
    yield f"Method {names} failed its own check{where}. {sentence(notes.SHARED_INPUTS)}"
