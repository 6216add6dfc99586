"""What MkDocs needs to make a site of pages that are written to be read in the repository.

README.md becomes the front page, the notebook is run, the API reference gets its pages, and each
file outside docs/ that a page links to gets a page too. TeX becomes MathML, which needs no script.
"""

import html
import io
import json
import logging
import os
import re
from itertools import cycle
from pathlib import Path

import api_pages
import notebook_page
from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from pages import DOCS, README, ROOT, pages
from PIL import Image

NOTEBOOK = DOCS / "notebook.ipynb"

_CODE_OR_LINK = re.compile(r"(?s:```.*?```)|`[^`\n]*`|\]\((?P<file>[^\s)#:]+)(?=[\s)#])")
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>', re.DOTALL)
_LONE_PICTURE = re.compile(r'<p>(<img [^>]*src="([^"]+)"[^>]*?) ?/?></p>')
_HEADED_PICTURE = re.compile(
    r'<h3 id="([^"]+)">(.*?)<a class="headerlink".*?src="([^"]+)"', re.DOTALL
)
_SHORT_OPTION = re.compile(r"<code>(?=[^<]*--)([^<]{,28})</code>")
"""A browser would break it after the dashes."""
_TAG_OR_NUMBER = re.compile(r"<[^>]*>|(?P<number>\d[\d.]*e-\d+)")
_OUTPUT = re.compile(r'<div class="language-text highlight">(.*?)</div>', re.DOTALL)
_TABLE = re.compile(r"<table>.*?</table>", re.DOTALL)
_LEAST_LETTERS_OF_PROSE = 50
_SCREEN_PIXELS_PER_PIXEL = 0.62
"""Shows the 8 pt type of a figure at about the size of the text."""

log = logging.getLogger("mkdocs.hooks")


def on_config(config: MkDocsConfig) -> None:
    reference = next(group["Reference"] for group in config.nav or () if "Reference" in group)
    entry = next(entry for entry in reference if "API reference" in entry)
    modules = [{module: api_pages.address_of(module)} for module in api_pages.public_names()]
    entry["API reference"] = [{"All names": "api.md"}, *modules]


def on_files(files: Files, config: MkDocsConfig) -> Files:
    made: dict[str, str | bytes] = {}
    linked: set[Path] = set()
    texts = {page: page.read_text("utf-8") for page in pages()}
    texts[DOCS / "api.md"] += api_pages.index()
    texts[NOTEBOOK], plots = notebook_page.executed(NOTEBOOK)
    for page, text in texts.items():
        made[_address_of(page)] = _with_site_links(text, page, linked)
    made["notebook.md"] += "\n[Download this notebook](notebook.ipynb){ download }\n"
    made |= plots
    made |= api_pages.pages()
    made |= {_address_of(file): _listing_of(file) for file in linked}

    for address, content in made.items():
        if replaced := files.get_file_from_path(address):
            files.remove(replaced)
        files.append(File.generated(config, address, content=content))
    return files


def on_page_content(content: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    content = _FORMULA.sub(lambda found: _mathml(found, page), content)
    content = _SHORT_OPTION.sub(r'<code class="option">\1</code>', content)
    content = _TABLE.sub(_stackable, content)
    content = _TAG_OR_NUMBER.sub(_unbroken, content)
    content = _OUTPUT.sub(_wrappable, content)
    content = content.replace("<!-- thumbnails -->", _thumbnails(content))
    return _LONE_PICTURE.sub(lambda found: _sized_picture(found, files), content)


def _address_of(file: Path) -> str:
    """Where the site has this file of the repository."""
    if file == README:
        return "index.md"
    if file == NOTEBOOK:
        return "notebook.md"
    if file.is_relative_to(DOCS):
        return file.relative_to(DOCS).as_posix()
    # MkDocs would leave out a folder whose name starts with a dot.
    return f"source/{file.relative_to(ROOT).as_posix().lstrip('.')}.md"


def _with_site_links(text: str, page: Path, linked: set[Path]) -> str:
    """The files that need a listing are added to `linked`. MkDocs reports a link to no file."""

    def moved(found: re.Match[str]) -> str:
        if not found["file"]:
            return found[0]
        file = Path(os.path.normpath(page.parent / found["file"]))
        if not (file.is_file() and file.is_relative_to(ROOT)):
            return found[0]
        if _address_of(file).startswith("source/"):
            linked.add(file)
        return f"]({_address_of(file)}"

    return _CODE_OR_LINK.sub(moved, text)


def _listing_of(file: Path) -> str:
    name = file.relative_to(ROOT).as_posix()
    about = json.dumps({"title": name, "search": {"exclude": True}, "hide": ["toc"]})
    language = file.suffix.lstrip(".") or "sh"
    return f"---\n{about}\n---\n# `{name}`\n\n`````{language}\n{file.read_text('utf-8')}\n`````\n"


def _mathml(found: re.Match[str], page: Page) -> str:
    tag, tex = found[1], html.unescape(found[2])
    mathml = convert(tex, display="block" if tag == "div" else "inline")
    for command in re.findall(r"\\[a-zA-Z]+", mathml):  # the converter passes these on as text
        log.warning(f"{page.file.src_uri}: the formula {tex} has the unknown command {command}")
    return f'<{tag} class="arithmatex">{mathml}</{tag}>'


def _stackable(found: re.Match[str]) -> str:
    """A table of sentences, marked so that a phone can show each row as a labelled block."""
    table = found[0]
    if max(map(len, _texts_of("td", table))) < _LEAST_LETTERS_OF_PROSE:
        return table
    labels = cycle(_texts_of("th", table))
    table = re.sub("<td>", lambda _: f'<td data-label="{next(labels)}">', table)
    return table.replace("<table>", "<table data-stacks>")


def _unbroken(found: re.Match[str]) -> str:
    """A browser would end a line at the minus sign of 1e-04."""
    return f'<span class="number">{found[0]}</span>' if found["number"] else found[0]


def _wrappable(found: re.Match[str]) -> str:
    """Printed output, marked if it has no columns that wrapping would spoil."""
    return found[0] if "  " in found[1] else found[0].replace("<div", "<div data-wraps", 1)


def _texts_of(tag: str, table: str) -> list[str]:
    cells = re.findall(rf"<{tag}\b[^>]*>(.*?)</{tag}>", table, re.DOTALL)
    return [re.sub(r"<[^>]*>", "", cell).replace('"', "&quot;") for cell in cells]


def _thumbnails(content: str) -> str:
    """A link to each subsection, with its first picture."""
    links = [
        f'<a href="#{anchor}"><img src="{picture}" alt="">{heading}</a>'
        for anchor, heading, picture in _HEADED_PICTURE.findall(content)
    ]
    return f'<div class="thumbnails" data-search-exclude>{"".join(links)}</div>'


def _sized_picture(found: re.Match[str], files: Files) -> str:
    """At a size that suits its lettering, and as a link to itself, to enlarge it on a phone."""
    tag, address = found.groups()
    file = files.get_file_from_path(address)
    if file is None:
        return found[0]
    with Image.open(io.BytesIO(file.content_bytes)) as image:
        width, height = (round(side * _SCREEN_PIXELS_PER_PIXEL) for side in image.size)
    return (
        f'<p><a class="picture" href="{address}">{tag} width="{width}" height="{height}"></a></p>'
    )
