"""Where the first release kept these names."""

from analysis.readers.traffic.trace import Trace, TraceOptions, read_trace

__all__ = ["Trace", "TraceOptions", "read_trace"]
