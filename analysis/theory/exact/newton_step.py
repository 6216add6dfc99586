"""The long-range part of a Newton step for the Wiener–Hopf factors.

A plain round of `wiener_hopf` follows a path over a few more levels. Where the queue takes
thousands of periods to forget its past, the error that is left lies in paths over thousands of
levels.

Write R(z) = Σ R(y)·z^y, G(z) = Σ G(x)·z^−x, and Z(z) for what (I − R)(I − G) exceeds I − F by.
Newton's step on G is the plain round's, plus E(x) = Σ_{n ≥ 1} X(n)·G(x + n), where X(n) are the
coefficients of z^n in ((I − R)⁻¹ − I)·Z·(I − G)⁻¹ on a circle between 1 and e^θ*. The long paths
make that function peak near the real axis, and at the n-th roots of unity if some phase falls in
multiples of n. So only short arcs there are integrated. The speed of the solver depends on this,
and its result does not.
"""

from fractions import Fraction

import numpy as np

from analysis.theory.exact.block_sums import add_later_blocks
from analysis.theory.exact.flows import Flows
from sim.support.numeric import Floats

_NODE_SPACING = 0.4
_WINDOW_WIDTHS = 5
_ON_LATTICE = 0.8
_MOST_ARCS = 64
_RAREST = 1e-150


class SlowModes:
    """For the walk with the steps `up[y − 1]` = F(y) and `down[x]` = F(−x)."""

    def __init__(self, up: Floats, down: Floats, flows: Flows) -> None:
        law = np.maximum(flows.far_law, _RAREST)
        self._scale = law[:, None] / law
        log_z, self._weights = _contour(_lattice_angles(up, down), flows.theta / 2, 2 / len(down))
        self._powers_up = np.exp(np.outer(log_z, np.arange(1, len(up) + 1)))
        self._powers_down = np.exp(np.outer(log_z, -np.arange(len(down))))

    def correction(self, rises: Floats, falls: Floats, change: Floats) -> Floats:
        """E, where a plain round from `falls` with these `rises` makes that `change` to G."""
        residual = change - _against_later(rises, change)
        # G is stochastic, so Z's rows sum to 0 but for rounding, which the poles would magnify.
        residual -= residual.sum(axis=(0, 2))[:, None] * falls

        up, down, identity = self._powers_up, self._powers_down, np.eye(falls.shape[1])
        # Both are inverted in a form whose diagonal dominates its columns. LAPACK then swaps no
        # rows, which would bury the small entries under the rounding of the large ones.
        climbs = np.linalg.inv(identity - _evaluated(rises, up) * self._scale) / self._scale
        descents = np.linalg.inv(identity - _evaluated(falls, down).mT).mT
        values = (climbs - identity) @ _evaluated(residual, down) @ descents
        coefficients = np.tensordot(down[:, 1:].T * self._weights, values, 1).real
        return _against_later(coefficients, falls)


def _lattice_angles(up: Floats, down: Floats) -> Floats:
    """The angles from 0 to π at which the waves of some falling phase hardly fade, in order."""
    pmfs = np.vstack([down.sum(axis=2)[::-1], up.sum(axis=2)])
    steps = np.arange(1 - len(down), len(up) + 1)
    falling = pmfs[:, steps @ pmfs < 0]
    moves = falling[steps != 0].sum(axis=0)
    turns = {Fraction(0)}
    for span in range(2, len(down)):
        on_lattice = falling[(steps % span == 0) & (steps != 0)].sum(axis=0)
        if (on_lattice > _ON_LATTICE * moves).any():
            turns |= {Fraction(k, span) for k in range(span // 2 + 1)}
    simplest = sorted(turns, key=lambda turn: (turn.denominator, turn))[:_MOST_ARCS]
    return 2 * np.pi * np.sort(np.array(simplest, dtype=float))


def _contour(centres: Floats, gap: float, widest: float) -> tuple[np.ndarray, Floats]:
    """Nodes, as log z, and weights for the arcs round those `centres` on the circle |z| = e^`gap`.

    Each arc lies under a Gaussian window. At its centre the nodes are as close together as the
    poles are near, and from there they spread out geometrically. The lower half of the circle is
    the mirror image of the upper, and is left to the real part.
    """
    neighbours = np.concatenate([[-np.inf], centres, [np.inf]])
    room = np.minimum(centres - neighbours[:-2], neighbours[2:] - centres)
    angles, weights = [], []
    for centre, width in zip(centres, np.minimum(room / _WINDOW_WIDTHS, widest), strict=True):
        scale = min(gap, width)
        nodes = int(np.arcsinh(_WINDOW_WIDTHS * width / scale) / _NODE_SPACING) + 1
        is_on_axis = centre in (0, np.pi)
        even = (np.arange(0 if is_on_axis else -nodes, nodes) + 0.5) * _NODE_SPACING
        offsets = scale * np.sinh(even)
        window = np.exp(-((offsets / width) ** 2) / 2)
        angles.append(centre + offsets)
        weights.append(window * scale * np.cosh(even) * _NODE_SPACING / np.pi)
    return gap + 1j * np.concatenate(angles), np.concatenate(weights)


def _evaluated(coefficients: Floats, powers: np.ndarray) -> np.ndarray:
    """A matrix polynomial at each node. Two real products take half the time of a complex one."""
    real, imaginary = np.tensordot([powers.real, powers.imag], coefficients, 1)
    return real + 1j * imaginary


def _against_later(first: Floats, second: Floats) -> Floats:
    """`[x]` is Σ_{n ≥ 1} `first[n − 1]`·`second[x + n]`."""
    depth, states, _ = second.shape
    weights = np.ascontiguousarray(first[:depth].transpose(1, 0, 2)).reshape(states, -1)
    transposed = second.reshape(-1, states).T.copy()
    sums = np.zeros_like(transposed)
    add_later_blocks(weights, transposed, sums)
    return sums.T.reshape(second.shape)
