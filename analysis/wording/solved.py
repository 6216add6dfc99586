"""What `solve` and `capacity` say: each row's note, the answer and its table."""

import math
from collections.abc import Iterable, Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR
from typing import Any, cast

import pandas as pd

from analysis.methods import METHODS, by_rank
from analysis.methods.outcome import Remark
from analysis.results.status import Flag, Status
from analysis.wording import notes
from analysis.wording.notation import Notation
from analysis.wording.phrases import (
    counted,
    deadline,
    listed,
    number,
    packets_a_period,
    probability,
    rounded_up,
    sentence,
    source_of,
    time_text,
    times,
)
from analysis.wording.radio import assumed_timing, has
from analysis.wording.selection import spread_over, values_text
from analysis.wording.tables import Table, delay, laid_out, of_bounds, shortened
from sim.scenario import MAX_PERIODS

Finding = dict[str, Any]
"""What limits a row's value or casts doubt on it: a `status`, and the facts for its sentence.

Values of the key are in the row's unit. One with the status `ok` leaves the row's status alone.
"""

_MOST_ANSWERS, _MOST_RANGES = 8, 12
_UNSHOWN = (Status.FEW_EVENTS, Status.UNSEEN_STATE)
"""The table marks such a value, which the simulation is too short to establish."""
_BUFFER_IS_A_BOUND = (
    "That size is an upper bound, from the backlog of a queue that loses nothing. A real buffer "
    "loses fewer packets, so a smaller one may do: solve for link.buffer, with a long d_max if "
    "only losses matter."
)
_SCALE = (
    "makes every batch larger, so the bursts grow with it. It is not a number of "
    "independent users or calls: those burst at different times, so more of them would fit. "
    "For those, solve for arrivals.sources."
)


def note(findings: Iterable[Finding], key: str, notation: Notation) -> str:
    """A row's column `note`."""
    return "; ".join(dict.fromkeys(_sentence(each, key, notation) for each in findings))


def _sentence(finding: Finding, key: str, notation: Notation) -> str:
    match finding:
        case {"status": Status.NO_VALUE}:
            return _no_value(finding, key, notation)
        case {"status": Status.NO_CAUTIOUS_VALUE}:
            return (
                "at the bad end of the fit's uncertainty, no value meets the target: record for "
                "longer"
            )
        case {"status": Status.ANY_VALUE | Status.OK, "end": _}:
            return _at_an_end(finding, key, notation)
        case {"ignores_buffer": True}:
            return notes.UNBOUNDED
        case {"fits": channels}:
            return (
                f"the given matrix fits {counted(channels, 'channel')} only, so no other number "
                "was tried: list a search, such as optimal"
            )
        case {"unchecked": values}:
            span = dict.fromkeys(notation.text(value) for value in (values[0], values[-1]))
            return (
                f"the method could not do {counted(len(values), 'value')} ({' to '.join(span)}), "
                "so nothing is known there"
            )
        case {"undecided": at, "interval": (low, high)}:
            return (
                f"{key} = {notation.text(at)} is too close to call, and may meet the target too: "
                f"its share lies between {probability(low)} and {probability(high)}"
            )
        case {"status": Status.KEEP_POLICY, "at": at, "tail": tail, "policy": policy}:
            easier = "lighter loads" if key.startswith("arrivals") else "easier values"
            return (
                f"{easier} need this same policy: at {key} = {notation.text(at)}, {policy} picks "
                f"another one, which misses the target ({probability(tail)})"
            )
        case {"status": Status.UNEVEN, "at": at, "tail": tail}:
            return (
                f"not every easier value will do: {key} = {notation.text(at)} misses the target "
                f"({probability(tail)})"
            )
        case {"status": Status.BETTER_POLICY, "at": at}:
            return (
                f"a better policy exists, which has room to spare at {key} = {notation.text(at)}: "
                "add lowest_tail to policies"
            )
        case {"status": Status.SHORT_RUN, "key": recording}:
            return (
                f"the recording {recording} is too short to check this target: it "
                f"{notes.what_it_shows(cast(Any, finding))}"
            )
        case {"status": Status.FEW_EVENTS, "packets": packets}:
            return (
                f"the simulation has too few packets ({packets:,}) for this target, and can only "
                f"show a share below {rounded_up(finding['limit'])}: {_cure(finding)}"
            )
        case {"status": Status.UNSEEN_STATE}:
            return f"{notes.note([cast(Remark, finding)])}: {_cure(finding)}"
        case {"status": Status.CONTRADICTED, "replay": replay, "model": model}:
            where = "here" if finding["follows"] else "as the config stands"
            trust = ""
            if finding["flag"] == Flag.REPLAY_HIGHER:
                trust = ", so this value promises too much"
            return (
                f"the recording disagrees with the model: {where}, its replay gives "
                f"{probability(replay)} and the model {probability(model)}{trust}"
            )
    return notes.note([cast(Remark, finding)])


