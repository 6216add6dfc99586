"""Finite Markov chains: checking a typed one, its structure and its steady state."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from sim.errors import ModelError
from sim.support.compiled import lean_kernel
from sim.support.numeric import (
    Floats,
    Ints,
    as_typed,
    non_negative,
    sums_to_one,
    sums_to_one_as_typed,
)

MAX_STATES = 256

Rows = Sequence[Sequence[float]] | Sequence[Floats] | np.ndarray

_STATES_AT_ONCE = 96
_TINY = 1e-280


def transition_matrix(rows: Rows, notices: list[str]) -> Floats:
    """The rows, checked. Those that miss 1 by typed rounding are renormalised."""
    rows = as_typed(rows)
    if not 1 <= len(rows) <= MAX_STATES:
        raise ModelError(
            f"{len(rows)} states: use 1 to {MAX_STATES}, merging states if need be", "transition"
        )
    checked = [non_negative(row, "transition", index) for index, row in enumerate(rows)]
    for index, row in enumerate(checked):
        if len(row) != len(rows):
            raise ModelError(
                f"this row has {len(row)} entries but there are {len(rows)} rows: "
                "make the matrix square",
                "transition",
                index,
            )
    matrix = np.array(checked)
    for fits in (sums_to_one, sums_to_one_as_typed):
        if all(map(fits, matrix)):
            break
        if all(map(fits, matrix.T)):
            raise ModelError(
                "the columns sum to 1 but the rows do not: transpose the matrix, so that "
                "row i holds the probabilities of going from state i",
                "transition",
            )
    return np.array(normalised(checked, "transition", notices))


def normalised(rows: list[Floats], field: str, notices: list[str]) -> list[Floats]:
    for index, row in enumerate(rows):
        if not sums_to_one_as_typed(row):
            raise ModelError(
                f"this row sums to {row.sum():.10g}: make its probabilities sum to 1", field, index
            )
    rounded = [str(index) for index, row in enumerate(rows) if not sums_to_one(row)]
    if rounded:
        notices.append(
            f"{field}: renormalised row {', '.join(rounded)} (counting from 0), "
            "which missed 1 by rounding"
        )
    return [row / row.sum() for row in rows]


def recurrent_states(transition: Floats, notices: list[str]) -> list[int]:
    classes = [states.tolist() for states in closed_classes(transition)]
    if len(classes) > 1:
        raise ModelError(
            f"states {classes[0]} and {classes[1]} are two closed classes, so the steady state "
            "depends on the start: join them with a transition, or keep one",
            "transition",
        )
    transient = sorted(set(range(len(transition))) - set(classes[0]))
    if transient:
        notices.append(
            f"transition: dropped transient state {', '.join(map(str, transient))} "
            "(counting from 0), which the chain leaves for good"
        )
    return classes[0]


def closed_classes(transition: Floats) -> list[Ints]:
    """The sets of states that the chain never leaves once it is in them."""
    reaches = (transition > 0) | np.eye(len(transition), dtype=bool)
    for via in range(len(transition)):
        reaches |= np.outer(reaches[:, via], reaches[via])
    recurrent = ~(reaches & ~reaches.T).any(axis=1)
    leaders = np.unique(reaches[recurrent].argmax(axis=1))
    return [np.flatnonzero(reaches[leader]) for leader in leaders]


def cycle_length(transition: Floats) -> int:
    """The greatest common divisor of an irreducible chain's cycles; 1 unless it is periodic."""
    if transition.diagonal().any():
        return 1
    distance = np.where(np.arange(len(transition)), -1, 0)
    for step in range(len(transition)):
        distance[transition[distance == step].any(axis=0) & (distance < 0)] = step + 1
    before, after = np.nonzero(transition)
    return math.gcd(*(distance[before] + 1 - distance[after]).tolist())


