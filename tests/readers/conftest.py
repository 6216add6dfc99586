import pytest

from analysis.fit import TraceOptions, read_trace


@pytest.fixture
def trace_of(tmp_path):
    """Reads text or bytes as a traffic file."""

    def trace_of(content, period=0.02, **options):
        path = tmp_path / "trace"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_trace(path, period, TraceOptions(**options))

    return trace_of
