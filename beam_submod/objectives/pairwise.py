"""The state of an objective that is a score for each row less a penalty for each similar pair."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..data.hashing import number_densely
from ..jit import helper
from .base import Table
from .blocks import PairwiseBlocks
from .measures.custom import Custom
from .measures.spaces import DensePoints, Space, SparsePoints, between
from .state import State

_LANES = 32  # members whose similarities to a row are computed together
NARROW = 32  # columns up to which that beats one member at a time


class Pairwise(NamedTuple):
    space: Space
    scores: np.ndarray
    penalty: float
    shares: np.ndarray
    left: np.ndarray  # each row's score less the penalties of the first `counted` members
    counted: np.ndarray
    members: np.ndarray
    size: np.ndarray

    def clear(self) -> None:
        self.counted[:] = 0
        self.size[0] = 0

    def gain(self, row: int, floor: float) -> float:
        done = np.int64(self.counted[row])
        left = self.left[row] if done else self.scores[row]
        while done < self.size[0] and left >= floor:
            member = self.members[done]
            left -= self.penalty * self.shares[member] * max(between(self.space, row, member), 0.0)
            done += 1
        self.counted[row], self.left[row] = done, left
        return left

    def add(self, row: int) -> None:
        self.members[self.size[0]] = row
        self.size[0] += 1


class Narrow(NamedTuple):
    """As `Pairwise`, for rbf on few columns. The members lie side by side, which vectorizes."""

    space: DensePoints
    scores: np.ndarray
    penalty: float
    shares: np.ndarray
    left: np.ndarray
    counted: np.ndarray
    members: np.ndarray
    size: np.ndarray
    blocks: np.ndarray  # [block, column, lane]: the members' points
    weights: np.ndarray  # [block, lane]: the penalty times their shares
    lanes: np.ndarray  # room for the squared distances to one block

    def clear(self) -> None:
        self.counted[:] = 0
        self.size[0] = 0

    def gain(self, row: int, floor: float) -> float:
        done, size = np.int64(self.counted[row]), self.size[0]
        left = self.left[row] if done else self.scores[row]
        while done < size and left >= floor:
            block, first = done // _LANES, done % _LANES
            last = min(size - block * _LANES, _LANES)
            if last - first < 5:
                left -= self.weights[block, first] * between(self.space, row, self.members[done])
                done += 1
            else:
                left -= _block_penalty(self, row, block, first, last)
                done += last - first
        self.counted[row], self.left[row] = done, left
        return left

    def add(self, row: int) -> None:
        block, lane = self.size[0] // _LANES, self.size[0] % _LANES
        for d in range(self.blocks.shape[1]):
            self.blocks[block, d, lane] = self.space.points[row, d]
        self.weights[block, lane] = self.penalty * self.shares[row]
        self.members[self.size[0]] = row
        self.size[0] += 1


@helper
def _block_penalty(state: Narrow, row: int, block: int, first: int, last: int) -> float:
    points, gamma = state.space
    blocks, weights, lanes = state.blocks, state.weights, state.lanes
    for lane in range(len(lanes)):
        lanes[lane] = 0.0
    for d in range(blocks.shape[1]):
        coordinate = points[row, d]
        for lane in range(len(lanes)):
            step = coordinate - blocks[block, d, lane]
            lanes[lane] += step * step
    total = 0.0
    for lane in range(len(lanes)):
        penalty = weights[block, lane] * _exp(-gamma * lanes[lane])
        total += penalty if (lane >= first) & (lane < last) else 0.0
    return total


@helper
def _exp(x: float) -> float:
    """For x ≤ 0, to 13 digits. A call to the library's would keep a loop from vectorizing."""
    x = x if x > -700.0 else -700.0
    twos = np.floor(x * (1 / math.log(2)) + 0.5)
    r = x - twos * math.log(2)
    high = 1 / 5040 + r * (1 / 40320 + r * (1 / 362880 + r * (1 / 3628800 + r * (1 / 39916800))))
    low = 1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720 + r * high)))
    power = np.int64((np.int64(np.int32(twos)) + 1023) << 52).view(np.float64)
    return (1 + r * (1 + r * (0.5 + r * low))) * power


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

    def plain() -> Pairwise:
        counts = np.zeros(rows, np.int32), np.empty(capacity, np.int64), np.zeros(1, np.int64)
        return Pairwise(space, scores, penalty, shares, np.empty(rows), *counts)

    if not (isinstance(space, DensePoints) and space.gamma and space.points.shape[1] <= NARROW):
        return plain
    blocks, width = capacity // _LANES + 1, space.points.shape[1]
    return lambda: Narrow(
        space,
        *plain()[1:],
        np.zeros((blocks, width, _LANES)),
        np.zeros((blocks, _LANES)),
        np.empty(_LANES),
    )
