"""Where the first release kept this name."""

from analysis.readers.traffic.records import TraceOptions

__all__ = ["TraceOptions"]
