"""The rows that are no packets of their own: what was left out, and `--keep`, which counts it."""

from collections import Counter

from analysis.readers.measurement import Measurement
from analysis.readers.traffic.records import TraceOptions
from sim.support.numeric import Bools

KINDS = ("copies", "retries", "control", "damaged", "forwarded", "whole", "all")


class LeftOut:
    """`wording` says what each of the `KINDS` is in this format."""

    def __init__(self, file: Measurement, options: TraceOptions, wording: dict[str, str]) -> None:
        self._file = file
        self._kept = options.keep or ()
        self._wording = wording
        self._counts: Counter[str] = Counter()

    def keeps(self, kind: str) -> bool:
        return kind in self._kept or "all" in self._kept

    def without(self, kind: str, is_of_kind: Bools | None, kept: Bools) -> Bools:
        """`kept`, less the rows of that kind, unless the user wants them."""
        if is_of_kind is None or self.keeps(kind):
            return kept
        self._counts[kind] += int((is_of_kind & kept).sum())
        return kept & ~is_of_kind

    def finish(self, counted: int) -> None:
        """A notice for each kind; or an error, if nothing else was there."""
        counts = +self._counts
        if counts and not counted:
            found = " and ".join(f"{n:,} {self._wording[kind]}" for kind, n in counts.items())
            raise self._file.error(
                f"there are only {found}; to count them, pass --keep {','.join(counts)}"
            )
        for kind, count in counts.items():
            self._file.notices.append(
                f"left out {count:,} {self._wording[kind]}; --keep {kind} counts them"
            )
