"""The API reference: a page for each public module, filled from its docstrings."""

import json

from pages import ROOT


def public_names() -> dict[str, list[str]]:
    """By module. A public module that another one offers has its own page, so it is left out."""
    listed = json.loads((ROOT / "tests/public_names.json").read_text("utf-8"))
    return {
        module: [name for name in sorted(listed[module]) if f"{module}.{name}" not in listed]
        for module in sorted(listed)
    }


def address_of(module: str) -> str:
    return f"api/{module}.md"


def pages() -> dict[str, str]:
    """The Markdown of each page, by its address."""
    return {address_of(module): _page(module, names) for module, names in public_names().items()}


def index() -> str:
    """A link to every name. One that leads nowhere fails the build."""
    lines = ["\n## All names\n"]
    for module, names in public_names().items():
        links = ", ".join(f"[`{name}`][{module}.{name}]" for name in names)
        lines.append(f"**[{module}]({address_of(module)})**: {links}\n")
    return "\n".join(lines)


def _page(module: str, names: list[str]) -> str:
    opening = _docstring_of(module, members=False, heading_level=1, show_root_full_path=True)
    return "\n".join([opening, *(_docstring_of(f"{module}.{name}") for name in names)])


def _docstring_of(name: str, **options: object) -> str:
    return f"::: {name}\n    options: {json.dumps(options)}\n"
