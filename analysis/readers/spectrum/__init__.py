"""Spectrum recordings to the power of each channel. A scan is one pass over the band.

A format is a module with `recognises(file)` and `read(file, options, spool)`, and a line here.
"""

from importlib import import_module
from typing import IO

from analysis.readers.archives import MEGABYTE
from analysis.readers.measurement import Measurement
from analysis.readers.spectrum.powers import BandOptions, ChannelPowers

MAX_BYTES = 16_384 * MEGABYTE

_FORMATS = [import_module(f"{__name__}.{name}") for name in ("hops", "matrix")]


def read_powers(file: Measurement, options: BandOptions, spool: IO[bytes]) -> ChannelPowers:
    return next(each for each in _FORMATS if each.recognises(file)).read(file, options, spool)
