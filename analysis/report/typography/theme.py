"""Themes and palettes, from seaborn: the user's if one is set, and else the house's.

seaborn takes half a second to import, so this package imports it only inside functions that draw.
"""

from typing import Any

import matplotlib as mpl
from matplotlib.rcsetup import cycler

DIVERGING = "vlag_r"
"""The colour map of a ratio: pale at 1, and red below."""
_SERIES_COLOURS = (0, 8, 3, 9, 6, 2, 5, 4)
"""Places in seaborn's "dark": neighbours differ in lightness, and LD's vermilion is left out."""
_METHOD_COLOURS = {
    "black": None,
    "vermilion": 3,
    "green": 2,
    "purple": 4,
    "blue": 0,
    "orange": 1,
    "sky": 9,
    "grey": 7,
}
"""Each one's place in seaborn's "colorblind". A user's palette is dealt out in this order."""
_FURTHER_COLOURS = {
    "darkgoldenrod": "#a3a500",
    "saddlebrown": "#54300f",
    "indigo": "#7a3fd0",
    "crimson": "#b0124f",
}
"""Where that palette runs out: shades that stay clear of it, and of each other."""


def is_set() -> bool:
    """Whether the user has chosen a style or a palette, as `seaborn.set_theme` does."""
    import seaborn as sns

    keys: list[Any] = [*sns.axes_style(), "axes.prop_cycle"]
    return any(mpl.rcParams[key] != mpl.rcParamsDefault[key] for key in keys)


def house() -> dict[str, Any]:
    """The rcParams of dsaq's own figures."""
    import seaborn as sns

    changes = {
        "axes.grid": True,
        "axes.edgecolor": "#555555",
        "axes.prop_cycle": cycler(color=sns.color_palette("colorblind")),
        "axes.titlesize": 10.5,
        "font.family": "DejaVu Sans",  # matplotlib brings it, so every machine draws the same
        "grid.color": "#e6e6e6",
        "lines.markersize": 5.5,
        "mathtext.default": "regular",  # so a PDF file embeds one font, and not two
        "patch.force_edgecolor": False,
    }
    return {**sns.axes_style("ticks"), **sns.plotting_context("paper"), **changes}


class HouseColours:
    """Methods have seaborn's palette for colour-blind readers, and policies its dark one."""

    def of_series(self, index: int) -> str:
        """The colour of the policy, or other series, with that number."""
        import seaborn as sns

        place = _SERIES_COLOURS[index % len(_SERIES_COLOURS)]
        return sns.color_palette("dark").as_hex()[place]

    def of_method(self, name: str) -> str:
        """The shade for the colour that a method's `Style` names."""
        import seaborn as sns

        if name not in _METHOD_COLOURS:
            return _FURTHER_COLOURS.get(name, name)
        place = _METHOD_COLOURS[name]
        if place is None:
            return mpl.rcParams["text.color"]
        return sns.color_palette("colorblind").as_hex()[place]

    def of_heat_map(self, usual: str) -> Any:
        """A colour map. `usual` names one of seaborn's."""
        import seaborn as sns

        return sns.color_palette(usual, as_cmap=True)


class UsersColours(HouseColours):
    """All from seaborn's current palette."""

    def of_series(self, index: int) -> str:
        import seaborn as sns

        return sns.color_palette(n_colors=index + 1).as_hex()[index]

    def of_method(self, name: str) -> str:
        names = [*_METHOD_COLOURS, *_FURTHER_COLOURS]
        if name not in names:
            return name
        return self.of_series(names.index(name))

    def of_heat_map(self, usual: str) -> Any:
        import seaborn as sns

        if usual == DIVERGING:
            return sns.blend_palette([self.of_series(0), "white", self.of_series(1)], as_cmap=True)
        return sns.light_palette(self.of_series(0), as_cmap=True)
