"""From what a capture holds, as bytes or as a tool's text, to the packets that a radio carries."""
