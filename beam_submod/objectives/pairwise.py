"""The state of an objective that is a score for each row less a penalty for each similar pair."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..data.hashing import number_densely
from .base import Table
from .blocks import PairwiseBlocks
from .measures.custom import Custom
from .measures.spaces import Space, SparsePoints
from .members import Members, compare, enrol
from .state import State

_SPAN = 96  # members that a row is compared with before its floor is looked at again


class Pairwise(NamedTuple):
    members: Members
    scores: np.ndarray
    penalty: float
    shares: np.ndarray
    weights: np.ndarray  # the penalty times each member's share
    left: np.ndarray  # each row's score less the penalties of the first `counted` members
    counted: np.ndarray

    def clear(self) -> None:
        self.counted[:] = 0
        self.members.size[0] = 0

    def gain(self, row: int, floor: float) -> float:
        members, done = self.members, np.int64(self.counted[row])
        left = self.left[row] if done else self.scores[row]
        while done < members.size[0] and left >= floor:
            stop, lost = compare(members, row, done, _SPAN), 0.0
            for at in range(np.uint64(done), np.uint64(stop)):
                lost += self.weights[at] * (members.sims[at] if members.sims[at] > 0 else 0.0)
            left, done = left - lost, stop
        self.counted[row], self.left[row] = done, left
        return left

    def add(self, row: int) -> None:
        self.weights[self.members.size[0]] = self.penalty * self.shares[row]
        enrol(self.members, row)


class Summed(NamedTuple):
    """For sparse cosines that are never negative: their sum is a product with the members' sum."""

    starts: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    scores: np.ndarray
    penalty: float
    shares: np.ndarray
    totals: np.ndarray

    def clear(self) -> None:
        self.totals[:] = 0.0

    def gain(self, row: int, floor: float) -> float:
        total = 0.0
        for at in range(self.starts[row], self.starts[row + 1]):
            total += self.values[at] * self.totals[self.columns[at]]
        return self.scores[row] - self.penalty * total

    def add(self, row: int) -> None:
        for at in range(self.starts[row], self.starts[row + 1]):
            self.totals[self.columns[at]] += self.shares[row] * self.values[at]


def pairwise(
    space: Space | Custom, scores: np.ndarray, penalty: float, table: Table
) -> Callable[[], State]:
    rows, capacity, shares = len(scores), table.capacity, table.shares
    if isinstance(space, Custom):
        return lambda: PairwiseBlocks(space, scores, penalty, shares)
    if isinstance(space, SparsePoints) and not space.gamma and not (space.values < 0).any():
        codes, tokens = number_densely(space.columns)
        cells = space.starts, codes, space.values
        return lambda: Summed(*cells, scores, penalty, shares, np.zeros(len(tokens)))
    return lambda: Pairwise(
        Members.of(space, capacity),
        scores,
        penalty,
        shares,
        np.empty(capacity),
        np.empty(rows),
        np.zeros(rows, np.int32),
    )
