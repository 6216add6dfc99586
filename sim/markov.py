"""Structure and steady state of a finite Markov chain."""

import numpy as np

from sim.numeric import Floats, Ints


def closed_classes(transition: Floats) -> list[Ints]:
    """The sets of states that the chain never leaves once it is in them."""
    reaches = (transition > 0) | np.eye(len(transition), dtype=bool)
    for via in range(len(transition)):
        reaches |= np.outer(reaches[:, via], reaches[via])
    recurrent = ~(reaches & ~reaches.T).any(axis=1)
    leaders = np.unique(reaches[recurrent].argmax(axis=1))
    return [np.flatnonzero(reaches[leader]) for leader in leaders]


def stationary_law(transition: Floats) -> Floats:
    """The stationary law of an irreducible chain.

    GTH elimination never subtracts, so rare states of a nearly reducible chain keep their digits.
    """
    reduced = np.array(transition, dtype=float)
    for last in range(len(reduced) - 1, 0, -1):
        reduced[:last, last] /= reduced[last, :last].sum()
        reduced[:last, :last] += np.outer(reduced[:last, last], reduced[last, :last])
    law = np.ones(len(reduced))
    for state in range(1, len(reduced)):
        law[state] = law[:state] @ reduced[:state, state]
    return law / law.sum()
