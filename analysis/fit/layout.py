"""Where the first release kept this name."""

from analysis.readers.traffic.layout import TraceOptions

__all__ = ["TraceOptions"]
