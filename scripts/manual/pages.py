"""The manual's pages, and the code blocks and pictures in them."""

import re
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
README = ROOT / "README.md"

_BLOCK = re.compile(r"```(\w+)\n(.*?)```", re.DOTALL)
_PICTURE = re.compile(r'!\[[^\]]*\]\(([^\s)]+)(?: "([^"]+)")?\)')


@dataclass(frozen=True)
class Picture:
    """`![…](path "source")`. The `source` is a file that the page's own examples write, if any."""

    page: Path
    path: Path
    source: str


def pages() -> list[Path]:
    return [README, *sorted(DOCS.glob("*.md"))]


def blocks_of(page: Path) -> list[tuple[str, str]]:
    """The language and the text of each fenced block."""
    return _BLOCK.findall(page.read_text("utf-8"))


def pictures_of(page: Path) -> list[Picture]:
    found = _PICTURE.findall(page.read_text("utf-8"))
    return [Picture(page, (page.parent / path).resolve(), source) for path, source in found]
