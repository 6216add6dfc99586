"""A program that a notebook starts inherits the notebook's backend, which it may not have."""

import os
from importlib.util import find_spec

if "inline" in os.environ.get("MPLBACKEND", "") and not find_spec("matplotlib_inline"):
    del os.environ["MPLBACKEND"]