def _cure(finding: Finding) -> str:
    """For a simulation that falls short."""
    if finding["can_split"]:
        return "add method auto"
    if finding.get("wanted", math.inf) <= MAX_PERIODS:
        return f"raise simulation.periods to {notes.periods_text(finding['wanted'])}"
    return "no method reaches this target here"


def _at_an_end(finding: Finding, key: str, notation: Notation) -> str:
    end = notation.text(finding["end"], ROUND_FLOOR if finding["is_most"] else ROUND_CEILING)
    opening = "the target is still met at"
    if finding["status"] == Status.ANY_VALUE:
        opening = "every valid value meets the target, as far as"
    if finding["is_own_limit"]:
        return f"{opening} {end}, where the scan ends: that limit is dsaq's, not the link's"
    return f"{opening} {end}; the config allows no {key} beyond that"


def _no_value(finding: Finding, key: str, notation: Notation) -> str:
    if finding["is_fixed_size"]:
        return "a given matrix fits one number of channels only: use a search"
    best, tail = f"{key} = {notation.text(finding['best'])}", finding["tail"]
    if finding["is_bound"] and finding["is_stable"]:
        return "this bound lies above the target at every value, which proves nothing of the link"
    if finding["has_one_slot"]:
        return f"no value meets this target: {notes.ONE_SLOT}"
    if finding["never_sends"]:
        return "no value meets this target: no channel is ever idle; raise link.p_idle"
    if not finding["is_stable"]:
        return f"no value meets this target: even at {best} the link cannot carry the traffic"
    if finding["has_no_slot"]:
        return (
            "no value meets this target: the deadline leaves no slot to sense and then one to "
            "send in"
        )
    if key in ("arrivals.scale", "arrivals.load"):
        cause = (
            "the recording has spells with no idle channel"
            if finding["is_replay"]
            else "even a lone packet waits for an idle channel"
        )
        return (
            f"no load meets this target: the floor is {tail:.4g}, since {cause}; raise d_max or "
            "the target"
        )
    cause = "so the rest of the config limits it: solve for another key, or raise d_max"
    if key == "d_max" and finding["loses_packets"]:
        cause = (
            "since the link loses that many at any deadline: raise link.buffer or link.drop_after"
        )
    elif key == "d_max":
        cause = "so the rest of the config limits it: solve for another key"
    elif key == "link.channels" and finding["is_listed"]:
        cause = "and the config lists no more channels"
    elif key == "link.channels" and finding["end"] == finding["slots"]:
        cause = f"and link.slots allows no more than {counted(finding['slots'], 'channel')}"
    scanned = ""
    if finding["end"] != finding["best"]:
        scanned = f" as far as {notation.text(finding['end'])}"
    return (
        f"no value{scanned} meets this target: the nearest is {probability(tail)} at {best}, "
        f"{cause}"
    )


