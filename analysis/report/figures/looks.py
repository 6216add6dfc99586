"""How the line of a policy, of a method, or of both looks. Each keeps its look in every figure."""

from collections.abc import Sequence

from analysis.methods import METHODS, method_named
from analysis.report.typography import naming, style
from analysis.report.typography.style import Look
from analysis.results import Results
from analysis.wording import selection

_SPARE_MARKERS = ("+", "2", "*", "D", "v", ">", ".", "h", "1", "8")
"""Dealt out to the methods that name no marker, so that no two are alike in grey."""
_DASHES_OF_METHODS = (
    "-",
    (0, (5, 2)),
    (0, (6, 2, 1, 2)),
    (0, (2, 2)),
    (0, (10, 2)),
    (0, (5, 1.5, 1, 1.5, 1, 1.5)),
    (0, (1, 1)),
    (0, (3, 5)),
)


def all_policies(results: Results) -> list[str]:
    """The run's policies, with those that the user has left out of this figure."""
    return results.info.get("all_policies") or selection.policy_names(results)


def method_label(method: str) -> str:
    """What a figure calls the method."""
    return style.label(method, naming.of_method(method))


def method_line(method: str) -> Look:
    """The method's own colour, dashes and marker."""
    drawn_as = method_named(method).style
    return {
        "color": style.colours().of_method(drawn_as.colour),
        "linestyle": drawn_as.dashes,
        "marker": drawn_as.marker or _spare_marker(method),
        "markersize": style.marker_size(),
        "markerfacecolor": "none",
        "markeredgewidth": style.line_width(0.85),
    }


def method_dashes(method: str, among: Sequence[str]) -> Look:
    """What tells methods apart where the colour and the marker stand for a policy."""
    return {"linestyle": _DASHES_OF_METHODS[among.index(method) % len(_DASHES_OF_METHODS)]}


def _spare_marker(method: str) -> str:
    without = [name for name, each in METHODS.items() if not each.style.marker]
    place = without.index(method) if method in without else -1
    return _SPARE_MARKERS[place % len(_SPARE_MARKERS)]
