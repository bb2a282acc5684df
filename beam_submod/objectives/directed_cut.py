"""Directed cut: the weight of the edges that leave the set."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..data.hashing import number_densely
from ..data.matrix import Matrix, Sparse, as_sparse
from ..features.columns import Needs
from ..jit import kernel
from .base import Basic, Table
from .fit import Fit
from .state import State


@dataclass(frozen=True, eq=False)
class DirectedCut(Basic[Fit]):
    """Nodes with the most edges to nodes that are not picked. Not monotone.

    A record is a node: its id names it, and its tokens, or the columns of its matrix row, are the
    ids of the nodes that it points to.
    """

    name = "directed-cut"
    _multilinear = True

    def _needs(self) -> Needs:
        return Needs(self.name, low=0.0, ids=True)

    def _is_monotone(self) -> bool:
        return False

    def _bind(self, fit: Fit, table: Table) -> Callable[[], State]:
        matrix, rows = as_sparse(table.matrix), len(table.tags)
        degrees, starts, neighbours, weights = _inner_edges(
            table.tags, matrix.starts, matrix.columns, matrix.values
        )
        return lambda: Cut(
            degrees,
            starts,
            neighbours,
            weights,
            table.shares,
            np.zeros(rows),
            np.empty(table.capacity, np.int64),
            np.zeros(1, np.int64),
        )

    def _single_bounds(self, fit: Fit, matrix: Matrix, scores: np.ndarray) -> np.ndarray:
        if isinstance(matrix, Sparse):
            return matrix.row_sums(matrix.values)
        return matrix.sum(axis=1, dtype=np.float64)

    def _cost(self, fit: Fit, table: Table, size: int) -> float:
        return 4


@kernel
def _inner_edges(
    tags: np.ndarray, starts: np.ndarray, targets: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each row's out-weight, and the edges between rows of the table, listed at both ends."""
    rows = len(tags)
    codes, nodes = number_densely(np.concatenate((tags, targets)))
    row_of = np.full(len(nodes), -1, np.int64)
    for row in range(rows):
        row_of[codes[row]] = row
    degrees, ends = np.zeros(rows), np.zeros(rows + 1, np.int64)
    for row in range(rows):
        for at in range(starts[row], starts[row + 1]):
            other = row_of[codes[rows + at]]
            if codes[rows + at] != codes[row]:  # a loop never leaves the set
                degrees[row] += weights[at]
                if other >= 0:
                    ends[row] += 1
                    ends[other] += 1
    for row in range(rows):
        ends[row + 1] += ends[row]
    neighbours, shared = np.empty(ends[rows], np.int64), np.empty(ends[rows])
    for row in range(rows):
        for at in range(starts[row], starts[row + 1]):
            other = row_of[codes[rows + at]]
            if other >= 0 and codes[rows + at] != codes[row]:
                ends[row] -= 1
                neighbours[ends[row]], shared[ends[row]] = other, weights[at]
                ends[other] -= 1
                neighbours[ends[other]], shared[ends[other]] = row, weights[at]
    return degrees, ends, neighbours, shared


class Cut(NamedTuple):
    degrees: np.ndarray
    starts: np.ndarray
    neighbours: np.ndarray
    weights: np.ndarray
    shares: np.ndarray
    lost: np.ndarray  # the weight of the edges between a row and the set, in either direction
    members: np.ndarray
    size: np.ndarray

    def clear(self) -> None:
        for row in self.members[: self.size[0]]:
            for at in range(self.starts[row], self.starts[row + 1]):
                self.lost[self.neighbours[at]] = 0.0
        self.size[0] = 0

    def gain(self, row: int, floor: float) -> float:
        return self.degrees[row] - self.lost[row]

    def add(self, row: int) -> None:
        for at in range(self.starts[row], self.starts[row + 1]):
            self.lost[self.neighbours[at]] += self.shares[row] * self.weights[at]
        self.members[self.size[0]] = row
        self.size[0] += 1