def answer(
    rows: pd.DataFrame, target: float, period: float | None, radio: dict[str, Any]
) -> list[str]:
    """The lines under `title`.

    Parameters
    ----------
    rows : pandas.DataFrame
        From `analysis.sizing.answers.solutions`.
    target : float
        The largest share of late packets.
    period : float or None
        In seconds, if it is known.
    radio : dict
        The facts of `analysis.config.radio.radio_of`.
    """
    key, swept = rows["key"].iloc[0], swept_keys(rows)
    groups = [group for _, group in rows.groupby(["point", "written_d_max"])]
    lines = list(_caveats(rows))
    for group in spread_over(groups, _MOST_ANSWERS):
        place = values_text(group.iloc[0][swept].to_dict())
        lines += _of_one_case(group, place, target, period)
    if len(groups) > _MOST_ANSWERS:
        lines.append(f"The table has all {len(groups):,} cases.")
    lines += _sampling(rows)
    if key == "link.channels" and "slots" in radio["defaults"]:
        lines.append(sentence(notes.SLOTS_FOLLOW))
    if key in ("link.slots", "link.sensing_time") and not radio["has_bit_rate"]:
        lines.append(sentence(notes.SLOTS_SPEED_UP))
    if key in ("link.buffer", "link.drop_after") or has(radio, "buffer", "drop_after"):
        lines.append(notes.LOST_ARE_LATE)
    if key != "buffer":
        lines += assumed_timing(radio)
    elif rows[rows["is_answer"]]["value"].notna().any():
        lines.append(_BUFFER_IS_A_BOUND)
    if key in ("arrivals.scale", "arrivals.load"):
        if rows[rows["is_answer"]]["value"].notna().any():
            lines.append(f"{key} {_SCALE}")
    elif radio.get("load") and key not in ("d_max", "buffer"):
        lines.append(
            f"arrivals.load is set, so the traffic is scaled anew at each value of {key}. To hold "
            "it fixed, give arrivals.scale in its place."
        )
    return lines


def _caveats(rows: pd.DataFrame) -> Iterator[str]:
    """What must be said before any value."""
    answers = rows[rows["leads"]]
    if answers["is_extrapolated"].any():
        yield (
            "This answer extrapolates: the recording is too short to check so low a "
            f"target. {sentence(notes.LONGER_BURSTS)} Leave a wide margin, or record for "
            "longer."
        )
    failed = rows[rows["status"] == Status.FAILED_CHECK]["method"].unique()
    if len(failed):
        yield f"Method {listed(list(failed))} failed its own check. {sentence(notes.SHARED_INPUTS)}"


def best_of(rows: pd.DataFrame) -> pd.Series:
    """Of one case's rows, the answer of the policy that gets furthest."""
    answers = rows[rows["leads"]]
    is_least = answers["bound"].iloc[0] == "least"
    return answers.sort_values("value", ascending=is_least, kind="stable").iloc[0]


def _deadline(d: float, period: float | None) -> str:
    """The time is worked out before the periods are rounded."""
    periods = counted(float(f"{d:.6g}"), "period")
    return f"{time_text(d, period)} ({periods})" if period else periods


def _ranges_text(row: pd.Series) -> str:
    """Each end is rounded inward, so that it meets the target as it is printed."""
    notation, texts = row["notation"], []
    for low, high in row["ranges"]:
        ends = [notation.text(low, ROUND_CEILING), notation.text(high, ROUND_FLOOR)]
        if high - low < 2e-3 * abs(high):  # rounding inward might leave nothing
            ends = [notation.text(low), notation.text(high)]
        texts.append(" to ".join(dict.fromkeys(ends)))
    if len(texts) > _MOST_RANGES:
        half = _MOST_RANGES // 2
        texts[half:-half] = [f"{len(texts) - _MOST_RANGES} more that --json lists"]
    return listed(texts)


def _has_gaps(row: pd.Series) -> bool:
    """Whether some value that asks less than the row's misses the target."""
    if not row["ranges"] or row["key"] in ("d_max", "buffer"):
        return False
    low, high = row["ranges"][0]
    if row["bound"] == "most":
        return len(row["ranges"]) > 1 or low > row["scanned"][0]
    return len(row["ranges"]) > 1 or high < row["scanned"][1]


