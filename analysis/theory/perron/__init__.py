"""The Perron root and vector of diag(e^w)·P, for an irreducible chain P, with their proof.

For any positive vector h, the root of a non-negative matrix M lies between the least and the
largest of the ratios (M·h)_i/h_i (Collatz and Wielandt). So the vector may come from anywhere:
one product shows how good it is. `newton` finds it for a plain matrix, and `arnoldi` for a large
one that is kept as factors. Roots and vectors are all logarithms.

The bounds are Theorem 1.1 in T. S. Oepomo, "A contribution to Collatz's eigenvalue inclusion
theorem for nonnegative irreducible matrices".
"""

from typing import NamedTuple

import numpy as np

from analysis.theory.perron import arnoldi, newton
from sim.errors import OutOfReachError
from sim.support.numeric import Floats
from sim.support.transition import Transition

_MOST_STATES_FOR_NEWTON = 100
"""Past this, products with a chain's factors are quicker than eliminations on its matrix."""
_WIDEST_BRACKET = 1e-9
"""Relative to the root's log, or to the largest log-weight."""
_WIDEST_BRACKET_OF_ROUNDING = 1e-11


class PerronRoot(NamedTuple):
    """The log of the root is `value`, and is proved to lie between `low` and `high`.

    `rows` add up to the log of the right vector. `errors` are the rounding errors of its ratios.
    """

    value: float
    low: float
    high: float
    chain: Transition
    log_weight: Floats
    rows: Floats
    errors: Floats

    @property
    def log_vector(self) -> Floats:
        """Scaled to a largest entry of 1."""
        logs = self.rows.sum(axis=0)
        return logs - logs.max()

    def tightened(self) -> "PerronRoot":
        """With a bracket that the rounding in seldom visited states does not widen.

        Each end comes from the vector of a matrix whose weights have moved that way by their own
        rounding error. Every state then has room for its error, at little cost to the root.
        """
        ends = []
        for margin in (-4 * self.errors, 4 * self.errors):
            _, rows = _solve(self.chain, self.log_weight + margin, self.log_vector)
            ends.append(_log_ratios(self.chain, self.log_weight, rows))
        (below, below_errors), (above, above_errors) = ends
        low, high = (below - below_errors).min(), (above + above_errors).max()
        return self._replace(low=max(self.low, low), high=min(self.high, high))


def perron_root(chain: Transition, log_weight: Floats, start: Floats | None = None) -> PerronRoot:
    """The root of diag(exp(`log_weight`))·`chain`. `start` is a guess of the log of its vector.

    Raises `OutOfReachError` if the ratios do not bear the root out.
    """
    start = np.zeros(chain.states) if start is None else start
    value, rows = _solve(chain, log_weight, start)
    ratios, errors = _log_ratios(chain, log_weight, rows)
    low, high = float((ratios - errors).min()), float((ratios + errors).max())
    if not (low <= value <= high and _is_narrow(high - low, value, log_weight, errors)):
        raise unproved(f"the log of a Perron root is known only to lie in [{low:.9g}, {high:.9g}]")
    return PerronRoot(value, low, high, chain, log_weight, rows, errors)


def unproved(reason: str) -> OutOfReachError:
    """The refusal to give a θ* that may be wrong."""
    return OutOfReachError(f"θ* cannot be proved: {reason}", "unproved")


def _is_narrow(width: float, value: float, log_weight: Floats, errors: Floats) -> bool:
    if width <= _WIDEST_BRACKET * abs(value) or width <= _WIDEST_BRACKET * np.abs(log_weight).max():
        return True
    return width <= min(100 * errors.max(), _WIDEST_BRACKET_OF_ROUNDING)


def _has_quick_products(chain: Transition) -> bool:
    return chain.states > _MOST_STATES_FOR_NEWTON and chain.is_factored


def _solve(chain: Transition, log_weight: Floats, start: Floats) -> tuple[float, Floats]:
    if _has_quick_products(chain):
        value, start = arnoldi.perron_vector(chain, log_weight, start)
        if value is not None:
            return value, start[None]
    return newton.perron_vector(chain.matrix, chain.log_matrix, log_weight, start)


def _log_ratios(chain: Transition, log_weight: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """Collatz and Wielandt's ratios and their rounding errors. `arnoldi` gives a single row."""
    if len(rows) == 1:
        return arnoldi.log_ratios(chain, log_weight, rows[0])
    return newton.log_ratios(chain.matrix, chain.log_matrix, log_weight, rows)
