"""The tail table for a paper: which numbers it has, and where each stands."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from analysis.errors import InputError, quoted
from analysis.methods import leading, method_named
from analysis.readers.quantities import duration_text
from analysis.report import captions
from analysis.report.choice import Runs, check_names, narrowed, opened
from analysis.report.figures import sweep_rows
from analysis.report.figures.approximation_figure import NO_RATIOS, compared_methods
from analysis.report.tables import cells, markup
from analysis.report.tables.cells import Cell
from analysis.report.tables.markup import Sheet
from analysis.report.typography import naming, words
from analysis.report.typography.sizes import POINTS_PER_INCH, inches
from analysis.results import Results
from analysis.wording import selection

__all__ = ["table"]

_MOST_MARKDOWN_COLUMNS = 12
_DEADLINE = cells.ours(r"$D_\mathrm{max}$")
_NO_VALUE = cells.text("–")


@dataclass
class _Names:
    """What to call runs, policies, methods, keys and words. It notes those that are `used`."""

    given: dict[str, str]
    used: dict[str, str] = field(default_factory=dict)

    def of(self, name: str) -> Cell:
        self.used[name] = self.given.get(name, name)
        return cells.text(self.used[name])

    def of_key(self, key: str) -> Cell:
        return self.of(key) if key in self.given else cells.ours(words.of_key(key))

    def symbol_of(self, key: str) -> Cell:
        return self.of(key) if key in self.given else cells.ours(naming.symbol_of(key))


@dataclass(frozen=True)
class _Case:
    """One policy at one point and deadline: the cell of each swept key, and of each method."""

    title: Cell
    deadline: Cell
    is_extrapolated: bool
    place: dict[str, Cell]
    values: dict[str, Cell]


def table(
    runs: Runs,
    format: str = "latex",
    *,
    width: str | float = "column",
    policies: Sequence[str] = (),
    methods: Sequence[str] = (),
    point: int | None = None,
    labels: Mapping[str, str] | None = None,
    d_max: float | None = None,
    ratios: bool = False,
    layout: str = "grid",
) -> str:
    """Typeset P(delay > D_max) by policy, deadline and method.

    A solved value has three digits, and a simulated one those that its 95% confidence interval
    leaves. A sweep is a grid: its first key runs down, and its second across, under each method.
    What would not fit the `width` at 8 pt goes on below. The caption comes with the table, in LaTeX
    as a comment.

    Parameters
    ----------
    runs : Results, path, or a sequence of them
        Results, or their folders. Several are shown together.
    format : {"latex", "markdown"}, default "latex"
        The LaTeX needs the package booktabs.
    width : str or float, default "column"
        "column" (3.5 in), "page" (7.16 in), a length such as "8cm", or inches.
    policies : sequence of str, optional
        The policies to show. By default all.
    methods : sequence of str, optional
        The methods to show. By default those of the report.
    point : int, optional
        In a sweep, a value of the tables' `point` column. By default all points.
    labels : mapping of str to str, optional
        New names for runs, policies, methods and keys.
    d_max : float, optional
        One of the deadlines, in periods. By default all.
    ratios : bool, default False
        Whether approximations and bounds are divided by the reference.
    layout : {"grid", "list"}, default "grid"
        "list" gives each point of a sweep a row.

    Returns
    -------
    str
        The table's source.

    Raises
    ------
    InputError
        If a name, a size or an option does not suit the results.

    Examples
    --------
    >>> import analysis
    >>> from analysis import report
    >>> config = {
    ...     "link": {"channels": 4, "p_idle": 0.6},
    ...     "arrivals": {"rates": [0, 2], "transition": [[0.8, 0.2], [0.5, 0.5]]},
    ...     "policies": ["optimal"],
    ...     "methods": ["ld"],
    ...     "d_max": [2],
    ... }
    >>> results = analysis.run(config, workers=1)
    >>> print(report.table(results, "markdown").splitlines()[0])
    | policy | D_max | LD |
    """
    if format not in ("latex", "markdown"):
        raise InputError("--format: write latex or markdown")
    if layout not in ("grid", "list"):
        raise InputError("--layout: write grid or list")
    whole = opened(runs)
    found = narrowed(whole, policies, methods, point)
    keys = _distinct(run.info["sweep"] for run in found.values())
    shown = _distinct(selection.shown_methods(run) for run in found.values())
    names = _names(found, keys, shown, labels or {})
    deadlines = sorted({d for run in found.values() for d in selection.delays(run)})
    if d_max is not None and d_max not in deadlines:
        raise InputError(f"--d-max is one of {', '.join(f'{d:g}' for d in deadlines)} periods")
    quotients = {}
    if ratios:
        quotients = {
            name: sweep_rows.ratios(whole[name], run.approximations) for name, run in found.items()
        }
    headings = _headings(found, shown, quotients, names)
    cases = []
    for name, run in found.items():
        prefix = names.of(name) + cells.text(": ") if len(found) > 1 else cells.text("")
        cases += _cases(run, prefix, shown, quotients.get(name), point, d_max, names)
    room = inches("--width", width) * POINTS_PER_INCH if format == "latex" else None
    varied = [selection.varied_keys(run) for run in found.values()]
    if layout == "grid" and point is None and varied[0] and varied.count(varied[0]) == len(varied):
        across = varied[0][1] if len(varied[0]) > 1 else ""
        sheets = _grid(cases, keys, across, headings, names, room)
    else:
        sheets = [_list(cases, keys, headings, names, room)]
    caption = _caption(found, shown, quotients)
    if room is None:
        return markup.markdown(sheets, caption)
    _warn_of_code_points(names)
    return markup.latex(sheets, room, caption)


def _distinct(groups: Iterable[Iterable[Any]]) -> list[Any]:
    """In the order in which they first appear."""
    return list(dict.fromkeys(chain.from_iterable(groups)))


def _names(
    runs: dict[str, Results], keys: list[str], methods: list[str], labels: Mapping[str, str]
) -> _Names:
    policies = _distinct(run.policies["policy"] for run in runs.values())
    key_words = _distinct(
        run.policies[key] for run in runs.values() for key in run.info["sweep_words"]
    )
    references = _distinct(run.approximations["reference"] for run in runs.values())
    check_names("--label", labels, [*runs, *keys, *methods, *references, *policies, *key_words])
    usual = {word: cells.spaced(word) for word in key_words}
    usual |= {method: naming.of_method(method) or method for method in methods}
    return _Names(usual | words.IN_PRINT | dict(labels))


def _warn_of_code_points(names: _Names) -> None:
    for name, text in names.used.items():
        if not cells.suits_pdflatex(text):
            logging.getLogger("dsaq").warning(
                f"pdflatex lacks letters of {quoted(text)}, so the table has their code points. "
                f"Give it other letters with --label {quoted(name + '=TEXT')}, or use --format "
                "markdown"
            )


def _headings(
    runs: dict[str, Results], methods: list[str], quotients: dict[str, Any], names: _Names
) -> dict[str, Cell]:
    """For each method. One that is divided names its divisor."""
    headings = {method: names.of(method) for method in methods}
    if not quotients:
        return headings
    divided = _distinct(compared_methods(run) for run in runs.values())
    if not divided:
        raise InputError(f"--ratios: {NO_RATIOS}")
    references = _references(quotients)
    divisor = names.of(references[0]) if len(references) == 1 else cells.text("reference")
    return headings | {method: headings[method] + cells.text(" / ") + divisor for method in divided}


def _references(quotients: dict[str, Any]) -> list[str]:
    return _distinct(rows.loc[rows["y"] > 0, "reference"] for rows in quotients.values())


def _cases(
    run: Results,
    prefix: Cell,
    methods: list[str],
    quotients: Any,
    point: int | None,
    d_max: float | None,
    names: _Names,
) -> list[_Case]:
    """Policy by policy. `quotients` is a table of the ratios that stand in for values, or None."""
    tail = run.tail
    period = run.info["period_seconds"]
    if point is not None and run.info["sweep"]:
        tail = selection.rows_at(tail, point=point)
    if d_max is not None:
        tail = selection.rows_at(tail, d_max=d_max)
    beyond = run.accuracy[leading.is_extrapolated(run)]
    extrapolated = set(zip(beyond["policy"], beyond["point"], beyond["d_max"], strict=True))
    divided, ratios = [], {}
    if quotients is not None:
        divided = compared_methods(run)
        for row in quotients.to_dict("records"):
            ratios[row["policy"], row["point"], row["d_max"], row["method"]] = row
    cases = []
    for policy, of_policy in tail.groupby("policy", sort=False):
        for (index, d), at in of_policy.groupby(["point", "d_max"], sort=False):
            by_method = {row["method"]: row for row in at.to_dict("records")}
            values = {}
            for method in methods:
                if method in divided:
                    values[method] = cells.ratio(ratios.get((policy, index, d, method)))
                else:
                    is_bound = method_named(method).is_bound
                    values[method] = cells.estimate(by_method.get(method), is_bound)
            deadline = f"{d:g}"
            if period:
                deadline = cells.spaced(duration_text(float(f"{d * period:.6g}")))
            place = {
                key: names.of(selection.value_text(at[key].iloc[0])) for key in run.info["sweep"]
            }
            is_extrapolated = (policy, index, d) in extrapolated
            title = prefix + names.of(policy)
            cases.append(_Case(title, cells.text(deadline), is_extrapolated, place, values))
    return cases


def _list(
    cases: list[_Case],
    keys: list[str],
    headings: dict[str, Cell],
    names: _Names,
    room: float | None,
) -> Sheet:
    """A row for each case; or for each case and method, if their columns would not fit."""
    sheet = _by_method(cases, keys, headings, names)
    if room is None or markup.fits(sheet, room) or len(headings) == 1:
        return sheet
    count = len(keys) + 1
    header = [
        *sheet.header[:count],
        cells.text("method"),
        cells.ours(r"P(delay $> D_\mathrm{max}$)"),
    ]
    if any(headings[method] != names.of(method) for method in headings):
        header[-1] = cells.text("value")
    narrow = Sheet(header)
    for title, rows in sheet.blocks.items():
        for row in rows:
            place = row[:count]
            for heading, value in zip(headings.values(), row[count:], strict=True):
                narrow.add(title, [*place, heading, value])
                place = [cells.text("")] * count
    return narrow


def _by_method(
    cases: list[_Case], keys: list[str], headings: dict[str, Cell], names: _Names
) -> Sheet:
    """A row for each case, and a column for each method."""
    sheet = Sheet([*map(names.of_key, keys), _DEADLINE, *headings.values()])
    for case in cases:
        deadline = case.deadline + cells.EXTRAPOLATED if case.is_extrapolated else case.deadline
        place = [case.place.get(key, _NO_VALUE) for key in keys]
        sheet.add(case.title, [*place, deadline, *(case.values[method] for method in headings)])
    return sheet


def _grid(
    cases: list[_Case],
    keys: list[str],
    across: str,
    headings: dict[str, Cell],
    names: _Names,
    room: float | None,
) -> list[Sheet]:
    """A column for each method and each value of the key `across`, if there is one.

    Columns that do not fit go on in further sheets. A method's stay together if they can.
    """
    values = _distinct([case.place.get(across, _NO_VALUE)] for case in cases)

    def sheet_of(methods: Sequence[str], some: Sequence[Cell]) -> Sheet:
        chosen = {method: headings[method] for method in methods}
        if across:
            return _by_two_keys(cases, keys, across, some, chosen, names)
        return _by_method(cases, keys, chosen, names)

    def fits(sheet: Sheet) -> bool:
        if room is None:
            return len(sheet.header) <= _MOST_MARKDOWN_COLUMNS
        return markup.fits(sheet, room)

    sheets = []
    left = list(headings)
    while left:
        count = len(left)
        while count > 1 and not fits(sheet_of(left[:count], values)):
            count -= 1
        for size in range(len(values), 0, -1):
            starts = range(0, len(values), size)
            pieces = [sheet_of(left[:count], values[start : start + size]) for start in starts]
            if all(map(fits, pieces)):
                break
        sheets += pieces
        left = left[count:]
    return sheets


def _by_two_keys(
    cases: list[_Case],
    keys: list[str],
    across: str,
    values: Sequence[Cell],
    headings: dict[str, Cell],
    names: _Names,
) -> Sheet:
    """A block for each policy and deadline, with those `values` of `across` under each method."""
    down = [key for key in keys if key != across]
    grid: dict[tuple[Cell, tuple[Cell, ...]], dict[Cell, _Case]] = {}
    for case in cases:
        title = case.title + cells.text(", ") + _DEADLINE + cells.text(" = ") + case.deadline
        place = tuple(case.place.get(key, _NO_VALUE) for key in down)
        grid.setdefault((title, place), {})[case.place[across]] = case
    sheet = Sheet(
        [*map(names.symbol_of, down), *(value for _ in headings for value in values)],
        groups=list(headings.values()),
        across=names.symbol_of(across),
        group_size=len(values),
    )
    for (title, place), row in grid.items():
        numbers = [_marked(row.get(value), method) for method in headings for value in values]
        sheet.add(title, [*place, *numbers])
    return sheet


def _marked(case: _Case | None, method: str) -> Cell:
    if case is None:
        return _NO_VALUE
    if case.is_extrapolated and not method_named(method).needs_recordings:
        return case.values[method] + cells.EXTRAPOLATED
    return case.values[method]


def _caption(runs: dict[str, Results], methods: list[str], quotients: dict[str, Any]) -> str:
    sentences = ["The share of packets later than D_max, which is in periods if it has no unit."]
    references = _references(quotients)
    if references:
        sentences.append(f"Approximations are divided by {' or '.join(references)}.")
    sentences.append(captions.bounds(methods))
    if any(method_named(method).is_random for method in [*methods, *references]):
        sentences.append("± and [ ] give 95% confidence intervals, and ≈ marks a rough value.")
    sentences += [captions.setting(run, {}, [*methods, *references]) for run in runs.values()]
    return " ".join(" ".join(sentences).split())