def _of_the_scan(row: pd.Series) -> str:
    """Where the target is met, unless one limit says it all; and what that rests on."""
    if not _has_gaps(row):
        return ""
    return f"The target is met only for {row['key']} of {_ranges_text(row)}."


def _sampling(rows: pd.DataFrame) -> Iterator[str]:
    sampled = rows[rows["is_answer"] & rows["is_sampled"] & rows["scanned"].astype(bool)]
    if len(sampled):
        notation = sampled["notation"].iloc[0]
        low = min(ends[0] for ends in sampled["scanned"])
        high = max(ends[1] for ends in sampled["scanned"])
        start = notation.text(low, ROUND_CEILING)
        if 0 < low < 1e-9 * min(high, 1e3):
            start = "near 0"
        yield (
            f"{sampled['key'].iloc[0]} was sampled from {start} to "
            f"{notation.text(high, ROUND_FLOOR)}, and closely where the share crosses the target. "
            "A narrow exception between two samples could be missed."
        )


def _of_one_case(
    rows: pd.DataFrame, place: str, target: float, period: float | None
) -> Iterator[str]:
    best = best_of(rows)
    key, notation, is_most = best["key"], best["notation"], best["bound"] == "most"
    conditions = [f"at {place}"] if place else []
    if key not in ("d_max", "buffer"):
        own_period = best["value"] if key == "link.period" and best["value"] > 0 else period
        conditions.append(f"with a deadline of {_deadline(best['d_max'], own_period)}")
    opening = "".join(f"{condition}, " for condition in conditions)
    if math.isnan(best["value"]):
        if best["method"] == "replay":
            opening += "in a replay of the recording, "
        text = sentence(opening + best["note"])
    elif not best["is_answer"]:
        yield sentence(f"{opening}no value of {key} is established: {best['note']}")
        if METHODS[best["method"]].is_approximate:
            yield f"  {_unchecked(best['method'], rows)}"
        return
    else:
        text = sentence(f"{opening}{_claim(best, is_most, period)}")
        policy = (
            f"thresholds {shortened(best['thresholds'])}"
            if best["thresholds"]
            else "--json gives its matrix"
        )
        source = source_of(best["method"], best["is_extrapolated"])
        if best["is_extrapolated"] and best["method"] != "replay":
            source = f"extrapolated, {source}"
        text += f" That is {source}, under policy {best['policy']} ({policy})."
        if best["next_probability"] >= 0:
            there = f"The share is {probability(best['probability'])} there, and"
            if best["probability"] == 0 and METHODS[best["method"]].is_random:
                there = "No packet was seen late there, and the share is"
            text += (
                f" {there} "
                f"{probability(best['next_probability'])} at {notation.text(best['next_value'])}."
            )
    if best["present_probability"] > 1.05 * target:
        text += (
            f" As the config stands, {best['policy']} gives "
            f"{probability(best['present_probability'])}, "
            f"{times(best['present_probability'] / target)} the target."
        )
    yield text
    if scan := _of_the_scan(best):
        yield f"  {scan}"
    if not math.isnan(best["cautious"]):
        limit = notation.text(best["cautious"], ROUND_FLOOR if is_most else ROUND_CEILING)
        yield f"  The cautious value is {limit}, which holds at the bad end of the fit's intervals."
    if best["note"] and not math.isnan(best["value"]):
        yield f"  {sentence(best['note'])}"
    is_reference = rows["method"].isin(by_rank(references_only=True))
    model = rows[(rows["policy"] == best["policy"]) & is_reference].dropna(subset="value")
    if best["method"] == "replay" and len(model):
        yield (
            "  The recording disagrees with the model, which says "
            f"{notation.text(model['value'].iloc[-1])}. "
            "Believe the recording."
        )
    elif METHODS[best["method"]].is_approximate:
        yield f"  {_unchecked(best['method'], rows)}"


