"""What each method and search does with each feature of a system. Nothing else decides that.

`features` says which ones a system has, `table` who covers them, and `stand_in` which system a
search takes in place of one that it does not cover. Whether a covered system is too large is for
each method to say, within `analysis.limits`.
"""

from analysis.coverage.features import features_of
from analysis.coverage.stand_in import nearest, stand_ins
from analysis.coverage.table import (
    check,
    covers,
    declined,
    has_chain,
    instead_of,
    no_buffer_bound,
    refusal,
    why_simulated,
)

__all__ = [
    "check",
    "covers",
    "declined",
    "features_of",
    "has_chain",
    "instead_of",
    "nearest",
    "no_buffer_bound",
    "refusal",
    "stand_ins",
    "why_simulated",
]
