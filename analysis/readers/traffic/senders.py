"""The packets of a simulator's trace by who sends them, and the choice that `--device` makes."""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np
import pyarrow as pa

from analysis.readers.measurement import Measurement
from sim.support.numeric import Bools, Ints

_MOST_LISTED = 40


class Labels:
    """A label for each row, such as its sender, gathered a block at a time."""

    def __init__(self) -> None:
        self._codes: dict[str, int] = {}
        self._blocks: list[Ints] = [np.zeros(0, dtype=np.int32)]

    def add(self, labels: pa.Array) -> None:
        coded = labels.dictionary_encode()
        names = coded.dictionary.to_pylist()
        codes = [self._codes.setdefault(name, len(self._codes)) for name in names]
        self._blocks.append(np.array(codes, dtype=np.int32)[coded.indices.to_numpy()])

    @property
    def codes(self) -> Ints:
        return np.concatenate(self._blocks)

    def where(self, test: Callable[[str], object]) -> Bools:
        return np.array([bool(test(name)) for name in self._codes], dtype=bool)[self.codes]

    def counts(self, rows: Bools) -> Counter[str]:
        """Of those rows, in the natural order of the labels."""
        counts = np.bincount(self.codes[rows], minlength=len(self._codes))
        names = sorted(self._codes, key=_natural)
        return +Counter({name: int(counts[self._codes[name]]) for name in names})


def chosen_senders(
    file: Measurement, senders: Labels, rows: Bools, device: str | None, subject: str, form: str
) -> tuple[Bools, list[str]]:
    """Those of the `rows` that `device` names, and their senders.

    A sender is named NODE or NODE/PART, and NODE stands for all its parts. Several names may have
    commas between them. `subject` and `form` word the question that is asked if it names none.
    """
    counts = senders.counts(rows)
    chosen = list(counts)
    if device is None and len(counts) > 1:
        chosen = []
    elif device not in (None, "all"):
        found = [_named(name.strip(), counts) for name in str(device).split(",")]
        chosen = []
        if all(found):
            chosen = list(dict.fromkeys(name for names in found for name in names))
    if not chosen:
        raise file.error(
            f"{subject} {listed(counts)}; choose one with --device {form}, or --device all"
        )
    return rows & senders.where(set(chosen).__contains__), chosen


def listed(counts: Counter[str]) -> str:
    """If there are too many, those with the most packets."""
    shown = dict(counts.most_common(_MOST_LISTED))
    text = ", ".join(
        f"{name} ({count:,} packets)" for name, count in counts.items() if name in shown
    )
    if len(counts) > len(shown):
        text += f", and {len(counts) - len(shown):,} more that send less"
    return text


def named(noun: str, chosen: list[str]) -> str:
    if len(chosen) == 1:
        return f"{noun} {chosen[0]}"
    if len(chosen) <= 4:
        return f"{noun}s {', '.join(chosen)}"
    return f"{len(chosen):,} {noun}s"


def _named(wanted: str, counts: Counter[str]) -> list[str]:
    if wanted in counts:
        return [wanted]
    return [name for name in counts if name.startswith(f"{wanted}/")]


def _natural(name: str) -> str:
    return re.sub(r"\d+", lambda number: number[0].zfill(12), name)
