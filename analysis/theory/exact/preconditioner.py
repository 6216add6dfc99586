"""A Fourier preconditioner for the GMRES solution of Lindley's equation.

It works out what very many more rounds would do to the smooth part of an error.
Away from level 0, a round acts on each wave e^{iωq} by a small matrix over the phases, which is
the Kronecker product of one for the service and one for the arrivals. So its powers can be summed
from the eigenvalues of the two. Only the speed depends on this, never the result.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft

from analysis.theory.walk import Walk
from sim.support.numeric import Floats

MOST_STATES = 64

_RANGE = 8
"""The log of how far the tilted tail falls over all levels: rounding then spares the deep ones."""
_PADDING = 1.4
_SHARE_OF_WAVES = 0.3
"""Over the rounds in a step. Those damp the shorter waves by themselves."""


def applies(walk: Walk, levels: int) -> bool:
    """Whether the eigenvalues are quick to find, and the tilt does not overflow."""
    is_small = max(walk.service.states, walk.arrivals.states) <= MOST_STATES
    return is_small and walk.theta * (levels + walk.batch_pmfs.shape[1]) < 650


def summed_steps(walk: Walk, levels: int, rounds: int) -> Callable[[Floats], Floats]:
    """Roughly (I − Tⁿ)⁻¹, where T is a round and n is `rounds`, on arrays `[phase, level]`."""
    theta, length = walk.theta - _RANGE / levels, fft.next_fast_len(int(levels * _PADDING), True)
    waves = int(length / 2 * _SHARE_OF_WAVES / rounds) + 1
    rates, tilt = theta - 2j * np.pi * np.arange(waves) / length, np.exp(theta * np.arange(levels))
    served, into_service = _modes(walk.capacity_pmfs, walk.service.transition.matrix, -rates)
    arrived, into_arrivals = _modes(walk.batch_pmfs, walk.arrivals.transition, rates)
    from_service, from_arrivals = np.linalg.pinv(into_service), np.linalg.pinv(into_arrivals)
    step = (served[:, :, None] * arrived[:, None, :]) ** rounds
    later_steps = step / (1 - step)

    def summed(values: Floats) -> Floats:
        spectrum = fft.rfft(values * tilt, length)[:, :waves].T.reshape(step.shape)
        modes = from_service @ spectrum @ from_arrivals.mT * later_steps
        spectrum = (into_service @ modes @ into_arrivals.mT).reshape(waves, -1).T
        return values + fft.irfft(spectrum, length)[:, :levels] / tilt

    return summed


def _modes(pmfs: Floats, transition: Floats, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues and vectors of Pᵀ·diag(E e^{rate·N}), for each rate."""
    sizes = np.flatnonzero(pmfs.any(axis=0))
    transforms = np.exp(np.outer(rates, sizes)) @ pmfs[:, sizes].T
    return np.linalg.eig(transforms[:, None, :] * transition.T)
