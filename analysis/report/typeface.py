"""The standard figures' font: matplotlib's own DejaVu Sans, without its tables for complex scripts.

Each PDF file embeds a subset, and sifting those tables for it took longer than drawing a panel.
"""

import io
from functools import cache
from pathlib import Path

import matplotlib as mpl
from fontTools.ttLib import TTFont
from matplotlib.font_manager import FontEntry, fontManager

from analysis.files import write_file

_WHOLE = "DejaVu Sans"
_SLIM = "dsaq Sans"


@cache
def slim_family() -> str:
    """Its name; or the whole font's, where no file can be written."""
    font, slim = (
        TTFont(Path(mpl.get_data_path(), "fonts/ttf/DejaVuSans.ttf"), recalcTimestamp=False),
        io.BytesIO(),
    )
    for table in {"GSUB", "GPOS", "GDEF", "MATH"} & set(font.keys()):
        del font[table]
    font.save(slim)
    # Named for its version, since another dsaq may be drawing with it.
    path = Path(mpl.get_cachedir(), f"dsaq-sans-{mpl.__version__}.ttf")
    try:
        if not path.is_file() or path.read_bytes() != slim.getvalue():
            write_file(path, slim.getvalue())
    except OSError:
        return _WHOLE
    fontManager.ttflist.append(FontEntry(fname=str(path), name=_SLIM, weight=400, size="scalable"))
    return _SLIM
