"""What figures and tables call a swept key or a method, where room is short."""

import re

from analysis.methods import method_named
from analysis.report.typography import words


def symbol_of(key: str) -> str:
    """A key's symbol, such as $W$, if its words end in one; and else those words."""
    usual = words.of_key(key)
    symbol = re.search(r"\$[^$]+\$$", usual)
    return symbol[0] if symbol else re.sub(r" \(.*\)$", "", usual)


def of_method(name: str) -> str:
    """Empty if it goes by its name. A bound is always called one."""
    method = method_named(name)
    if method.is_bound and "bound" not in (method.style.label or name):
        return f"{method.style.label or name} (bound)"
    return method.style.label
