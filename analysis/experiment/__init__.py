"""The stages of a run, and the searches over a target."""
