"""Writes the manual's table of methods and features, from `analysis.coverage`."""

import re

from pages import ROOT

from analysis.coverage import table

PAGE = ROOT / "docs/estimators.md"
_TABLE = re.compile(r"^\| With \|.*?\n(?=\n)", re.MULTILINE | re.DOTALL)


def markdown() -> str:
    """Methods that cover the same features share a column, and such features a row."""
    columns: dict[frozenset[str], list[str]] = {}
    for name, covered in table.METHODS.items():
        columns.setdefault(covered, []).append(name)
    rows: dict[tuple[str, ...], list[str]] = {}
    for feature in [
        *sorted(table.METHODS["exact"] - table.REFUSALS.keys()),
        *[*table.REFUSALS][::-1],
    ]:
        refused = f"`{table.REFUSALS.get(feature, table.UNLISTED)[0]}`"
        cells = tuple("yes" if feature in covered else refused for covered in columns)
        rows.setdefault(cells, []).append(feature)
    lines = [["With", *map(_listed, columns.values())], ["---"] * (len(columns) + 1)]
    lines += [[_listed(names), *cells] for cells, names in rows.items()]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def in_the_manual() -> str:
    return _TABLE.findall(PAGE.read_text())[0]


def _listed(names: list[str]) -> str:
    return ", ".join(name if name.startswith("a ") else f"`{name}`" for name in names)


if __name__ == "__main__":
    PAGE.write_text(_TABLE.sub(markdown(), PAGE.read_text(), count=1))