def _unchecked(method: str, rows: pd.DataFrame) -> str:
    """What to make of one case's answer, where it rests on an approximation."""
    has_failed_check = (rows["status"] == Status.FAILED_CHECK).any()
    if method != "ld":
        return (
            "That is an unchecked estimate; the table says why exact was skipped. "
            f"{notes.reliability(method, has_failed_check)}"
        )
    text = (
        "That is a rough guess, which can be off by orders of magnitude; the table says why "
        "exact was skipped."
    )
    if "splitting" not in set(rows["method"]):
        text += " With method auto, dsaq tries harder."
    return text


def _claim(row: pd.Series, is_most: bool, period: float | None) -> str:
    key, value, notation = row["key"], row["value"], row["notation"]
    if key == "buffer":
        return f"the buffer needs room for at most {counted(value, 'packet')}"
    if key == "d_max":
        return (
            "the shortest deadline that can be promised is "
            f"{deadline(float(notation.text(value, ROUND_CEILING)), period)}"
        )
    limit = notation.text(value, ROUND_FLOOR if is_most else ROUND_CEILING)
    if row["status"] == Status.ANY_VALUE:
        return f"any {key} from {_ranges_text(row)} will do"
    if row["is_own_limit"]:
        return f"{key} can be {limit}, and perhaps {'more' if is_most else 'less'}"
    if len(row["ranges"]) == 1 and row["ranges"][0][0] == row["ranges"][0][1]:
        return f"the target is met at {key} = {limit}"
    if key in ("arrivals.scale", "arrivals.load"):
        return (
            f"the link can carry {packets_a_period(row['mean_arrivals'])}: "
            f"{key} can be at most {limit}"
        )
    return f"{key} {'can be at most' if is_most else 'must be at least'} {limit}"


def title(key: str, target: float) -> str:
    """The heading of the answer."""
    return f"To keep the share of {share_of(key)} within {target:g}"


def share_of(key: str) -> str:
    """The packets whose share the target limits."""
    return "packets that find the buffer full" if key == "buffer" else "late packets"


def table(rows: pd.DataFrame, period: float | None) -> Table:
    """The value by each policy and method, with the notes under it."""
    key, notation = rows["key"].iloc[0], rows["notation"].iloc[0]
    columns: dict[str, Any] = {"policy": lambda row: row["policy"]}
    if key not in ("d_max", "buffer"):
        columns["D_max"] = lambda row: delay(row["d_max"], None if key == "link.period" else period)
    columns["method"] = lambda row: row["method"]
    columns["scale" if key == "arrivals.scale" else key] = lambda row: (
        "none"
        if math.isnan(row["value"])
        else notation.text(row["value"]) + "?" * (row["status"] in _UNSHOWN)
    )
    if rows["cautious"].notna().any():
        columns["cautious"] = lambda row: (
            "–" if math.isnan(row["cautious"]) else notation.text(row["cautious"])
        )
    if key.startswith("arrivals") or key == "link.radios":
        columns["packets a period"] = lambda row: number(row["mean_arrivals"], 5)
    columns["thresholds"] = lambda row: shortened(row["thresholds"]) or "–"
    places: dict[str, list[str]] = {}
    for row in rows[rows["note"] != ""].to_dict("records"):
        places.setdefault(row["note"], []).append(f"{row['policy']} by {row['method']}")
    footnotes = [f"{', '.join(dict.fromkeys(where))}: {text}" for text, where in places.items()]
    footnotes.append(of_bounds(rows["method"].unique(), "such a value errs on the safe side"))
    shown = laid_out("By each policy and method", rows, swept_keys(rows), columns, len(rows), "")
    return Table(shown.title, shown.header, shown.rows, "\n".join(filter(None, footnotes)))


def swept_keys(rows: pd.DataFrame) -> list[str]:
    """The columns that tell the points of a sweep apart."""
    return list(rows.columns[1 : rows.columns.get_loc("policy")])
