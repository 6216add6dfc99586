"""A transition matrix kept as a product of simple factors, which is quick to apply when large."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sim.support.numeric import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Along:
    """Moves one coordinate of a state (group, before, this, after), by `blocks[group]`."""

    blocks: Floats
    before: int = 1

    def times(self, columns: Floats, transposed: bool) -> Floats:
        blocks = self.blocks.transpose(0, 2, 1) if transposed else self.blocks
        shaped = columns.reshape(len(blocks), self.before, blocks.shape[1], -1)
        return np.matmul(blocks[:, None], shaped).reshape(columns.shape)


@dataclass(frozen=True, eq=False)
class Onto:
    """Sends state x to `target[x]`, which is one of `size` states."""

    target: Ints
    size: int
    is_reversed: bool = False

    def times(self, columns: Floats, transposed: bool) -> Floats:
        if transposed == self.is_reversed:
            return columns[self.target]
        return self._gather @ columns

    @cached_property
    def _gather(self) -> Any:
        from scipy.sparse import csr_array  # slow to import, and seldom needed

        count = len(self.target)
        return csr_array((np.ones(count), (self.target, np.arange(count))), (self.size, count))


@dataclass(frozen=True, eq=False)
class Backward:
    """Undoes a step of the chain `forward`, which took the law `before` to the law `after`."""

    forward: "Transition"
    before: Floats
    after: Floats

    def times(self, columns: Floats, transposed: bool) -> Floats:
        shape = (-1, *[1] * (columns.ndim - 1))
        before = self.before.reshape(shape)
        after = self.after.reshape(shape)
        if transposed:
            return self.forward.expected(columns / after) * before
        return self.forward.moved(columns * before) / after


@dataclass(frozen=True, eq=False)
class Transition:
    """P, the product of `factors`. Arrays that it acts on have the state as their first axis."""

    states: int
    factors: tuple[Along | Onto | Backward, ...]

    @classmethod
    def of(cls, matrix: Floats) -> "Transition":
        """A plain matrix, as its one factor."""
        copied = np.array(matrix, order="C")
        transition = cls(len(copied), (Along(copied[None]),))
        vars(transition)["matrix"] = copied
        return transition

    @classmethod
    def of_logs(cls, log_matrix: Floats) -> "Transition":
        """A plain matrix, some of whose entries may be too small for a float."""
        transition = cls.of(np.exp(log_matrix))
        vars(transition)["log_matrix"] = log_matrix
        return transition

    def expected(self, values: Floats) -> Floats:
        """P·values: each state's expectation of `values` at the next one."""
        for factor in reversed(self.factors):
            values = factor.times(values, transposed=False)
        return values

    def moved(self, mass: Floats) -> Floats:
        """Pᵀ·mass: where it lies one step later."""
        for factor in self.factors:
            mass = factor.times(mass, transposed=True)
        return mass

    @cached_property
    def matrix(self) -> Floats:
        return np.ascontiguousarray(self.expected(np.eye(self.states)))

    @cached_property
    def log_matrix(self) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.matrix)

    def reversed(self, law: Floats) -> "Transition":
        """The chain run backward in time from a positive `law`: R(x, y) ∝ law(y)·P(y, x)."""
        if self.is_factored:
            return Transition(self.states, (Backward(self, law, self.moved(law)),))
        return Transition.of(self.matrix.T * law / self.moved(law)[:, None])

    @property
    def is_factored(self) -> bool:
        """Whether a product with it is quicker than one with its matrix."""
        return len(self.factors) > 1 or isinstance(self.factors[0], Backward)

    def recurrent(self) -> Bools:
        """The states that the chain keeps returning to. It must have one closed class."""
        state = 0
        while True:
            ahead, behind = (self._closure(state, step) for step in (self.moved, self.expected))
            if not (ahead & ~behind).any():
                return ahead
            state = int(np.argmax(ahead & ~behind))

    def within(self, kept: Bools) -> "Transition":
        """The chain on a closed class."""
        if kept.all():
            return self
        into, out = (Onto(np.flatnonzero(kept), self.states, back) for back in (False, True))
        return Transition(int(kept.sum()), (into, *self.factors, out))

    def _closure(self, state: int, step: Any) -> Bools:
        reached = np.arange(self.states) == state
        while not reached.all():
            more = (step(reached * 1.0) > 0) & ~reached
            if not more.any():
                break
            reached |= more
        return reached
