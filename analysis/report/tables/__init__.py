"""Tables for a paper, in LaTeX and in Markdown."""
