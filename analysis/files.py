"""Writing files so that a crash leaves the old one or the new one, and naming them safely."""

import os
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

DRAFT_SUFFIX = ".dsaq-draft"

Content = str | bytes | Iterable[str]
"""Of a file; a long one comes in pieces."""

_RESERVED_ON_WINDOWS = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)", re.IGNORECASE)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a draft to write, which then takes the place of `path` in one step."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid4().hex}{DRAFT_SUFFIX}")
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_file(path: Path, content: Content) -> None:
    with replacing(path) as draft, draft.open("wb") as file:
        for piece in [content] if isinstance(content, str | bytes) else content:
            file.write(piece.encode() if isinstance(piece, str) else piece)


def slug(name: str) -> str:
    """A file name that says `name` as nearly as is safe."""
    safe = re.sub(r"[^\w.-]+", "_", unicodedata.normalize("NFC", name))
    safe = re.sub(r"\.{2,}", "_", safe).encode()[:120].decode(errors="ignore").strip("._-")
    return f"_{safe}" if _RESERVED_ON_WINDOWS.fullmatch(safe.split(".")[0]) else safe or "unnamed"


def distinct_slugs(names: Iterable[str]) -> dict[str, str]:
    """A slug for each name; no two are alike, even where the file system ignores case."""
    slugs: dict[str, str] = {}
    for name in names:
        candidate, number = slug(name), 1
        while candidate.casefold() in map(str.casefold, slugs.values()):
            number += 1
            candidate = f"{slug(name)}-{number}"
        slugs[name] = candidate
    return slugs
