"""Whether users' text can be drawn: its letters in the font, and its mathematics."""

import re

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.mathtext import MathTextParser

from analysis.errors import InputError, quoted

_DOLLAR = re.compile(r"(?<!\\)\$")
_OTHER_SPELLINGS = {"le": "leq", "ge": "geq", "textrm": "mathrm", "tfrac": "frac"}
"""Commands of LaTeX that matplotlib knows by another name."""


def can_draw(text: str) -> bool:
    """Whether the current fonts have all of its letters."""
    if text.isascii():
        return True
    families = mpl.rcParams["font.family"]
    wanted = [font_manager.FontProperties(family=[family]) for family in families]
    fonts = [font_manager.get_font(font_manager.findfont(each)) for each in wanted]
    letters = [ord(letter) for letter in text if not letter.isspace()]
    return all(any(font.get_char_index(letter) for font in fonts) for letter in letters)


def as_mathematics(name: str, text: str) -> str:
    """The label for that name, with its $…$ as matplotlib reads it. Raises InputError if not."""
    spelled = re.sub(
        r"\\([a-zA-Z]+)", lambda command: "\\" + _OTHER_SPELLINGS.get(command[1], command[1]), text
    )
    label = f"--label {quoted(f'{name}={text}')}"
    dollars = len(_DOLLAR.findall(spelled))
    if dollars % 2:
        raise InputError(rf"{label}: a $ is not closed. For a dollar sign, write \$")
    try:
        if dollars:
            MathTextParser("path").parse(spelled)
    except ValueError as error:
        unknown = re.search(r"Unknown symbol: (\\\w+)", str(error))
        problem = f"does not know {unknown[1]}" if unknown else "cannot read its mathematics"
        raise InputError(
            f"{label}: matplotlib {problem}. Write it another way, or leave --math out"
        ) from None
    return spelled
