"""Printed sizes."""

import re

from analysis.errors import InputError

POINTS_PER_INCH = 72.27
_INCHES_PER_UNIT = {"in": 1, "cm": 1 / 2.54, "mm": 1 / 25.4, "pt": 1 / POINTS_PER_INCH}
_NAMED_WIDTHS = {"column": 3.5, "page": 7.16}


def inches(option: str, size: str | float) -> float:
    """The inches in "column", "page", a length such as "8cm", or a number of inches."""
    if isinstance(size, str):
        size = _parsed(size.strip().lower())
    if not 1.5 <= size <= 20:
        raise InputError(
            f"{option}: write column, page, or a length from 1.5in to 20in, such as 8.5cm"
        )
    return size


def _parsed(text: str) -> float:
    """0 if it is no size."""
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*(in|cm|mm|pt)", text)
    if match:
        return float(match[1]) * _INCHES_PER_UNIT[match[2]]
    return _NAMED_WIDTHS.get(text, 0)
