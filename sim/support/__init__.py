"""Numerical groundwork that knows nothing of radios: arrays, Markov chains and compilation."""
