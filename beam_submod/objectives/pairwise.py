"""Objectives that are a score for each row less a penalty for each similar pair."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..data.hashing import number_densely
from .base import OwnFit, Table
from .blocks import PairwiseBlocks
from .forms import PairPenalty, Tangent
from .measures.custom import Custom
from .measures.spaces import Sets, Space, SparsePoints
from .members import Members, compare, enrol
from .similarity import Similar, place, to_itself
from .state import State

_SPAN = 96  # members that a row is compared with before its floor is looked at again
_EXP_COST = 20  # of the exponential in rbf, in the units of `Ground.cost`


class PairPenalized(Similar[OwnFit]):
    """What such objectives share. Their `_bind` ends in `pairwise`."""

    _multilinear = True

    @property
    def _compiled(self) -> bool:
        return not self._has_code

    def _is_monotone(self) -> bool:
        return False

    def _cost(self, fit: OwnFit, table: Table, size: int) -> float:
        return size * comparison_cost(table)

    def _pair_penalty(self, state: State) -> PairPenalty | None:
        if not isinstance(state, Pairwise):
            return None
        return PairPenalty(state.members.space, state.penalty)

    def _tangent(self, fit: OwnFit, table: Table, state: State) -> Tangent | None:
        """f is concave if sim is an inner product. A user's is not known to be one."""
        if not isinstance(state, Pairwise | Summed) or _clips_cosines(state):
            return None
        own = state.penalty / 2 * to_itself(fit, place(fit, table.matrix))
        return lambda gains: gains + own[: len(gains)]


def comparison_cost(table: Table) -> float:
    """The cost of sim for one pair of its rows, in the units of `Ground.cost`."""
    return table.width / 2 + _EXP_COST


def scores_of(state: State) -> np.ndarray:
    """Each row's gain over the empty set, in a state that `pairwise` has made."""
    assert isinstance(state, Pairwise | Summed | PairwiseBlocks)
    return state.scores


def _clips_cosines(state: "Pairwise | Summed") -> bool:
    if isinstance(state, Summed):
        return False
    space = state.members.space
    return not (isinstance(space, Sets) or space.gamma)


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
    """A maker of the quickest state for the space."""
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
