"""The largest mean of a weight round any cycle of a chain, by Karp's algorithm.

With D_n(i) the weight of the best walk of n steps from state i, and N states, it is
max_i min_n (D_N(i) − D_n(i))/(N − n).
"""

import numpy as np

from sim.support.compiled import lean_kernel
from sim.support.numeric import Floats
from sim.support.transition import Transition


def largest_cycle_mean(chain: Transition, weight: Floats) -> float:
    """The most that `weight[state]` can average for ever along an irreducible `chain`."""
    heaviest = weight.argmax()
    if chain.log_matrix[heaviest, heaviest] > -np.inf:
        return float(weight[heaviest])
    # `walks[n, i]` is the weight of the best walk of n steps from state i.
    walks = np.full((chain.states + 1, chain.states), -np.inf)
    walks[0] = 0
    _extend_walks(np.where(chain.log_matrix > -np.inf, weight, -np.inf), walks)
    steps_left = np.arange(chain.states, 0, -1)[:, None]
    return float(((walks[-1] - walks[:-1]) / steps_left).min(axis=0).max())


@lean_kernel
def _extend_walks(edges: Floats, walks: Floats) -> None:
    for n in range(len(edges)):
        for i in range(len(edges)):
            for j in range(len(edges)):
                walks[n + 1, i] = max(walks[n + 1, i], edges[i, j] + walks[n, j])
