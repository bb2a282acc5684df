"""The states for a user's own similarity, which run as Python.

One call of the function costs as much as thousands of its results. So a gain brings a whole block
of rows up to date with the members, and the other gains of that block are then looked up.
"""

import math

import numpy as np

from .measures.custom import INDEFINITE, ROUNDING, Custom, refusal

_ROWS = 512


class _Blocks:
    def __init__(self, space: Custom) -> None:
        self.space, self._gains = space, [0.0] * len(space.points)
        self.clear()

    def clear(self) -> None:
        self._members: list[int] = []
        self._counted: dict[int, int] = {}  # for each block, the members that its gains allow for

    def add(self, row: int) -> None:
        self._members.append(row)

    def gain(self, row: int, floor: float) -> float:
        block, size = row // _ROWS, len(self._members)
        if (done := self._counted.get(block)) != size:
            rows, members = slice(block * _ROWS, (block + 1) * _ROWS), self._members[done:]
            self._gains[rows] = self._after(rows, done or 0, np.array(members, np.int64)).tolist()
            self._counted[block] = size
        return self._gains[row]

    def _after(self, rows: slice, done: int, members: np.ndarray) -> np.ndarray:
        """The rows' gains, once these members follow the first `done`."""
        raise NotImplementedError


class PairwiseBlocks(_Blocks):
    """As `pairwise.Pairwise`."""

    def __init__(
        self, space: Custom, scores: np.ndarray, penalty: float, shares: np.ndarray
    ) -> None:
        super().__init__(space)
        self.scores, self._penalties, self._left = scores, penalty * shares, scores.copy()

    def _after(self, rows: slice, done: int, members: np.ndarray) -> np.ndarray:
        left = self._left[rows] if done else self.scores[rows]
        self._left[rows] = left - self.space.sims(rows, members) @ self._penalties[members]
        return self._left[rows]


class CholeskyBlocks(_Blocks):
    """As `log_det.Cholesky`."""

    def __init__(self, space: Custom, scale: float, diagonal: np.ndarray, capacity: int) -> None:
        super().__init__(space)
        self._scale, self._diagonal, self._left = scale, diagonal, diagonal.copy()
        self._factor = np.empty((len(diagonal), capacity))
        self._own = np.zeros((capacity, capacity))  # the members' factor

    def clear(self) -> None:
        super().clear()
        self._factored = 0

    def _after(self, rows: slice, done: int, members: np.ndarray) -> np.ndarray:
        left, size = self._left[rows] if done else self._diagonal[rows], done + len(members)
        if len(members):
            self._factor_members()
            known = self._factor[rows, :done]
            self._factor[rows, done:size] = entries = self._entries(rows, known, members)
            left = left - np.einsum("ij,ij->i", entries, entries)
        if left.min() < -ROUNDING * self._scale * math.sqrt(size):
            raise self._indefinite()
        self._left[rows] = left
        return np.log1p(np.maximum(left, 0.0))

    def _entries(
        self, rows: slice | np.ndarray, known: np.ndarray, members: np.ndarray
    ) -> np.ndarray:
        """The members' columns of the rows' factor, which follow the `known` ones."""
        from scipy.linalg import solve_triangular  # it is slow to import

        done = known.shape[1]
        own = self._own[done : done + len(members), : done + len(members)]
        rest = self._scale * self.space.sims(rows, members) - known @ own[:, :done].T
        if len(members) <= 1:
            return rest / own[:, done:].diagonal()
        return solve_triangular(own[:, done:], rest.T, lower=True, check_finite=False).T

    def _factor_members(self) -> None:
        done, size = self._factored, len(self._members)
        if done == size:
            return
        old, new = np.split(np.array(self._members, np.int64), [done])
        self._own[done:size, :done] = entries = self._entries(new, np.empty((len(new), 0)), old)
        rest = np.eye(len(new)) + self._scale * self.space.sims(new, new) - entries @ entries.T
        try:
            self._own[done:size, done:size] = np.linalg.cholesky(rest)
        except np.linalg.LinAlgError:
            raise self._indefinite() from None
        self._factored = size

    def _indefinite(self) -> Exception:
        return refusal(self.space.fit["function"], INDEFINITE)
