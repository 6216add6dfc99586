"""Redraws the manual's pictures: `scripts/docs pictures`, or with the names of some pages.

To add a picture, write `![what it shows](pictures/NAME.png "FILE")` in a page. FILE is a PNG or a
PDF that the page's own examples write, so the picture is what a reader who follows them gets.
A picture that no example makes has a function in `DRAWN` instead.
"""

import argparse
import contextlib
import io
import shlex
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import approximations
import matplotlib as mpl
import period_diagram
import timing_and_loss
from pages import DOCS, ROOT, Picture, blocks_of, pages, pictures_of
from PIL import Image

from analysis import cli
from analysis.threads import one_thread

MOST_BYTES = 80_000
_DPI = 220
_MOST_WIDTH = 1500
"""In pixels: twice the width of the site's text."""
_COLOURS = (128, 64, 32, 16)


def dsaq(command: str) -> None:
    """Run one command line in this process, which spares the imports."""
    sys.argv = shlex.split(command)
    try:
        cli.main()
    except SystemExit as ending:
        if ending.code:
            raise SystemExit(f"This command failed: {command}") from None


def _front_page(path: Path) -> None:
    dsaq(f"dsaq run {shlex.quote(str(ROOT / 'configs/paper.yaml'))}")
    path.write_bytes(Path("results/paper/figures/delay_tail.png").read_bytes())


def _figure4(path: Path) -> None:
    dsaq("dsaq init figure4")
    dsaq("dsaq run figure4.yaml")
    path.write_bytes(Path("results/figure4/figures/sweep.png").read_bytes())


def _approximations(path: Path) -> None:
    approximations.draw(approximations.ratios())


def _timing_and_loss(path: Path) -> None:
    timing_and_loss.draw(timing_and_loss.late_calls(), timing_and_loss.losses())


DRAWN: dict[Path, Callable[[Path], None]] = {
    DOCS / "delay_tail.png": _front_page,
    DOCS / "figure4.png": _figure4,
    DOCS / "approximations.png": _approximations,
    DOCS / "timing_and_loss.png": _timing_and_loss,
    DOCS / "pictures/period.png": period_diagram.draw,
}
"""Each function writes the file that it is listed under."""


def follow(page: Path) -> None:
    """Do what the page's examples say, in the current folder."""
    names: dict[str, object] = {}
    for language, block in blocks_of(page):
        if language == "yaml":
            Path(block.split()[1]).write_text(block, "utf-8")
        elif language == "sh":
            for command in block.splitlines():
                dsaq(command)
        elif language == "python":
            exec(block, names)


def opened(file: Path) -> Image.Image:
    """At no more than the resolution that the manual needs."""
    if file.suffix == ".pdf":
        import pypdfium2  # of the extra `docs`; the tests import this module without it

        image = pypdfium2.PdfDocument(file)[0].render(scale=_DPI / 72).to_pil()
    else:
        image = Image.open(file)
    dpi = image.info.get("dpi", [_DPI])[0]
    scale = min(1, _DPI / dpi, _MOST_WIDTH / image.width)
    size = round(scale * image.width), round(scale * image.height)
    return image.convert("RGB").resize(size, Image.Resampling.LANCZOS)


def save_small(image: Image.Image, path: Path) -> None:
    """With as many colours as fit in `MOST_BYTES`."""
    for colours in _COLOURS:
        file = io.BytesIO()
        # Unlike the quicker methods, this one keeps the white white, and thin lines their hue.
        reduced = image.quantize(colours, Image.Quantize.MAXCOVERAGE, kmeans=1)
        reduced.save(file, "png", optimize=True)
        if file.tell() <= MOST_BYTES:
            path.write_bytes(file.getvalue())
            print(f"{path.relative_to(ROOT)}: {file.tell() / 1000:.0f} kB", file=sys.stderr)
            return
    raise SystemExit(f"{path} does not fit in {MOST_BYTES:,} bytes: draw a simpler figure.")


def redraw(page: Path) -> None:
    pictures = pictures_of(page)
    of_examples = [picture for picture in pictures if picture.source]
    if of_examples:
        with _fresh_start():
            follow(page)
            for picture in of_examples:
                save_small(opened(_source_of(picture)), picture.path)
    for picture in pictures:
        if picture.path in DRAWN:
            with _fresh_start():
                DRAWN[picture.path](picture.path)
            save_small(opened(picture.path), picture.path)


def _source_of(picture: Picture) -> Path:
    if not Path(picture.source).exists():
        raise SystemExit(f"The examples of {picture.page.name} do not write {picture.source}.")
    return Path(picture.source)


def _fresh_start() -> contextlib.ExitStack:
    """An empty folder and no theme, as a reader has. What the commands print is dropped."""
    stack = contextlib.ExitStack()
    stack.enter_context(contextlib.chdir(stack.enter_context(tempfile.TemporaryDirectory())))
    stack.enter_context(mpl.rc_context())
    stack.enter_context(contextlib.redirect_stdout(io.StringIO()))
    return stack


def main() -> None:
    named = {page.stem: page for page in pages()}
    parser = argparse.ArgumentParser("scripts/docs pictures", description=__doc__)
    parser.add_argument("pages", nargs="*", metavar="PAGE", help="such as gallery; by default all")
    wanted = [Path(name).stem for name in parser.parse_args().pages]
    for name in wanted:
        if name not in named:
            parser.error(f"there is no page {name}: choose from {', '.join(named)}")
    for name in wanted or named:
        redraw(named[name])


if __name__ == "__main__":
    one_thread()
    main()
