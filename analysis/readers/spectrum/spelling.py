"""Powers as spreadsheets and loggers spell them, `(92.1)`, `92.1-` or `-92.1 dBm`, made plain."""

import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from analysis.readers.measurement import Measurement
from analysis.readers.table import is_comment, separator_of

_CELL_START = r'(?<![^\s,;|"])'
_CELL_END = r'(?![^\s,;|"])'
_UNIT = re.compile(r"(?<=[\d)-]) ?dB(?:m|FS)?" + _CELL_END, re.IGNORECASE)
_DASH = re.compile(_CELL_START + r"[−–](?=\d)")
_FULL_WIDTH_DIGIT = re.compile("[０-９]")
_LINES_TO_GO_BY = 200
_LETTERS_TO_GO_BY = 2000


class SpectrumFile(Measurement):
    """A measurement whose powers are plain numbers, if its first rows spell them otherwise."""

    def __init__(self, path: Path, limit: int, table: str | None = None) -> None:
        super().__init__(path, limit, table)
        first = self.head[:_LINES_TO_GO_BY]
        self._has_full_width = any(map(_FULL_WIDTH_DIGIT.search, first))
        self._rewrites = self._rewrites_for(first)
        self.head = [self._plain(line) for line in self.head]

    def texts(self) -> Iterator[str]:
        return map(self._plain, super().texts())

    def _plain(self, text: str) -> str:
        if self._has_full_width:
            text = unicodedata.normalize("NFKC", text)
        for pattern, replacement in self._rewrites:
            text = pattern.sub(replacement, text)
        return text

    def _rewrites_for(self, head: list[str]) -> list[tuple[re.Pattern[str], str]]:
        """Only those that the file needs, since each is a pass over all its text."""
        lines = [line[:_LETTERS_TO_GO_BY] for line in head]
        rows = [line for line in lines if not is_comment(line) and not _has_words(line)]
        sample = "\n".join(rows)
        rewrites = []
        for pattern, replacement in ((_UNIT, ""), (_DASH, "-")):
            if pattern.search(sample):
                rewrites.append((pattern, replacement))
                sample = pattern.sub(replacement, sample)
        number = r"(\d+(?:[.,]\d+)?)"
        if separator_of(re.sub(r"[()-]", "", sample).split("\n")) == ",":
            number = r"(\d+(?:\.\d+)?)"
        for spelling in (rf"\({number}\)", rf"{number}-"):
            pattern = re.compile(_CELL_START + spelling + _CELL_END)
            found = pattern.search(sample)
            if found:
                rewrites.append((pattern, r"-\1"))
                self.notices.append(
                    f"negative numbers are written as in accounts: {found[0]} is read as "
                    f"-{found[1]}"
                )
        return rewrites


def _has_words(line: str) -> bool:
    """Whether it is a title or a header. A row of data has at most a month's name, or a unit."""
    return bool(re.search(r"[^\W\d_]{4}|^\W*[^\W\d_]", _UNIT.sub("", line)))
