"""The fixed words by which programs tell results apart. Sentences are for people."""

from enum import StrEnum


class Status(StrEnum):
    """Of an estimate, or of a row of `solve`: the first thing that its note explains."""

    OK = "ok"
    UNSTABLE = "unstable"
    BOUNDED = "bounded"
    TOO_SMALL = "too_small"
    TOO_LARGE = "too_large"
    SIMULATED_ONLY = "simulated_only"
    NOT_COVERED = "not_covered"
    FRACTIONAL = "fractional"
    FAILED_CHECK = "failed_check"
    UNPROVED = "unproved"
    OVERLOADED = "overloaded"
    NO_PACKETS = "no_packets"
    NONE_LATE = "none_late"
    SINGLE_RUN = "single_run"
    NO_SPREAD = "no_spread"
    FEW_EVENTS = "few_events"
    DOUBTFUL_WEIGHTS = "doubtful_weights"
    UNSEEN_STATE = "unseen_state"
    OUT_OF_BOUNDS = "out_of_bounds"
    IGNORES_BUFFER = "ignores_buffer"
    UNSETTLED = "unsettled"
    SHORT_RUN = "short_run"
    IMPRECISE = "imprecise"
    HEAVY_TAILED = "heavy_tailed"
    REPLAYED = "replayed"
    NO_VALUE = "no_value"
    NO_CAUTIOUS_VALUE = "no_cautious_value"
    ANY_VALUE = "any_value"
    TOO_CLOSE = "too_close"
    KEEP_POLICY = "keep_policy"
    UNEVEN = "uneven"
    BETTER_POLICY = "better_policy"
    CONTRADICTED = "contradicted"


ROUGH = (
    Status.SINGLE_RUN,
    Status.NO_SPREAD,
    Status.FEW_EVENTS,
    Status.DOUBTFUL_WEIGHTS,
    Status.UNSEEN_STATE,
    Status.UNSETTLED,
)
"""An estimate that has a value, and nothing to tell its error by."""
UNFIT = (Status.DOUBTFUL_WEIGHTS, Status.OUT_OF_BOUNDS, Status.IGNORES_BUFFER)
"""An estimate that no answer may rest on."""


class Side(StrEnum):
    """Where LD lies from its reference."""

    OPTIMISTIC = "optimistic"
    PESSIMISTIC = "pessimistic"
    AGREES = "agrees"
    UNCHECKED = "unchecked"


class Flag(StrEnum):
    """What should worry a user about one policy at one D_max."""

    METHODS_DISAGREE = "methods_disagree"
    REPLAY_HIGHER = "replay_higher"
    REPLAY_LOWER = "replay_lower"
    BETTER_RIVAL = "better_rival"
    EXTRAPOLATED = "extrapolated"
    BOUND_BELOW = "bound_below"
