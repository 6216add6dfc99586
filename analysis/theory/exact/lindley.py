"""Lindley's recursion on the tail of a backlog: compiled steps over `[phase, level]` arrays."""

import numpy as np

from sim.support.compiled import kernel
from sim.support.numeric import Floats


@kernel
def serve_and_arrive(
    tails: Floats,
    below: Floats,
    fall: float,
    batch_pmfs: Floats,
    capacity_pmfs: Floats,
    into_state: Floats,
    out: Floats,
) -> None:
    """One period, but for the service chain's step: Q + A − S, and then the arrivals' step.

    Each phase's tail is `below` under level 0, and falls by `fall` a level past the last.
    """
    (sources, width), levels = batch_pmfs.shape, tails.shape[1]
    reach = levels + capacity_pmfs.shape[1] - 1
    padded, queued = np.empty(width - 1 + reach), np.empty(reach)
    served = np.empty((sources, levels))
    for x in range(len(capacity_pmfs)):
        for i in range(sources):
            tail, known = tails[x * sources + i], padded[width - 1 :]
            padded[: width - 1] = below[x * sources + i]
            for q in range(levels):
                known[q] = tail[q] if abs(tail[q]) > 1e-290 else 0.0  # denormal numbers are slow
            for q in range(levels, reach):
                known[q] = known[q - 1] * fall
            _correlate(padded, batch_pmfs[i, ::-1], queued)
            _correlate(queued, capacity_pmfs[x], served[i])
        np.dot(into_state, served, out[x * sources : (x + 1) * sources])


@kernel
def served_tails(tails: Floats, capacity_pmfs: Floats) -> Floats:
    """From P(N > n, x), the same for N − S. It is shorter by the largest S."""
    out = np.empty((len(tails), tails.shape[1] - capacity_pmfs.shape[1] + 1))
    for x in range(len(tails)):
        _correlate(tails[x], capacity_pmfs[x], out[x])
    return out


@kernel
def _correlate(values: Floats, weights: Floats, out: Floats) -> None:
    """`out[q]` = Σ weights[n]·values[q + n]. Four terms a pass keep `out` from being the limit."""
    for q in range(len(out)):
        out[q] = 0.0
    used = np.flatnonzero(weights)
    for n in used[: len(used) % 4]:
        weight, shifted = weights[n], values[n:]
        for q in range(len(out)):
            out[q] += weight * shifted[q]
    for first in range(len(used) % 4, len(used), 4):
        i, j, k, m = used[first], used[first + 1], used[first + 2], used[first + 3]
        a, b, c, d = weights[i], weights[j], weights[k], weights[m]
        at_i, at_j, at_k, at_m = values[i:], values[j:], values[k:], values[m:]
        for q in range(len(out)):
            out[q] += (a * at_i[q] + b * at_j[q]) + (c * at_k[q] + d * at_m[q])
