"""The compiled engine: the same system and delay log as the SimPy model, a block at a time."""

from sim.fast.engine import simulate

__all__ = ["simulate"]
