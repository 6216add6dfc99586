"""Traffic traces to the packets of each period."""
