"""The versions of the stored formats, and how an earlier table becomes a current one."""

import re

import pandas as pd

from analysis.results.status import Flag, Side, Status

CONFIG_FORMAT = 1
"""Of configs and fits. New keys leave it as it is, since every earlier file means what it did."""
RESULT_FORMAT = 4
FIRST_FORMAT_WITH = {"backlog": 2, "approximations": 3}
"""In a folder of an earlier format, such a table is empty, unless it follows from the others."""

# Format 1 stored sentences alone. They are frozen: these patterns need not follow `wording`.
_STATUS_OF_NOTE = {
    "$": Status.OK,
    "(skipped: )?the queue is unstable": Status.UNSTABLE,
    "the backlog is bounded|skipped: θ. is infinite": Status.BOUNDED,
    "about 1e|below 1e": Status.TOO_SMALL,
    "skipped: this method needs whole": Status.FRACTIONAL,
    "skipped: exact failed": Status.FAILED_CHECK,
    "skipped: the recordings overload": Status.OVERLOADED,
    "skipped": Status.TOO_LARGE,
    "no packet arrived": Status.NO_PACKETS,
    "none of": Status.NONE_LATE,
    "no interval from a single": Status.SINGLE_RUN,
    "no interval: every": Status.NO_SPREAD,
    "no interval: only": Status.FEW_EVENTS,
    "no interval: the weights": Status.DOUBTFUL_WEIGHTS,
    "the run is short": Status.SHORT_RUN,
    "precision": Status.IMPRECISE,
    "a recording of": Status.REPLAYED,
}
_STATUS_OF_THETA = {0: Status.UNSTABLE, float("inf"): Status.BOUNDED}
_SIDE_OF_VERDICT = {
    "LD is (slightly )?optimistic": Side.OPTIMISTIC,
    "LD is (slightly )?pessimistic": Side.PESSIMISTIC,
    "LD agrees|LD is right": Side.AGREES,
    "": Side.UNCHECKED,
}
_FLAG_OF_PHRASE = {
    "disagree beyond their intervals": Flag.METHODS_DISAGREE,
    "the recording has longer bursts": Flag.REPLAY_HIGHER,
    "the recording is smoother": Flag.REPLAY_LOWER,
    "has the best θ*, but": Flag.BETTER_RIVAL,
}


def upgraded(name: str, table: pd.DataFrame, version: int) -> pd.DataFrame:
    """The table of that name, as stored in format `version`, with the columns of today."""
    if version == 1 and name == "policies":
        table = table.assign(collision_rate=0.0, status=Status.OK.value)
    if version <= 2 and name == "policies":  # they said `ok` whatever θ* was
        pairs = zip(table["theta"], table["status"], strict=True)
        statuses = [str(_STATUS_OF_THETA.get(*pair)) for pair in pairs]
        return table.assign(status=statuses, offered_load=float("nan"))
    if version == 1 and name == "delay_stats":
        table = table.assign(**dict.fromkeys(("p99.99", "p99.999"), float("nan")))
    if version <= 2 and name == "delay_stats":  # no packet could be lost
        unknown = dict.fromkeys(("jitter", "carried", "ci_low", "ci_high"), float("nan"))
        return table.assign(lost=0.0, collided=0.0, **unknown)
    if version == 1 and name == "leaves":
        return table.assign(usable=table["idle"])
    if version == 1 and name == "tail":
        table = table.assign(status=[_first(_STATUS_OF_NOTE, note) for note in table["note"]])
    if version <= 3 and name == "tail":  # only the notes name another method
        return table.assign(instead="", chosen_by="")
    if version == 1 and name == "accuracy":
        return table.assign(
            lower_tail=float("nan"),
            lower_thresholds="",
            ld_is=[_first(_SIDE_OF_VERDICT, verdict) for verdict in table["verdict"]],
            flagged=[
                " ".join(flag for phrase, flag in _FLAG_OF_PHRASE.items() if phrase in flags)
                for flags in table["flags"]
            ],
        )
    return table


def check_unsummed(name: str, text: str, table: pd.DataFrame) -> None:
    """Format 1 has no checksums. Raises `ValueError` for what no table of dsaq's looks like."""
    if not text.endswith("\n"):
        raise ValueError("it is cut short")
    has_lost_points = name == "tail" and table["d_max"].dtype.kind == "i"
    if has_lost_points or re.search(r",[\d.]+E[-+]\d+,", text):
        raise ValueError("it was saved from a spreadsheet, which drops digits")


def _first(words: dict[str, Status] | dict[str, Side], sentence: str) -> str:
    for start, word in words.items():
        if re.match(start, sentence):
            return word.value
    raise ValueError(f"an unknown note, {sentence[:40]!r}")
