"""The sensing policy: when to stop sensing and transmit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sim.errors import ModelError
from sim.link import MAX_CHANNELS, Link
from sim.support.numeric import Bools, as_typed, frozen

__all__ = ["Policy"]


@dataclass(frozen=True, init=False, eq=False)
class Policy:
    """A stopping rule: with k channels sensed and s of them idle, stop and send, or sense one more.

    Sensing always stops at k = W. Policies that differ only at nodes (k, s) that cannot be reached
    are equal. Most policies are easier to write with `Policy.from_thresholds`.

    Parameters
    ----------
    matrix : array_like of 0 and 1, shape (W, W)
        `matrix[k][s]` is 1 to stop and 0 to sense on: the paper's matrix D. Rows may also be
        triangular, with k + 1 entries in row k. Entries above the diagonal are dropped.

    Attributes
    ----------
    matrix : ndarray of bool, shape (W, W)
        The lower triangle, read-only.

    Raises
    ------
    ModelError
        If a row has the wrong length, an entry is not 0 or 1, or the matrix is transposed.

    Examples
    --------
    >>> from sim import Policy
    >>> policy = Policy([[0], [0, 0], [0, 1, 1]])
    >>> policy.thresholds
    (1, 2, 1)
    >>> policy == Policy.from_thresholds([1, 2, 1])
    True
    """

    matrix: Bools

    def __init__(self, matrix: Sequence[Sequence[float]] | np.ndarray) -> None:
        matrix = as_typed(matrix)
        if not 1 <= len(matrix) <= MAX_CHANNELS:
            raise ModelError(f"a policy needs 1 to {MAX_CHANNELS} rows, one a channel", "matrix")
        is_square_mask = (
            isinstance(matrix, np.ndarray)
            and matrix.dtype == bool
            and matrix.shape == (len(matrix), len(matrix))
        )
        square = np.asarray(matrix) if is_square_mask else _checked_square(matrix)
        vars(self).update(matrix=frozen(np.tril(square)))

    @classmethod
    def from_thresholds(cls, thresholds: Sequence[int] | np.ndarray) -> "Policy":
        """The policy that stops once it has found enough idle channels.

        Parameters
        ----------
        thresholds : array_like of int, shape (W,)
            With k channels sensed, stop if at least `thresholds[k]` are idle. Above k means never.

        Returns
        -------
        Policy
        """
        if not 1 <= len(thresholds) <= MAX_CHANNELS:
            raise ModelError(f"give 1 to {MAX_CHANNELS} thresholds, one a channel", "thresholds")
        for k, threshold in enumerate(thresholds):
            if not threshold >= 0 or threshold % 1:
                raise ModelError(
                    f"{threshold} is not a count of idle channels: use a whole number, 0 or more",
                    "thresholds",
                    k,
                )
        return cls(np.arange(len(thresholds)) >= np.array(thresholds, dtype=float)[:, None])

    @property
    def channels(self) -> int:
        """W, the channels of the link that this policy is for."""
        return len(self.matrix)

    @property
    def rows(self) -> list[list[int]]:
        """The matrix as triangular rows of 0 and 1."""
        return [row[: k + 1].astype(int).tolist() for k, row in enumerate(self.matrix)]

    @cached_property
    def reachable(self) -> Bools:
        """Whether some run of busy and idle channels leads to node (k, s); of shape (W, W)."""
        reached = np.zeros_like(self.matrix)
        reached[0, 0] = True
        for k in range(self.channels - 1):
            goes_on = reached[k] & ~self.matrix[k]
            reached[k + 1] = goes_on
            reached[k + 1, 1:] |= goes_on[:-1]
        return frozen(reached)

    @cached_property
    def thresholds(self) -> tuple[int, ...] | None:
        """The least s at which each row stops (k + 1 for never), or None if no list says it all."""
        never = np.arange(1, self.channels + 1)
        for stops in (self.matrix, self.matrix & self.reachable):
            least = np.where(stops.any(axis=1), stops.argmax(axis=1), never)
            if Policy.from_thresholds(least) == self:
                return tuple(least.tolist())
        return None

    def check_fits(self, link: Link) -> None:
        """Raise `ModelError` unless the policy has one row for each channel of `link`, a `Link`."""
        if self.channels != link.channels:
            raise ModelError(
                f"the policy has {self.channels} rows but the link has {link.channels} channels: "
                f"give one for each of k = 0 to {link.channels - 1}"
            )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Policy) and self._essence == other._essence

    def __hash__(self) -> int:
        return hash(self._essence)

    @cached_property
    def _essence(self) -> tuple[int, bytes]:
        return self.channels, np.packbits(self.matrix & self.reachable).tobytes()


def _checked_square(rows: Sequence[Sequence[float]] | np.ndarray) -> Bools:
    square = np.zeros((len(rows), len(rows)), dtype=bool)
    for k, row in enumerate(rows):
        if len(row) not in (k + 1, len(rows)):
            raise ModelError(
                f"row k = {k} has {len(row)} entries: give {k + 1} (triangular) "
                f"or {len(rows)} (square)",
                "matrix",
                k,
            )
        entries = np.asarray(row, dtype=float)
        for s in np.flatnonzero((entries != 0) & (entries != 1)):
            raise ModelError(
                f"{entries[s]:g} is not a decision: use 1 to stop and 0 to sense on",
                "matrix",
                k,
                int(s),
            )
        square[k, : len(row)] = entries
    if np.triu(square, 1).any() and not (np.tril(square, -1).any() or square[0].any()):
        raise ModelError(
            "every stop lies on or above the diagonal, where s ≥ k: transpose the matrix, "
            "so that rows count the channels sensed",
            "matrix",
        )
    return square
