"""What an answer says where radios share the band, or a controller drives them."""

from collections.abc import Iterator

import pandas as pd

from analysis.results import Results
from analysis.results.status import Status
from analysis.wording import selection
from analysis.wording.phrases import deadline, listed
from analysis.wording.tables import percentage


def collisions(results: Results, best: pd.DataFrame) -> Iterator[str]:
    """What parallel radios lose to each other, under the best policy at the shortest deadline."""
    if "parallel" not in results.info["radio"].get("accesses", ()):
        return
    leaders = best.drop_duplicates("point")[["point", "policy", "method"]]
    rows = leaders.merge(results.delay_stats).dropna(subset="collided")
    if rows.empty:
        return
    row = rows.loc[rows["collided"].idxmax()]
    lost = f"{percentage(row['collided'])} of all channel time"
    if results.policies["point"].nunique() == 1:
        yield f"Under policy {row['policy']}, {lost} is lost to collisions between radios."
    elif row["collided"]:
        yield (
            f"Collisions between radios take up to {lost} under each point's best policy: that is "
            f"at {selection.point_label(results, row['point'])}, under {row['policy']}."
        )


def controllers_left_out(results: Results, ranked: pd.DataFrame) -> Iterator[str]:
    """A controller without a value may be the best of all, so the answer must not hide it."""
    policies = results.policies
    for name in results.controllers:
        own = selection.rows_at(policies, policy=name)
        stable = set(own[own["status"] != Status.UNSTABLE]["point"])
        if not stable:
            yield f"Under the controller {name} the backlog keeps growing, so it has no tail."
            continue
        if len(stable) < len(own):
            yield (
                f"Under the controller {name} the backlog keeps growing at "
                f"{len(own) - len(stable):,} of the {len(own):,} points, so it has no tail there."
            )
        valued = selection.rows_at(ranked, policy=name)
        missing = [
            deadline(d, results.info["period_seconds"])
            for d in selection.delays(results)
            if stable - set(selection.rows_at(valued, d_max=d)["point"])
        ]
        if missing:
            where = " at some points" if len(own) > 1 else ""
            which = listed(missing) if len(missing) <= 3 else f"{missing[0]} and others"
            yield (
                f"The controller {name} has no value{where} with a deadline of {which}, so it is "
                "left out there, and may be better or worse; the warnings say why."
            )