def stationary_law(transition: Floats) -> Floats:
    """The law π with π·P = π of an irreducible chain, by Grassmann-Taksar-Heyman (GTH) elimination.

    States are censored one by one: removing n turns P[i, j] into P[i, j] + P[i, n]·P[n, j] / Σ,
    where Σ is the sum of P[n, j] over the states j that remain. That never subtracts, so rare
    states of a nearly reducible chain keep their digits. A large chain is first cut down by blocks
    of states, which go as matrix products.

    References
    ----------
    QuantEcon.jl, src/gth_solve.jl, has the unblocked algorithm.
    """
    reduced = np.array(transition, dtype=float)
    blocks = []
    while len(reduced) > MAX_STATES:
        kept = len(reduced) - _STATES_AT_ONCE
        back = reduced[kept:, :kept]
        blocks.append(reduced[:kept, kept:] @ visits(reduced[kept:, kept:], back.sum(axis=1)))
        reduced = reduced[:kept, :kept]
        reduced += blocks[-1] @ back
    for last in range(len(reduced) - 1, 0, -1):
        reduced[:last, last] /= max(reduced[last, :last].sum(), _TINY)
        reduced[:last, :last] += np.outer(reduced[:last, last], reduced[last, :last])
    law = np.ones(len(reduced))
    for state in range(1, len(reduced)):
        law[state] = law[:state] @ reduced[:state, state]
        _keep_in_range(law[: state + 1])
    for block in reversed(blocks):
        law = np.append(law, law @ block)
        _keep_in_range(law)
    return law / law.sum()


def _keep_in_range(weights: Floats) -> None:
    """State 0 may be so rare that the others overflow beside it. A power of 2 changes no digit."""
    weights[:] = np.ldexp(weights, -math.frexp(weights.max())[1])


def slowest_mode(transition: Floats, stationary: Floats) -> float:
    """The largest real part of an eigenvalue other than 1, or 0: what a step keeps of the past."""
    # So scaled, a reversible chain is symmetric, and its eigenvalues are well conditioned.
    scale = np.sqrt(np.maximum(stationary, 1e-300))
    balanced = transition * scale[:, None] / scale
    return float(np.sort(np.linalg.eigvals(balanced).real)[:-1].max(initial=0))


def time_to_forget(kept: float) -> float:
    """The steps in which the past fades by a factor e, if each step keeps that share of it."""
    return -1 / min(math.log(kept), -1e-15) if kept > 0 else 0.0


def censored(transition: Floats, kept: Ints) -> Floats:
    """The chain as it is seen while in the states `kept`, with its time elsewhere cut out."""
    others = np.setdiff1d(np.arange(len(transition)), kept)
    back = transition[np.ix_(others, kept)]
    returns = visits(transition[np.ix_(others, others)], back.sum(axis=1)) @ back
    return transition[np.ix_(kept, kept)] + transition[np.ix_(kept, others)] @ returns


def visits(stay: Floats, leave: Floats) -> Floats:
    """(I − stay)⁻¹ without subtraction, as in GTH; `leave` is what each row lacks of 1."""
    size = len(stay)
    table = np.zeros((size, 2 * size + 1))
    table[:, :size] = stay
    table[:, size] = leave
    _eliminate(table)
    return table[:, size + 1 :]


@lean_kernel
def _eliminate(table: Floats) -> None:
    size, width = table.shape
    for pivot in range(size):
        pivot_row = table[pivot]
        total = 0.0
        pivot_row[pivot] = 0.0
        pivot_row[size + 1 + pivot] = 1.0
        for column in range(size + 1):
            total += pivot_row[column]
        for column in range(width):
            pivot_row[column] /= total if total > _TINY else _TINY
        for index in range(size):
            row = table[index]
            share = row[pivot]
            row[pivot] = 0.0
            for column in range(width):
                row[column] += share * pivot_row[column]


def binomial_pmf(count: int, p: float) -> Floats:
    pmf = np.exp(binomial_log_pmf(count, p))
    return pmf / pmf.sum()


def binomial_log_pmf(count: int, p: float) -> Floats:
    hits = np.arange(count + 1)
    return log_choose(count, hits) + xlogy(hits, p) + xlog1py(count - hits, -p)


def log_choose(count: int | Ints, chosen: Ints) -> Floats:
    """−∞ where there is no way."""
    return gammaln(count + 1) - gammaln(chosen + 1) - gammaln(count - chosen + 1)
