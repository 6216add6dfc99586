"""How often packets are late at each deadline: in a sentence for each, or in one table for all."""

import pandas as pd

from analysis.methods import method_named
from analysis.results import Results
from analysis.results.status import UNFIT, Status
from analysis.wording import claims, selection
from analysis.wording.phrases import deadline, listed
from analysis.wording.tables import Table


def in_sentences(results: Results, ranked: pd.DataFrame, delays: list[float]) -> list[str]:
    """`ranked` is from `leading.ranked`, and `delays` are in periods."""
    lines = []
    for d in delays:
        rows = selection.rows_at(ranked, d_max=d)
        opening = f"With a deadline of {deadline(d, results.info['period_seconds'])}"
        if rows.empty:
            lines.append(f"{opening}, {_no_value(results, d)}.")
        elif _is_sweep(results):
            lines.append(_across_points(results, rows.drop_duplicates("point"), opening))
        else:
            lines.append(_at_one_point(rows, opening))
    return lines


def in_a_table(results: Results, ranked: pd.DataFrame, delays: list[float]) -> list[str | Table]:
    """The same, but what holds at every deadline is said once, in the table's title."""
    by_delay = {d: selection.rows_at(ranked, d_max=d) for d in delays}
    valued = {d: rows for d, rows in by_delay.items() if len(rows)}
    if len(valued) < 2:
        return list(in_sentences(results, ranked, delays))
    if _is_sweep(results):
        blocks = _table_across_points(results, valued)
    else:
        blocks = [_table_at_one_point(results, valued)]
    return [*blocks, *in_sentences(results, ranked, [d for d in delays if d not in valued])]


def _is_sweep(results: Results) -> bool:
    return results.policies["point"].nunique() > 1


def _no_value(results: Results, d: float) -> str:
    rows = selection.rows_at(results.tail, d_max=d).dropna(subset="probability")
    names = [name for name in selection.shown_methods(results) if name in set(rows["method"])]
    unfit = rows[rows["status"].isin(UNFIT)]
    if len(unfit):
        first = unfit.iloc[0]
        return f"there is no answer. The value by {first['method']} will not do: {first['note']}"
    unranked = [name for name in names if method_named(name).rank is None]
    if unranked:
        return f"there is no answer, since none may rest on {listed(unranked)}: add method auto"
    return "no method gives a value; the warnings say why"


def _at_one_point(rows: pd.DataFrame, opening: str) -> str:
    best = rows.iloc[0]
    text = f"{opening}, {claims.claim(best)} under policy {best['policy']}, {claims.source(best)}."
    tied = rows[rows["is_lowest"]]["policy"].tolist()[1:]
    if tied:
        text += f" It is the same under {listed(tied)}."
    others = rows[~rows["is_lowest"]]
    if len(others):
        rival = others.iloc[0]
        text += f" The next best, {rival['policy']}, gives {claims.share_beside(best, rival)}."
    return text


def _extremes(rows: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    compared = claims.comparable(rows)
    shares = compared["probability"]
    return compared.loc[shares.idxmin()], compared.loc[shares.idxmax()]


def _at_worst(results: Results) -> str:
    policies = results.policies
    if set(policies[policies["status"] != Status.UNSTABLE]["point"]) == set(policies["point"]):
        return "At worst"
    return "At worst, while the queue is stable"


def _across_points(results: Results, rows: pd.DataFrame, opening: str) -> str:
    def at(row: pd.Series) -> str:
        place = selection.point_label(results, row["point"])
        return f"{claims.claim(row)} at {place} (policy {row['policy']}, {claims.source(row)})"

    low, high = _extremes(rows)
    text = f"{opening}, {at(low)}."
    if len(claims.comparable(rows)) > 1:
        text = f"{opening}: at best, {at(low)}. {_at_worst(results)}, {at(high)}."
    return " ".join([text, *claims.left_out(results, rows)])


def _table_at_one_point(results: Results, by_delay: dict[float, pd.DataFrame]) -> Table:
    leaders = [rows.iloc[0] for rows in by_delay.values()]
    winners = [listed(rows[rows["is_lowest"]]["policy"].tolist()) for rows in by_delay.values()]
    sources = list(map(claims.source, leaders))
    columns = {
        "Deadline": [deadline(d, results.info["period_seconds"]) for d in by_delay],
        "How often": list(map(claims.claim, leaders)),
    }
    title = "How often packets are late"
    if len(set(winners)) == 1:
        title += f" under policy {winners[0]}"
        if next(iter(by_delay.values()))["is_lowest"].sum() > 1:
            title = f"How often packets are late under the policies {winners[0]}, which tie"
    else:
        columns["Best policy"] = winners
    if len(set(sources)) == 1:
        title += f", {sources[0]}"
    else:
        columns["Found"] = sources
    if not all(rows["is_lowest"].all() for rows in by_delay.values()):
        columns["Next best policy"] = list(map(_next_best, by_delay.values()))
    return _of_columns(f"{title}:", columns)


def _next_best(rows: pd.DataFrame) -> str:
    others = rows[~rows["is_lowest"]]
    if others.empty:
        return "–"
    rival = others.iloc[0]
    return f"{rival['policy']}: {claims.share_beside(rows.iloc[0], rival)}"


def _table_across_points(
    results: Results, by_delay: dict[float, pd.DataFrame]
) -> list[str | Table]:
    period = results.info["period_seconds"]
    leaders = {d: rows.drop_duplicates("point") for d, rows in by_delay.items()}
    lows, highs = zip(*map(_extremes, leaders.values()), strict=True)
    title = "How often packets are late across the sweep"
    is_one_policy = len({row["policy"] for row in lows + highs}) == 1
    if is_one_policy:
        title += f", under policy {lows[0]['policy']}"
    is_one_source = len(set(map(claims.source, lows + highs))) == 1
    if is_one_source:
        title += f", {claims.source(lows[0])}"
    columns = {"Deadline": [deadline(d, period) for d in leaders]}
    for head, rows in (("At best", lows), (_at_worst(results), highs)):
        is_one_place = len({row["point"] for row in rows}) == 1
        if is_one_place:
            head += f" ({selection.point_label(results, rows[0]['point'])})"
        columns[head] = []
        for row in rows:
            cell = claims.claim(row)
            if not is_one_place:
                cell += f" at {selection.point_label(results, row['point'])}"
            if not is_one_policy:
                cell += f", under policy {row['policy']}"
            if not is_one_source:
                cell += f", {claims.source(row)}"
            columns[head].append(cell)
    gaps: dict[str, list[str]] = {}
    for d, at_points in leaders.items():
        for text in claims.left_out(results, at_points):
            gaps.setdefault(text, []).append(deadline(d, period))
    lines = [f"With a deadline of {listed(where)}, {text}" for text, where in gaps.items()]
    return [_of_columns(f"{title}:", columns), *lines]


def _of_columns(title: str, columns: dict[str, list[str]]) -> Table:
    return Table(title, list(columns), [list(row) for row in zip(*columns.values(), strict=True)])
