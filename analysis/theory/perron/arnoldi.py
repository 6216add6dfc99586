"""The Perron vector of a large diag(e^w)·P, by Arnoldi's method, from products with P alone.

Arnoldi's method gets a vector's small entries only to within the rounding of its large ones. So
each restart divides the vector so far out of the matrix, and seeks a correction to a vector of
ones. ARPACK would do the rest, but it restarts from random vectors, and a run must repeat to the
last digit.
"""

import math
from collections.abc import Callable

import numpy as np

from sim.support.numeric import Floats
from sim.support.transition import Transition

_KRYLOV_SIZE = 24
_FEWEST_RESTARTS, _MOST_RESTARTS = 30, 400
_ROUNDING = 8 * np.finfo(float).eps
_LEAST_CORRECTION = 1e-14
_UNDERFLOWS = 1e-280
_SERIES_RANGE = 0.5


def perron_vector(
    chain: Transition, log_weight: Floats, start: Floats
) -> tuple[float | None, Floats]:
    """The logs of the root and of the vector. The root is None if the vector has not settled."""
    log_vector, best, narrowest = start, start, math.inf
    for _ in range(min(max(chain.states // 8, _FEWEST_RESTARTS), _MOST_RESTARTS)):
        # A plain product only adds, so it restores the small entries.
        log_vector = log_vector + log_ratios(chain, log_weight, log_vector)[0]
        log_vector -= log_vector.max()
        ratios, errors = log_ratios(chain, log_weight, log_vector)
        if errors.max() == math.inf:
            break
        low, high = (ratios - errors).max(), (ratios + errors).min()
        if low <= high:
            return float(np.clip(ratios.mean(), low, high)), log_vector
        if low - high < narrowest:
            best, narrowest = log_vector, low - high
        log_vector = log_vector + _log_correction(chain, log_vector, ratios - ratios.max())
    return None, best


def log_ratios(chain: Transition, log_weight: Floats, log_vector: Floats) -> tuple[Floats, Floats]:
    """Collatz and Wielandt's ratios, and their rounding errors: ∞ where a product underflows."""
    logs = log_vector - log_vector.max()
    if logs.min() > -_SERIES_RANGE:
        excess = np.expm1(logs)
        onward = chain.expected(excess)
        log_mean, size = np.log1p((onward - excess) / (1 + excess)), -2 * (onward + excess)
    else:
        onward = chain.expected(np.exp(logs))
        log_onward = np.log(np.maximum(onward, _UNDERFLOWS))
        log_mean = log_onward - logs
        size = np.where(onward > _UNDERFLOWS, 1 - log_onward - logs, math.inf)
    return log_weight + log_mean, _ROUNDING * (np.abs(log_weight) + size)


def _log_correction(chain: Transition, log_vector: Floats, log_ratio: Floats) -> Floats:
    """The log of the Perron vector of the matrix with `log_vector` divided out, roughly."""
    vector = np.exp(log_vector)
    scale = np.exp(log_ratio) / chain.expected(vector)

    def less_identity(values: Floats) -> Floats:
        return scale * chain.expected(vector * values) - values

    basis, reduced = _krylov(less_identity, np.expm1(log_ratio))
    if len(reduced) == 1:
        return np.zeros(len(vector))
    # Solved for with the share of the ones held at 1, a tiny correction keeps its digits.
    shift = np.linalg.eigvals(reduced).real.max()
    rest = reduced[1:, 1:] - shift * np.eye(len(reduced) - 1)
    change = np.linalg.solve(rest, -reduced[1:, 0]) @ basis[1:] / basis[0, 0]
    if change.min() > -_SERIES_RANGE:
        return np.log1p(change)
    return np.log(np.maximum(np.abs(1 + change), _LEAST_CORRECTION))


def _krylov(operator: Callable[[Floats], Floats], of_ones: Floats) -> tuple[Floats, Floats]:
    """An orthonormal basis that starts with the ones, as rows, and the operator in that basis."""
    basis = np.zeros((_KRYLOV_SIZE + 1, len(of_ones)))
    reduced = np.zeros((_KRYLOV_SIZE + 1, _KRYLOV_SIZE))
    basis[0] = 1 / math.sqrt(len(of_ones))
    for size in range(1, _KRYLOV_SIZE + 1):
        new = operator(basis[size - 1]) if size > 1 else of_ones * basis[0]
        for _ in range(2):  # once would lose orthogonality
            overlap = basis[:size] @ new
            reduced[:size, size - 1] += overlap
            new -= overlap @ basis[:size]
        rest = math.sqrt(new @ new)
        if rest <= _ROUNDING * np.abs(reduced[:size, size - 1]).max():
            break
        reduced[size, size - 1] = rest
        basis[size] = new / rest
    return basis[:size], reduced[:size, :size]
